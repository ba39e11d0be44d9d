import numpy as np
import pytest

from rankstage.applied.statistics.robust import Groups, deviation
from rankstage.applied.statistics.scales import balanced
from rankstage.solver.problem.cells import Cells


@pytest.mark.parametrize("share", [0, 0.3, 0.5, 1])
def test_each_groups_quantile_is_numpys(share):
    random = np.random.default_rng(0)
    values, groups = random.standard_normal(50), random.integers(3, size=50)
    expected = [np.quantile(values[groups == group], share) for group in range(3)]
    assert Groups(values, groups, 4).quantile(share) == pytest.approx([*expected, 0])


def test_a_few_wild_values_do_not_move_the_deviation():
    errors = 3 * np.random.default_rng(0).standard_normal(20_000)
    errors[:100] = 1e9
    assert deviation(errors) == pytest.approx(3, rel=0.03)


@pytest.mark.parametrize("robust", [False, True])
def test_the_scales_of_a_product_are_found(robust):
    scales = np.array([1e-3, 2.0, 50.0, 7.0])
    upper = np.where(np.triu(np.ones((4, 4)), 1), np.outer(scales, scales), np.nan)
    assert balanced(Cells.of(upper), robust=robust) == pytest.approx(scales)
