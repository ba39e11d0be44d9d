"""Recover a Bell state from a few of its Pauli expectations."""

import numpy as np

from rankstage import Sensing, recover

data = Sensing.pauli(["XX", "YY", "ZZ", "IZ", "XY"], [0.99, -0.98, 1.01, 0.01, -0.02], errors=[0.02] * 5)

result = recover(data, "density")
bell = np.array([1, 0, 0, 1]) / np.sqrt(2)
fidelity = (bell @ result.estimate @ bell).real
print(f"rank {result.rank}, fidelity {fidelity:.4f}")
assert fidelity > 0.98
