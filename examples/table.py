"""Fill the gaps of a table whose columns are in different units, with no knobs."""

import numpy as np
import pandas as pd

from rankstage import recover

rng = np.random.default_rng(0)
truth = rng.standard_normal((100, 2)) @ rng.standard_normal((2, 12)) + 5
units = 10.0 ** rng.integers(-2, 4, 12)
measured = pd.DataFrame((truth + 0.05 * rng.standard_normal(truth.shape)) * units).add_prefix("sensor ")

result = recover(measured.mask(rng.random(truth.shape) < 0.3))
print(result)
assert np.median(np.abs(result.estimate / units - truth)) < 0.05
