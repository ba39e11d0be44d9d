"""
A phase transition
==================

Without noise, recovery is all or nothing: past some number of measurements the matrix comes back exactly. A 20 x 20
matrix of rank 2 has 76 degrees of freedom, so no method can do with fewer. How many does the nuclear norm need, which
is stage 1, and how many do five stages need?
"""

import matplotlib.pyplot as plt
import numpy as np

from rankstage import study
from rankstage.theory import measurements_needed

SHAPE = (20, 20)
SINGULAR_VALUES = [1.0, 0.7]
EXACT = 1e-3

counts = np.arange(90, 211, 15)
found = study(gaussian=counts, shape=SHAPE, singular_values=SINGULAR_VALUES, noise=0, draws=6)

# %%
# The prediction uses no run. It gives the number of measurements at which the mean error becomes small.

predicted = measurements_needed(SHAPE, SINGULAR_VALUES, target=EXACT, noise=0, stages=[1, 5])
print("predicted for stages 1 and 5:", predicted)

figure, axes = plt.subplots(figsize=(6.4, 3.6), layout="constrained")
halfway = []
for stage, needed in zip([1, 5], predicted, strict=True):
    errors = np.array([setting.stages[stage - 1].errors for setting in found.settings])
    shares = np.mean(errors < EXACT, axis=1)
    (line,) = axes.plot(counts, shares, "o-", label=f"stage {stage}")
    axes.axvline(needed, color=line.get_color(), linestyle="--", label=f"stage {stage}, predicted")
    halfway.append(int(counts[np.argmax(shares >= 0.5)]))
axes.axvline(76, color="grey", linestyle=":", label="degrees of freedom")
axes.set(xlabel="measurements", ylabel="share of 6 draws recovered")
figure.legend(loc="outside upper center", ncols=3, frameon=False)
plt.show()

print("half the draws succeed from:", halfway)

# sphinx_gallery_start_ignore
assert halfway[1] < 0.8 * halfway[0]
assert all(abs(seen - needed) <= 15 for seen, needed in zip(halfway, predicted, strict=True))
# sphinx_gallery_end_ignore

# %%
# What to conclude
# ----------------
# The later stages save over a fifth of the measurements that the nuclear norm needs. The prediction places both
# transitions to within one step of this grid, so it can size an experiment that is too large to simulate.
