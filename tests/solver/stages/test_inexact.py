"""The early stages of very large problems, tried here on small ones beside their exact solves."""

import numpy as np
import pytest
from oracle import make_case

from rankstage import recover
from rankstage.solver.engines import plan
from rankstage.solver.engines.factored.rounds import Rounds
from rankstage.solver.stages import ending, inexact

CASES = {
    "table": lambda: make_case("general", 0, shape=(300, 150), rank=3, share=0.12),
    "rank 12": lambda: make_case("general", 0, shape=(200, 150), rank=12, share=0.5),
    "correlation": lambda: make_case("correlation", 0, shape=(250, 250), rank=3, share=0.12),
    "covariance": lambda: make_case("covariance", 0, shape=(250, 250), rank=3, share=0.12, fixed=20, bound=1.01),
}


def both(case, monkeypatch, **options):
    exact = case.recover(engine="factored", **options)
    monkeypatch.setattr(plan, "INEXACT_PAST_ENTRIES", 0)
    return exact, case.recover(engine="factored", **options)


@pytest.mark.parametrize("name", CASES)
def test_the_last_stage_converges_to_as_good_an_answer(name, monkeypatch):
    case = CASES[name]()
    exact, rough = both(case, monkeypatch)
    errors = [np.linalg.norm(each.estimate - case.truth) for each in (exact, rough)]
    assert (rough.converged, rough.rank, rough.stages[-1].converged) == (True, exact.rank, True)
    assert rough.stages[-1].gap <= 1e-5 and errors[1] < 1.02 * errors[0]
    assert not rough.stages[0].converged and "stopped short" in repr(rough)


def test_the_gap_of_a_rough_stage_covers_its_distance_from_the_optimum(monkeypatch):
    exact, rough = (each.stages[0] for each in both(CASES["table"](), monkeypatch))
    assert rough.rank < exact.rank and rough.primal_infeasibility <= 1e-3
    assert 1e-5 < abs(rough.objective - exact.objective) / (2.1 * rough.objective) <= rough.gap


def test_a_single_stage_is_the_last_and_keeps_its_optimum(monkeypatch):
    exact, rough = both(CASES["table"](), monkeypatch, stages=1)
    assert rough.converged and rough.stages[0].objective == pytest.approx(exact.stages[0].objective, rel=1e-5)


@pytest.mark.slow
def test_a_delta_below_the_noise_gets_its_columns_before_the_penalty_runs_away(monkeypatch):
    case = make_case("general", 0, shape=(600, 300), rank=3, share=0.15)
    case.delta *= 0.92
    exact, rough = both(case, monkeypatch, stages=2, max_iter=1000)
    assert rough.converged and rough.stages[0].rank > 3
    assert rough.stages[0].iterations < exact.stages[0].iterations / 2


def uneven_table(unevenness, share, strengths=(1, 1, 1)):
    """The logarithm of each line's share of the cells has the deviation `unevenness`."""
    random = np.random.default_rng(0)
    truth = (random.standard_normal((2000, 3)) * strengths) @ random.standard_normal((3, 800))
    shares = np.outer(*(np.exp(unevenness * random.standard_normal(side)) for side in truth.shape))
    known = random.random(truth.shape) < share * shares / shares.mean()
    return np.where(known, truth + 0.2 * random.standard_normal(truth.shape), np.nan)


SWITCHES = {
    "a penalty that keeps up": ((0.6, 0.08, (10, 5, 1)), (Rounds, "keep_up_with_force", lambda self: None)),
    "room for the noise in the slack": ((0.0, 0.03), (inexact, "_SLACK", 0.3)),
    "room for uneven counts": ((0.8, 0.05), (inexact, "_unevenness", lambda problem: 1.0)),
    "waiting for hidden columns to fade": ((0.7, 0.03), (ending, "_hides_columns", lambda stage: False)),
}


@pytest.mark.filterwarnings("ignore::rankstage.RecoveryWarning")
@pytest.mark.parametrize("name", SWITCHES)
@pytest.mark.slow
def test_the_stages_take_more_iterations_times_columns_without(name, monkeypatch):
    monkeypatch.setattr(plan, "INEXACT_PAST_ENTRIES", 0)
    pattern, switch = SWITCHES[name]
    with_it = recover(uneven_table(*pattern), sigma=0.2)
    monkeypatch.setattr(*switch)
    without = recover(uneven_table(*pattern), sigma=0.2, max_iter=200)
    ours, theirs = (sum(stage.iterations * stage.rank for stage in each.stages) for each in (with_it, without))
    assert (with_it.converged, with_it.rank) == (True, 3)
    assert theirs > 1.2 * ours


@pytest.mark.parametrize(("options", "exact"), [({}, False), ({"stages": 3}, True), ({"engine": "factored"}, True)])
def test_a_large_sparse_table_keeps_each_optimum_for_a_user_who_asks_for_the_stages(options, exact, monkeypatch):
    monkeypatch.setattr(plan, "INEXACT_PAST_CELLS", 1)
    monkeypatch.setattr(plan, "FULLY_INEXACT_FROM_CELLS", 2)
    result = CASES["table"]().recover(**options)
    assert result.converged and result.stages[0].converged == exact
