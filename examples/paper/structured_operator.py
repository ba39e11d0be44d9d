"""
A structured operator
=====================

Theory likes Gaussian measurements, but their matrix is large and slow. A common stand-in flips the signs of the entries
at random, takes a fast cosine transform, and keeps some coefficients. Is that as good? We try it on a matrix whose
weight lies in a few rows and columns, which is the hard case for sampling entries.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import fft
from scipy.sparse.linalg import LinearOperator

from rankstage import study

SIDE = 30
COUNT = 300

rng = np.random.default_rng(0)
truth = rng.standard_normal((SIDE, 2)) ** 3 @ rng.standard_normal((2, SIDE)) ** 3

signs = rng.choice([-1.0, 1.0], SIDE**2)
kept = rng.choice(SIDE**2, COUNT, replace=False)


def measure(flat_matrix):
    return fft.dct(signs * flat_matrix.ravel(), norm="ortho")[kept]


def spread(values):
    coefficients = np.zeros(SIDE**2)
    coefficients[kept] = values.ravel()
    return signs * fft.idct(coefficients, norm="ortho")


operator = LinearOperator((COUNT, SIDE**2), matvec=measure, rmatvec=spread)

# %%
# Each design gets the same matrix, the same number of measurements and 10% noise.

designs = {
    "sampled entries": {"entries": COUNT},
    "Gaussian": {"gaussian": COUNT},
    "signs and cosine transform": {"operator": operator},
}
figure, (picture, curves) = plt.subplots(1, 2, figsize=(8, 3.4), width_ratios=[2, 3], layout="constrained")
picture.imshow(truth, cmap="RdBu", vmin=-abs(truth).max(), vmax=abs(truth).max())
picture.set(title="the true matrix", xticks=[], yticks=[])
last_errors = {}
for name, design in designs.items():
    stages = study(truth=truth, **design).settings[0].stages
    means = [np.mean(stage.errors) for stage in stages]
    curves.plot(range(1, 6), means, "o-", label=name)
    last_errors[name] = means[-1]
    print(f"{name}: {means[0]:.3f} at stage 1, and {means[-1]:.3f} at stage 5")
curves.set(xlabel="stage", ylabel="relative error", xticks=range(1, 6), ylim=(0, None))
curves.legend()
plt.show()

# sphinx_gallery_start_ignore
assert last_errors["signs and cosine transform"] < 1.1 * last_errors["Gaussian"]
assert last_errors["sampled entries"] > 2 * last_errors["Gaussian"]
# sphinx_gallery_end_ignore

# %%
# What to conclude
# ----------------
# The fast operator is no worse than the Gaussian one on this matrix, since each of its measurements sees every entry.
# Sampling misses some of the few large entries, and more stages do not make up for that. No theorem here covers the
# fast operator, so this is evidence for one matrix and one size.
