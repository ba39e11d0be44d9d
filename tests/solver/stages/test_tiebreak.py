"""The weight that picks one minimiser where stage 1 is a tie."""

import numpy as np
import pytest

from rankstage import Correlation
from rankstage.solver.engines.plan import SolvePlan
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.problem import Problem
from rankstage.solver.stages.tiebreak import tiebreak_weight


def correlations(size, share):
    """The problem, and its zero-filled data. A few of those are fixed cells."""
    random = np.random.default_rng(0)
    factor = random.standard_normal((size, 3))
    factor /= np.linalg.norm(factor, axis=1, keepdims=True)
    known = np.triu(random.random((size, size)) < share, 1)
    upper = np.where(known, factor @ factor.T, np.nan)
    is_fixed = random.random((size, size)) < 0.1
    observed, fixed = (Cells.of(np.where(mask, upper, np.nan)) for mask in (~is_fixed, is_fixed))
    filled = np.nan_to_num(upper)
    return Problem.build(observed, Correlation(), fixed), filled + filled.T


@pytest.mark.parametrize(("size", "share"), [(12, 0.6), (20, 0.6), (30, 0.6), (80, 0.6), (250, 0.1)])
def test_it_is_the_part_of_the_data_above_their_21st_eigenvalue(size, share):
    problem, filled = correlations(size, share)
    values, vectors = np.linalg.eigh(filled)
    level = max(values[-21], 0) if size > 20 else 0
    expected = (vectors * np.maximum(values - level, 0)) @ vectors.T / (values[-1] - level)
    assert tiebreak_weight(problem, SolvePlan("admm")).dense() == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("products", ["plain", "threads", "panels"])
def test_the_rough_one_is_near_the_exact_one(products):
    problem, _ = correlations(600, 0.13)
    exact = tiebreak_weight(problem, SolvePlan("factored"))
    rough = tiebreak_weight(problem, SolvePlan("factored", products=products, tiebreak="rough"))
    assert np.linalg.norm(rough.dense() - exact.dense(), 2) < 0.06
    assert rough.part.rank < exact.part.rank and rough.part.values.dtype == np.float64


def test_data_of_zeros_give_no_weight_but_one_fixed_cell_does():
    zeros = Cells((4, 4), np.array([1, 2]), np.zeros(2))
    assert not tiebreak_weight(Problem.build(zeros, Correlation()), SolvePlan("admm")).dense().any()
    fixed = Cells((4, 4), np.array([3]), np.array([0.5]))
    weight = tiebreak_weight(Problem.build(zeros, Correlation(), fixed), SolvePlan("admm")).dense()
    assert weight[np.ix_([0, 3], [0, 3])] == pytest.approx(np.full((2, 2), 0.5))


def test_equal_calls_give_equal_digits_where_the_data_have_few_directions():
    """ARPACK then runs out of directions, and draws new ones."""
    data = np.full((250, 250), np.nan)
    data[0, 1:4] = 0.5
    problem = Problem.build(Cells.of(data), Correlation())
    first, second = (tiebreak_weight(problem, SolvePlan("admm")).part for _ in range(2))
    assert np.array_equal(first.left, second.left)
