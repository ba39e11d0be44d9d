"""
A signal with a long gap
========================

A ringing signal, the sum of two damped cosines, has lost a third of its samples and one stretch of 25. The matrix whose
rows are shifted windows of such a signal is called a Hankel matrix, and has rank 2 for each cosine. So recovering a
matrix of low rank fills the gaps, and tells how many oscillations there are.
"""

import matplotlib.pyplot as plt
import numpy as np

from rankstage import recover

NOISE = 0.05

rng = np.random.default_rng(0)
time = np.arange(150)
truth = np.exp(-0.01 * time) * np.cos(0.3 * time) + 0.5 * np.exp(-0.005 * time) * np.cos(0.9 * time + 1)
series = truth + NOISE * rng.standard_normal(len(time))
series[rng.random(len(time)) < 1 / 3] = np.nan
series[60:85] = np.nan

# %%
# We know the noise of one sample, so we pass it as ``sigma``. The paper's stages then find the rank, and ``refit``
# ends with the best fit of that rank.

result = recover(series, "hankel", sigma=NOISE, refit=True)
worst = np.abs(result.estimate - truth).max()
print(f"rank {result.rank}; the largest error is {worst:.3f}")

figure, axes = plt.subplots(figsize=(8, 3.2), layout="constrained")
axes.axvspan(60, 84, color="0.93")
axes.plot(time, result.estimate, label="recovered")
axes.plot(time, truth, "k:", label="true")
axes.plot(time, series, ".", label="observed")
axes.set(xlabel="time", ylabel="signal")
axes.legend(ncols=3)
plt.show()

# sphinx_gallery_start_ignore
assert result.rank == 4 and worst < 2 * NOISE
# sphinx_gallery_end_ignore

# %%
# What to conclude
# ----------------
# Rank 4 means two oscillations. The error stays near the noise of one sample even inside the long gap, because every
# observed sample tells of the same few frequencies. A series that is no such sum does better with no ``sigma``, which
# lets an autoregression compete.
