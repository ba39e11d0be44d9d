"""The criteria and the start of inexact stages."""

import numpy as np
import pytest
from oracle import gappy
from small_problems import small_problem

from rankstage import Covariance, General, Hankel
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.lowrank import norm
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.solution import StoppingCriteria
from rankstage.solver.stages.inexact import inexact_stopping, swept_start


def problem_of(known, structure=General()):  # noqa: B008
    return Problem.build(Cells.of(np.where(known, 3.0, np.nan)), structure)


@pytest.mark.parametrize(("share", "tolerance"), [(0.5, 1e-3), (0.02, 2e-4), (1e-9, 1e-6)])
def test_the_tolerance_is_a_hundredth_of_delta_between_two_limits(share, tolerance):
    problem = problem_of(np.ones((5, 5)))
    found = inexact_stopping(problem, share * problem.magnitude, StoppingCriteria(1e-6, 77))
    assert (found.tolerance, found.max_iterations) == (pytest.approx(tolerance), 77)


def with_a_full_row(size):
    return np.eye(size, dtype=bool) | (np.arange(size) == 0)[:, None]


@pytest.mark.parametrize(
    ("problem", "allowance"),
    [
        (problem_of(np.eye(9)), 1),
        (problem_of(with_a_full_row(16)), ((4 + 2**0.5) / (2 * (31 / 16) ** 0.5) - 0.4) ** 2),
        (problem_of(with_a_full_row(16), Covariance()), ((17 / (62 / 16)) ** 0.5 - 0.4) ** 2),
        (problem_of(with_a_full_row(400)), 15),
        (problem_of(np.zeros((3, 3))), 1),
        (problem_of(np.arange(9) < 2, Hankel()), 1),
        (small_problem().problem, 1),
    ],
    ids=["even", "a full row", "symmetric", "at most", "no cell", "a series", "sensing"],
)
def test_the_slack_gets_more_room_where_lines_have_uneven_counts(problem, allowance):
    assert inexact_stopping(problem, 0.1, StoppingCriteria()).slack_allowance == pytest.approx(allowance)


@pytest.mark.parametrize(("delta", "is_inside"), [(0.1, False), (30, True)])
def test_a_swept_start_has_the_rank_and_says_how_far_it_is_from_the_ball(delta, is_inside):
    problem = Problem.build(Cells.of(gappy(shape=(120, 90), noise=0.1)[1]), General())
    start = swept_start(problem, delta / problem.unit, 0, lambda message: None)
    excess = norm(problem.residual(start.matrix)) - delta / problem.unit
    assert (start.matrix.rank, start.iterations, start.converged, excess < 0) == (2, 0, False, is_inside)
    assert start.residuals.primal == pytest.approx(max(excess, 0) / problem.magnitude, rel=0.02)
