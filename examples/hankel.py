"""Complete a noisy series of two damped cosines, and find its order."""

import numpy as np

from rankstage import recover

rng, t = np.random.default_rng(0), np.arange(120)
truth = np.exp(-0.01 * t) * np.cos(0.3 * t) + 0.5 * np.exp(-0.02 * t) * np.cos(0.9 * t + 1)
series = np.where(rng.random(120) < 0.6, truth + 0.02 * rng.standard_normal(120), np.nan)

result = recover(series, "hankel", sigma=0.02, refit=True)
print(result)
assert result.rank == 4  # each cosine is two complex exponentials
assert np.abs(result.estimate - truth).max() < 0.05
