"""
Identifying a system
====================

We drive an unknown system with a known input, and record 40 noisy outputs. Each is a linear measurement of the impulse
response, of which we want 60 samples. That is too few equations for least squares. But a system of low order has a
Hankel matrix of low rank, which is the first example in the paper's introduction.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.linalg import toeplitz
from scipy.signal import lfilter

from rankstage import Sensing, recover

LENGTH, OUTPUTS, NOISE = 60, 40, 0.2

rng = np.random.default_rng(0)
poles = np.array([0.7, 0.88 * np.exp(0.5j), 0.88 * np.exp(-0.5j)])
response = lfilter([0, 0.5, 0.2], np.poly(poles).real, np.eye(LENGTH)[0])
drive = rng.standard_normal(LENGTH - 1 + OUTPUTS)
convolution = toeplitz(drive[LENGTH - 1 :], drive[LENGTH - 1 :: -1])
outputs = convolution @ response + NOISE * rng.standard_normal(OUTPUTS)

# %%
# ``Sensing`` holds the measurements and the shape of the series. One stage is the usual nuclear norm. With ``refit``
# the stages go on until the order settles, and least squares at that order ends the fit.

data = Sensing(convolution, outputs, (LENGTH,))
result = recover(data, "hankel", sigma=NOISE, refit=True)
estimates = {
    "least squares of least norm": np.linalg.lstsq(convolution, outputs)[0],
    "nuclear norm": recover(data, "hankel", sigma=NOISE, stages=1).estimate,
    "stages and refit": result.estimate,
}
errors = {name: np.linalg.norm(found - response) / np.linalg.norm(response) for name, found in estimates.items()}
for name, error in errors.items():
    print(f"{name}: off by {error:.1%}")

# %%
# A shift by one sample maps the columns of the Hankel matrix to themselves, and its eigenvalues are the poles.

basis = result.factors[0]
found = np.linalg.eigvals(np.linalg.lstsq(basis[:-1], basis[1:])[0])
print(f"order {result.rank}, with the poles {np.sort(found).round(2)}")

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.4), width_ratios=(2.2, 1), layout="constrained")
left.plot(estimates["least squares of least norm"], color="0.7", label="least squares of least norm")
left.plot(result.estimate, label="stages and refit")
left.plot(response, "k:", label="true")
left.set(xlabel="time", ylabel="impulse response")
left.legend()
right.add_patch(plt.Circle((0, 0), 1, fill=False, color="0.7"))
right.plot(found.real, found.imag, "o", label="found")
right.plot(poles.real, poles.imag, "kx", label="true")
right.set(xlabel="real part", ylabel="imaginary part", title="Poles", aspect="equal")
right.legend(loc="center left")
plt.show()

# sphinx_gallery_start_ignore
assert result.rank == 3 and np.abs(np.sort(found) - np.sort(poles)).max() < 0.02
assert errors["stages and refit"] < errors["nuclear norm"] < errors["least squares of least norm"] / 5
# sphinx_gallery_end_ignore

# %%
# What to conclude
# ----------------
# The three poles and their amplitudes are six numbers, and 40 outputs are plenty for those. The input has to be rich:
# with a single sine wave ``recover`` warns that the measurements are blind. For several sensors, give the shape
# ``(length, channels)``, and they share their poles.
