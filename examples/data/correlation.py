"""
A stressed correlation matrix
=============================

A risk scenario says that two assets, which were unrelated, now move together. Typing 0.95 into their cell leaves a
matrix that no data could have, and that a simulation will refuse. We want the nearest valid matrix that keeps the 0.95.
"""

import matplotlib.pyplot as plt
import numpy as np

from rankstage import Correlation, recover

sectors = np.repeat([0, 1], 4)
stressed = np.where(sectors[:, None] == sectors, 0.7, 0.0)
np.fill_diagonal(stressed, 1)
stressed[0, 4] = stressed[4, 0] = 0.95
print(f"least eigenvalue: {np.linalg.eigvalsh(stressed)[0]:.3f}")

# %%
# ``fixed`` holds the entries that must not move. A floor under the eigenvalues lets Cholesky's method succeed.

fixed = np.full(stressed.shape, np.nan)
fixed[0, 4] = 0.95
repaired = recover(stressed, Correlation(min_eigenvalue=1e-3), fixed=fixed).estimate
change = repaired - stressed
print(f"least eigenvalue: {np.linalg.eigvalsh(repaired)[0]:.3f}; largest change: {abs(change).max():.3f}")

figure, panels = plt.subplots(1, 3, figsize=(8, 2.8), layout="constrained")
for axes, matrix, title in zip(panels, [stressed, repaired, change], ["stressed", "repaired", "change"], strict=True):
    image = axes.imshow(matrix, cmap="RdBu", vmin=-1, vmax=1)
    axes.set(title=title, xticks=[0, 4], yticks=[0, 4])
figure.colorbar(image, ax=panels, shrink=0.8)
plt.show()

# sphinx_gallery_start_ignore
assert repaired[0, 4] == 0.95 and np.linalg.eigvalsh(repaired)[0] > 0.999e-3
assert change[0, 1] < -0.1 and change[0, 5] > 0.1
# sphinx_gallery_end_ignore

# %%
# What to conclude
# ----------------
# The scenario's number is kept exactly, and the other entries move as little as they can in the sum of squares. The
# changes make sense: each of the two assets leaves its own sector a little, and moves toward the other's. Look at them
# before you use the matrix, since they are part of what the scenario implies.
