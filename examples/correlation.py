"""Repair an invalid correlation matrix, keeping one entry as it is."""

import numpy as np

from rankstage import recover

broken = np.array([[1, 0.9, 0.7], [0.9, 1, -0.4], [0.7, -0.4, 1]])
fixed = np.full((3, 3), np.nan)
fixed[0, 1] = 0.9

repaired = recover(broken, "correlation", fixed=fixed).estimate
print(repaired.round(3))
assert np.linalg.eigvalsh(broken)[0] < -0.1 < -1e-12 < np.linalg.eigvalsh(repaired)[0]
