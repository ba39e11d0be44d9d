"""
A quantum state from few measurements
=====================================

A device is meant to prepare an entangled state of four qubits, but mixes in 10% of white noise. Full tomography takes
255 measurement settings, called Pauli strings. We measure half of them, 1000 times each, and ask for the fidelity: how
much of the intended state the real one holds.
"""

from functools import reduce
from itertools import product

import matplotlib.pyplot as plt
import numpy as np

from rankstage import Sensing, recover

PAULI = {"I": np.eye(2), "X": [[0, 1], [1, 0]], "Y": [[0, -1j], [1j, 0]], "Z": [[1, 0], [0, -1]]}
SHOTS = 1000

rng = np.random.default_rng(0)
intended = rng.standard_normal(16) + 1j * rng.standard_normal(16)
intended /= np.linalg.norm(intended)
state = 0.9 * np.outer(intended, intended.conj()) + 0.1 * np.eye(16) / 16

all_strings = ["".join(letters) for letters in product("IXYZ", repeat=4)][1:]
strings = list(rng.choice(all_strings, 128, replace=False))
exact = np.array([np.trace(reduce(np.kron, map(PAULI.get, string)) @ state).real for string in strings])
expectations = 2 * rng.binomial(SHOTS, (1 + exact) / 2) / SHOTS - 1
errors = np.sqrt((1 - expectations**2) / SHOTS)

# %%
# With standard errors, the paper's stages find the rank and a weighted fit follows. ``refit=False`` leaves that out.

data = Sensing.pauli(strings, expectations, errors)
states = {
    "true": state,
    "recovered": recover(data, "density").estimate,
    "the stages alone": recover(data, "density", refit=False).estimate,
}
figure, axes = plt.subplots(figsize=(6.4, 3.6), layout="constrained")
fidelities = {}
for (name, matrix), marker in zip(states.items(), "o+x", strict=True):
    fidelities[name] = (intended.conj() @ matrix @ intended).real
    print(f"{name}: fidelity {fidelities[name]:.3f}")
    axes.plot(range(1, 17), np.linalg.eigvalsh(matrix)[::-1], marker, fillstyle="none", label=name)
axes.set_yscale("symlog", linthresh=0.01)
axes.set(xlabel="index", ylabel="eigenvalue", ylim=(-0.002, 1.5))
axes.legend()
plt.show()

# sphinx_gallery_start_ignore
assert abs(fidelities["recovered"] - fidelities["true"]) < 0.03
assert fidelities["the stages alone"] > fidelities["true"] + 0.05
# sphinx_gallery_end_ignore

# %%
# What to conclude
# ----------------
# Half the settings give the fidelity to about 0.02. The stages alone drop the many small eigenvalues, so their state is
# too pure and flatters the device. Pass the standard errors, and keep the default.
