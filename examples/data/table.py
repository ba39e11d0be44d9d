"""
A table in mixed units
======================

Twelve sensors follow two hidden quantities, each in its own units, and 30% of their readings are lost. We fill the gaps
with no options. Since the data are simulated, we can then check the fills and their intervals against the lost values.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from rankstage import recover

rng = np.random.default_rng(0)
signal = rng.standard_normal((150, 2)) @ rng.standard_normal((2, 12)) + 5
units = 10.0 ** rng.integers(-2, 4, 12)
readings = pd.DataFrame((signal + 0.2 * rng.standard_normal(signal.shape)) * units).add_prefix("sensor ")
is_lost = rng.random(readings.shape) < 0.3

result = recover(readings.mask(is_lost))
print(result)

# %%
# Each gap also gets an interval that should hold its value 90% of the time.

low, high = result.interval(0.9)
covered = ((low <= readings) & (readings <= high)).to_numpy()[is_lost].mean()
print(f"the intervals hold {covered:.0%} of the {is_lost.sum()} lost values")

figure, axes = plt.subplots(figsize=(6.4, 3.6), layout="constrained")
rows = result.estimate["sensor 0"][is_lost[:, 0]].sort_values().index
places = np.arange(len(rows))
axes.vlines(places, low["sensor 0"][rows], high["sensor 0"][rows], alpha=0.5, label="90% interval")
axes.plot(places, result.estimate["sensor 0"][rows], ".", label="fill")
axes.plot(places, readings["sensor 0"][rows], "x", label="lost value")
axes.set(xlabel="the gaps of sensor 0, from the lowest fill up", ylabel="reading")
axes.legend()
plt.show()

# sphinx_gallery_start_ignore
assert result.model.rank == 2 and 0.85 < covered < 0.95
# sphinx_gallery_end_ignore

# %%
# What to conclude
# ----------------
# The two hidden quantities were found, and the units did no harm. The intervals hold about as many lost values as they
# promise. Read the error of each column, since they differ: a sensor that is mostly noise cannot be filled well by any
# method.
