"""The worst cases meet their assumption, and have the error that CVXPY finds."""

import as_printed
import cvxpy as cp
import numpy as np
import pytest

from rankstage import InputError, Sensing, algorithm1, worst_case
from rankstage.theory import Assumption
from rankstage.theory.restricted import find_witness
from rankstage.theory.worst_operator import Candidates, Plane


def data_of(found):
    return found.operator @ found.truth.ravel() + found.noise


def error_by_cvxpy(operator, truth, values, line=None):
    on_the_line = {} if line is None else {"constraints": lambda x: [x == truth + cp.Variable() * line]}
    x, _ = as_printed.solve_stage(operator, values, 1, np.zeros(truth.shape), **on_the_line)
    return np.linalg.norm(x - truth)


@pytest.mark.parametrize("c", [0, 0.1, 0.3])
@pytest.mark.parametrize(("r", "s", "shape"), [(1, 1, (4, 4)), (2, 1, (9, 6)), (1, 3, (8, 11))])
def test_for_a_small_c_the_error_is_within_15_percent_of_the_bound(r, s, shape, c):
    found = worst_case(Assumption(r, s, c), shape)
    order = 2 * r + 2 * s
    assert found.converged
    assert found.error == pytest.approx(2, rel=1e-5)
    assert found.error == pytest.approx(error_by_cvxpy(found.operator, found.truth, data_of(found)), rel=1e-4)
    assert found.bound == pytest.approx(2 / (1 - c**2 * order / (order - 1)) ** 0.5)
    assert found.bound < 1.15 * found.error
    assert found.paper_bound == pytest.approx(as_printed.xi(0.5**0.5, r, s, c, 2 * (1 + 2 * c**2 * s / r) ** 0.5), 1e-5)


@pytest.mark.parametrize("choose_omega", [False, True])
@pytest.mark.parametrize(("r", "s", "c"), [(1, 1, 0.6), (1, 2, 1.3), (2, 1, 1.0)])
def test_an_instance_meets_its_assumption_with_no_room_to_spare(r, s, c, choose_omega):
    found = worst_case(Assumption(r, s, c), (10, 11), choose_omega=choose_omega)
    high = find_witness(found.operator, (10, 11), s, largest=True).energy
    low = find_witness(found.operator, (10, 11), 2 * r + 2 * s, largest=False).energy
    allowed = 1 + 2 * c**2 * s / r
    assert 0.99 * allowed < high / low <= allowed
    assert low >= 1 - 1e-9
    assert np.linalg.matrix_rank(found.truth) == r
    assert 0.999 < np.linalg.norm(found.noise) <= found.delta == 1


def test_with_its_own_omega_the_adversary_passes_the_plain_worst_case():
    found = worst_case(Assumption(1, 1, 1.0), (12, 12), choose_omega=True)
    expected = error_by_cvxpy(found.operator, found.truth, data_of(found), found.structure.direction)
    assert found.error == pytest.approx(expected, rel=1e-3)
    assert 2.6 < found.error < found.bound == pytest.approx(2 / (1 - 0.5**0.5))
    (stage,) = algorithm1(Sensing(found.operator, data_of(found), (12, 12)), found.structure, delta=1, stages=1)
    assert np.linalg.norm(stage.X - found.truth) == pytest.approx(found.error, rel=1e-3)


@pytest.mark.parametrize("heading", [0.3, 1.4, 2.2, 3.0, 4.0, 4.8])
def test_the_searchs_closed_form_of_stage_1_is_cvxpys(heading):
    plane = Plane(2, 5)
    candidate = Candidates.of(Assumption(2, 1, 0.9), plane, np.array([2.5, 1.0, 0.4, heading]))
    lowered, raised, centre = (
        np.diag(plane.diagonal(each)).ravel() for each in (candidate.lowered, candidate.raised, candidate.centre)
    )
    operator = np.linalg.cholesky(np.eye(49) - np.outer(lowered, lowered) + np.outer(raised, raised)).T
    truth = np.diag([9.0, 9, 0, 0, 0, 0, 0])
    expected = error_by_cvxpy(operator, truth, operator @ (truth.ravel() + centre))
    assert np.linalg.norm(candidate.first_change(on_the_line=False)) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    ("assumption", "shape", "message"),
    [
        ((1, 1, 0.3), (8, 8), "must be an Assumption"),
        (Assumption(1, 1, np.array([0.1, 0.2])), (8, 8), "plain numbers"),
        (Assumption(2, 2, 0.3), (7, 20), r"at least 2r \+ 2s = 8"),
        (Assumption(1, 1, 0.3), (100, 100), "limited to 4,096"),
        (Assumption(1, 1, 0.3), (8,), "shape"),
    ],
)
def test_unusable_input_is_refused(assumption, shape, message):
    with pytest.raises(InputError, match=message):
        worst_case(assumption, shape)
