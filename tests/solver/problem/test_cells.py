"""The gaps that the checks look at, of a matrix too large to look at whole."""

import numpy as np
import pytest
from scipy import stats

from rankstage.solver.problem.cells import Cells


def every(step, shape):
    index = np.arange(0, shape[0] * shape[1], step)
    return Cells(shape, index, np.ones(len(index)))


def test_a_small_matrix_gives_all_its_gaps():
    known = every(7, (30, 20))
    gaps = known.some_gaps(np.random.default_rng(0))
    assert np.array_equal(gaps.index, np.flatnonzero(np.isnan(known.dense())))


@pytest.mark.parametrize(
    ("shape", "step"), [((1001, 1000), 101), ((50_000, 10_000), 1009), ((10**9, 10**9), 10**13 + 1)]
)
def test_a_large_matrix_gives_about_a_million_distinct_gaps_spread_evenly(shape, step):
    known = every(step, shape)
    count = shape[0] * shape[1]
    gaps = known.some_gaps(np.random.default_rng(0))
    assert len(gaps) == pytest.approx(1e6 * (1 - 1 / step), rel=0.005)
    assert np.all(np.diff(gaps.index) > 0)
    assert gaps.index[0] >= 0
    assert gaps.index[-1] < count
    assert np.all(gaps.index % step != 0)
    assert stats.kstest(gaps.index / count, "uniform").statistic < 0.002
