"""Which way a solve takes on each side of each threshold, and that the log tells it."""

import logging
from dataclasses import replace

import numpy as np
import pytest
from oracle import make_case, stage_optimum
from scipy import sparse

from rankstage import Correlation, General, Hankel, InputError, recover
from rankstage.solver.engines import plan
from rankstage.solver.engines.choice import fallback
from rankstage.solver.engines.plan import ExactStages, SolvePlan, plan_fit, plan_stages
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.linear_map import LinearMap
from rankstage.solver.problem.operators import Measurements
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.solution import StoppingCriteria
from rankstage.solver.stages.algorithm1 import algorithm1
from rankstage.solver.stages.inexact import inexact_stopping
from rankstage.solver.stages.schedule import Schedule
from rankstage.solver.stages.stage_solver import StageSolver

TOLERANCE = 1e-6


def table(shape, known):
    return Problem.build(Cells(shape, np.arange(known), np.ones(known)), General())


def correlations(size):
    return Problem.build(Cells((size, size), np.arange(1, 9), np.zeros(8)), Correlation())


def sensing(shape, count):
    rows = sparse.eye_array(count, shape[0] * shape[1], format="csr")
    return Problem.build(Measurements(LinearMap(rows, shape), np.ones(count)), General())


@pytest.mark.parametrize(
    ("choice", "below", "above"),
    [
        ("engine", (table((400, 400), 64_000), "admm"), (table((400, 400), 63_999), "factored")),
        ("engine", (table((6000, 50), 270_000), "admm"), (table((6000, 70), 270_000), "factored")),
        ("engine", (table((100, 100), 1000), "admm"), (table((100, 100), 999), "factored")),
        ("engine", (sensing((500, 500), 1000), "admm"), (sensing((500, 500), 1001), "factored")),
        ("fallback", (table((1000, 1000), 9), "limit or stall"), (table((1000, 1001), 9), "norm")),
        ("diagnosis", (table((2000, 2000), 9), "dense"), (table((2000, 2001), 9), "duality")),
        ("inexact", (table((2000, 1000), 65_536), False), (table((2000, 1000), 65_537), True)),
        ("inexact", (table((10_000, 5000), 9), False), (table((10_000, 5001), 9), True)),
        ("products", (table((2000, 1000), 262_143), "plain"), (table((2000, 1000), 262_144), "threads")),
        ("products", (table((200, 16_384), 262_144), "threads"), (table((200, 16_385), 262_144), "panels")),
        ("precision", (table((9000, 9000), 262_143), "double"), (table((9000, 9000), 262_144), "single")),
        ("precision", (sensing((50, 100), 100), "double"), (sensing((50, 100), 101), "single")),
        ("start", (table((9000, 9000), 99_999), "plain"), (table((9000, 9000), 100_000), "sweeps")),
        ("start", (table((199, 9000), 262_144), "plain"), (table((200, 9000), 262_144), "sweeps")),
        ("spectrum", (table((199, 300), 50_000), "whole"), (table((200, 300), 50_000), "partial")),
        ("tiebreak", (correlations(7000), "exact"), (correlations(7001), "rough")),
    ],
)
def test_each_threshold_switches_its_choice_and_gives_a_reason(choice, below, above):
    first, second = (plan_stages(problem, TOLERANCE, exact=ExactStages.OPTIONAL) for problem, _ in (below, above))
    assert (getattr(first, choice), getattr(second, choice)) == (below[1], above[1])
    assert set(second.reasons) - set(first.reasons)


@pytest.mark.parametrize(
    ("exact", "large", "huge"),
    [(ExactStages.REQUIRED, False, False), (ExactStages.PREFERRED, False, True), (ExactStages.OPTIONAL, True, True)],
)
def test_the_caller_says_whether_stages_may_be_inexact(exact, large, huge):
    problems = table((2000, 1000), 300_000), table((9000, 9000), 300_000)
    assert [plan_stages(problem, TOLERANCE, exact=exact).inexact for problem in problems] == [large, huge]


@pytest.mark.parametrize("size", ["_THREADED_FROM_CELLS", "_CACHED_COLUMNS", "LARGEST_FOR_ADMM"])
def test_no_size_of_the_cache_or_the_memory_makes_the_stages_inexact(size, monkeypatch):
    monkeypatch.setattr(plan, size, 1)
    assert not plan_stages(table((2000, 1000), 60_000), TOLERANCE, exact=ExactStages.OPTIONAL).inexact


def test_the_stages_become_inexact_by_degrees():
    counts = 65_536, 65_600, 131_072, 262_144, 500_000
    problems = [table((2000, 1000), count) for count in counts]
    degrees = [plan_stages(problem, TOLERANCE, exact=ExactStages.OPTIONAL).inexactness for problem in problems]
    assert degrees == pytest.approx([0, 0, 0.5, 1, 1], abs=1e-3)
    nearly_exact, half, loosest = (
        inexact_stopping(problems[2], 1e3, StoppingCriteria(TOLERANCE), degree) for degree in degrees[1:4]
    )
    assert nearly_exact.tolerance == pytest.approx(TOLERANCE, rel=0.01) and nearly_exact.slack_allowance < 1e-6
    assert half.tolerance == pytest.approx(np.sqrt(TOLERANCE * loosest.tolerance))


@pytest.mark.parametrize("share", [0.245, 0.255, 0.9])
def test_the_share_of_known_cells_does_not_take_a_large_table_from_its_quick_plan(share):
    found = plan_stages(table((1500, 800), int(share * 1500 * 800)), TOLERANCE, exact=ExactStages.OPTIONAL)
    assert (found.engine, found.inexactness, found.start) == ("factored", 1, "sweeps")


def test_an_inexact_stage_is_not_taken_for_a_stalled_one():
    random = np.random.default_rng(0)
    truth = random.normal(size=(600, 2)) @ random.normal(size=(2, 600))
    data = np.where(random.random(truth.shape) < 0.4, truth + 0.1 * random.normal(size=truth.shape), np.nan)
    result = recover(data, sigma=0.1)
    assert (result.engine, result.converged, result.stages[0].converged) == ("factored", True, False)


def test_gross_errors_and_a_tight_tolerance_keep_double_precision():
    robust = plan_stages(table((2000, 1000), 300_000), TOLERANCE, exact=ExactStages.OPTIONAL, outliers=True)
    assert (robust.inexact, robust.precision, robust.start) == (True, "double", "plain")
    assert plan_stages(sensing((50, 100), 101), TOLERANCE / 10).precision == "double"


def test_a_named_engine_is_kept_or_refused():
    series = Problem.build(Cells.of(np.arange(9.0)), Hankel())
    assert plan_stages(table((400, 400), 9), TOLERANCE, "admm").engine == "admm"
    assert plan_stages(table((4, 4), 9), TOLERANCE, "factored").fallback == "none"
    assert plan_stages(series, TOLERANCE).engine == plan_fit(series, TOLERANCE, 1).engine == "admm"
    with pytest.raises(InputError, match="the factored engine takes real"):
        plan_stages(series, TOLERANCE, "factored")
    with pytest.raises(InputError, match="at most 50,000,000 entries"):
        plan_stages(table((10_000, 5001), 9), TOLERANCE, "admm")


def test_least_squares_is_swept_up_to_a_rank():
    assert [plan_fit(table((2000, 1000), 100_000), TOLERANCE, rank).start for rank in (64, 65)] == ["sweeps", "plain"]


@pytest.mark.parametrize(
    "chosen",
    [
        SolvePlan("admm"),
        SolvePlan("factored"),
        SolvePlan("factored", products="threads", diagnosis="duality"),
        SolvePlan("factored", inexactness=1.0, precision="single", products="panels", start="sweeps"),
    ],
    ids=["admm", "factored", "threads", "every shortcut"],
)
def test_any_plan_reaches_cvxpys_optimum(chosen):
    case = make_case("general", 0, shape=(16, 16), share=0.24)
    problem = Problem.build(Cells.of(case.data), General())
    solver = StageSolver.open(problem, case.delta / problem.unit, StoppingCriteria(), chosen)
    (stage,) = algorithm1(solver, Schedule(stages=1))
    assert (solver.engine.name, stage.solution.converged) == (chosen.engine, True)
    optimum = stage_optimum(case, np.zeros((16, 16)))
    assert stage.matrix.values.sum() * problem.unit == pytest.approx(optimum, rel=1e-5)


def test_the_log_gives_the_plan_and_each_fallback_with_its_cause(caplog, monkeypatch):
    case = make_case("general", 0, bound=0.8, noise=0.3, shape=(130, 130), share=0.12)
    with caplog.at_level(logging.DEBUG, logger="rankstage"):
        case.recover(stages=2)
        monkeypatch.setattr(fallback, "_PATIENCE", 3)
        replace(case, structure=General()).recover(stages=1)
    first, binding, second, stalled = caplog.messages
    assert first == second and "a 130 x 130 General matrix from 2028 observations. factored: a decomposition" in first
    assert binding.endswith("admm: norm_max binds")
    assert stalled.endswith("admm: the factored engine has not converged in 3 iterations")
    assert {(record.name, record.levelname) for record in caplog.records} == {("rankstage", "DEBUG")}
