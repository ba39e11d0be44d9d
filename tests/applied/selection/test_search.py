"""The search on estimators that it has never heard of."""

from dataclasses import dataclass

import numpy as np
import pytest
from oracle import gappy

from rankstage import LowRankImputer, recover
from rankstage.applied.interface.estimator import Budget, Estimator, Fitted, dense_factors
from rankstage.applied.interface.model import Model
from rankstage.applied.rows.base import Imputation, RowModel
from rankstage.applied.selection.paths import WarmPath
from rankstage.applied.selection.search import Search
from rankstage.applied.selection.splits import folds
from rankstage.applied.strategies import catalog
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.structures import General

RANDOM = np.random.default_rng(0)
TRUTH, FIRST, SECOND = RANDOM.normal(size=(3, 60, 40))
PROBLEM = Problem.build(Cells.of(TRUTH), General())


@dataclass(frozen=True, eq=False)
class Stranger(Estimator):
    """Knows the truth but for `noise`."""

    noise: np.ndarray
    complexity: int = 40

    def fit(self, problem, budget, start=None):
        factors = dense_factors((TRUTH + self.noise) / problem.unit)
        return Fitted(factors, Model("stranger", "a stranger"), 40, self.complexity)


def select(*paths):
    return Search([WarmPath(path) for path in paths]).select(PROBLEM, Budget())


def along(*scores):
    return [Stranger(score * FIRST) for score in scores]


def test_independent_errors_are_averaged():
    selection = select([Stranger(0.3 * FIRST)], [Stranger(0.3 * SECOND)])
    assert selection.chosen.model.name == "average"
    assert selection.chosen.error == pytest.approx(0.3 / np.sqrt(2), rel=0.1)
    fitted = selection.chosen.estimator.fit(PROBLEM, Budget())
    left, right = fitted.factors_in_data_units(PROBLEM)
    assert left @ right.T == pytest.approx(TRUTH + 0.15 * (FIRST + SECOND))


@pytest.mark.parametrize(("further", "chosen"), [(0.05, 3), (1, 40)])
def test_a_simple_fit_wins_if_it_is_as_good(further, chosen):
    simple = Stranger(0.3 * (FIRST + further * SECOND), 3)
    assert select([Stranger(0.3 * FIRST)], [simple]).chosen.complexity == chosen


def test_a_path_ends_at_the_first_point_that_hardly_gains():
    assert len(select(along(0.5, 0.4, 0.3, 0.299, 0.1)).trials) == 4


def test_a_path_is_followed_across_an_early_plateau():
    assert select(along(1, 1, 0.3)).chosen.error == pytest.approx(0.3, rel=0.1)


def test_a_path_that_cannot_catch_up_is_given_up():
    trials = select(along(0.1), along(0.6, 0.57, 0.54, 0.51)).trials
    assert len([trial for trial in trials if trial.model.name == "stranger"]) == 3


def test_held_out_cells_come_in_runs_where_the_gaps_do():
    rng = np.random.default_rng(0)
    walks = np.random.default_rng(1).normal(size=(400, 10)).cumsum(axis=0)
    for length in (1, 20):
        gaps = (rng.random((400 // length, 10)) < 0.2).repeat(length, 0)
        (split, *_) = folds(Problem.build(Cells.of(np.where(gaps, np.nan, walks)), General()), 0)
        held = ~np.isnan(split.held_out.observed.dense())
        assert (held[1:] & held[:-1]).sum() / held.sum() == pytest.approx(0.08 if length == 1 else 0.92, abs=0.07)


@dataclass(frozen=True)
class SumsToZero(RowModel):
    def impute(self, rows):
        gaps = np.isnan(rows)
        shares = -np.nansum(rows, axis=1, keepdims=True) / np.maximum(gaps.sum(axis=1, keepdims=True), 1)
        return Imputation(np.where(gaps, shares, rows))


@dataclass(frozen=True)
class ZeroSum(Estimator):
    def fit(self, problem, budget, start=None):
        table = SumsToZero().impute(problem.known.dense()).means
        model = Model("zero sum", "rows that sum to zero")
        return Fitted(dense_factors(table), model, 1, 1, compact=False, row_model=SumsToZero)


@pytest.mark.filterwarnings("ignore::rankstage.RecoveryWarning")
def test_a_new_model_takes_its_own_file_and_one_line(monkeypatch):
    monkeypatch.setattr(catalog, "TABLE_MODELS", (lambda problem: [WarmPath([ZeroSum()])],))
    _, data = gappy(0, (60, 8), 8, 0.97)
    data -= np.nanmean(data, axis=1, keepdims=True)
    result = recover(data)
    assert (result.model.name, result.refit) == ("zero sum", "zero sum")
    assert str(result).startswith("model: rows that sum to zero, moved to meet 1 exact linear relation")
    assert result.plot().axes and np.all(result.interval()[0] <= result.estimate)
    assert LowRankImputer().fit(data).transform([[np.nan, *range(7)]])[0, 0] == pytest.approx(-21)
