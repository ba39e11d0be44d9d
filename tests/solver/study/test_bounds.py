"""The bounds of a study, and of the report's runs, have the values of the paper's formulas in the user's units."""

from dataclasses import replace

import as_printed
import numpy as np
import pytest

from rankstage import General, study
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.lowrank import LowRank
from rankstage.solver.stages.schedule import Schedule
from rankstage.solver.study.bounds import paper_bounds
from rankstage.solver.study.designs import FixedDesign, GaussianDesign
from rankstage.solver.study.measuring import MeasuredStage, measure_stages
from rankstage.solver.study.provable import FAMILIES
from rankstage.solver.study.setup import Setup
from rankstage.solver.study.trajectory import measure, provable_instance
from rankstage.theory import Phi2, Setting, TangentSpace, rho1_interval

TRUTH = LowRank(np.eye(8, 2), np.array([400.0, 300.0]), np.eye(8, 2))
SETUP = Setup(General(), TRUTH, FixedDesign(Cells((8, 8))), Schedule(mu=(1,), stages=3))
CONSTANTS = {"s": 1, "c": 0.5, "noise_gain": 3.0, "unmet": None}
CONSTANTS["eigenvalues"] = {"theta_plus": 20, "theta_minus": 16, "assumed": 16, "least": 0}
NOISE = {"norm": 1.5, "u": 0.5, "v": 0.2, "gain": 1.0}


def draw(second=None, **changes):
    """Its second stage leaves the δ-ball a little, so that Ξ(0) = 3·2.001."""
    stages = [
        {"error": error, "gamma": gamma, "misfit": misfit, "objective_over_truth": -1.0}
        for error, gamma, misfit in ((0.01, 0.5**0.5, 2.0), (0.007, 0.3, 2.001), (0.006, 0.2, 1.9))
    ]
    stages[1] |= second or {}
    return {"stages": stages, "delta": 2.0, "noise_norm": 1.5, "rho1": 0.1, "noise": NOISE} | changes


def assert_as_printed(found, gammas, first_error, rho1, constants, least_value, size):
    """`found` holds the four curves, relative to `size`."""
    r, s, c, xi_0 = constants
    predicted = as_printed.predicted_gammas([rho1] * (len(gammas) - 1), *constants, least_value)
    floor, rate = as_printed.theorem_4_2(rho1, *constants, least_value)
    expected = [
        [as_printed.xi(gamma, r, s, c, xi_0) for gamma in gammas],
        [xi_0 / (1 - c * gamma) for gamma in gammas],
        [as_printed.xi(gamma, r, s, c, xi_0) for gamma in predicted],
        [floor + rate**power * first_error * size for power in range(len(gammas))],
    ]
    assert np.array(found) * size == pytest.approx(np.array(expected), rel=1e-5)


def curves(bounds):
    return [bounds.curves[f"{name}_bounds"] for name in ("paper", "sharp", "recursion", "geometric")]


def test_the_bounds_of_a_draw_are_taken_at_its_largest_misfit():
    found = paper_bounds(SETUP, CONSTANTS, draw())
    constants = 2, 1, 0.5, 3 * 2.001
    assert_as_printed(curves(found), [0.5**0.5, 0.3, 0.2], 0.01, 0.1, constants, 300, 500)
    first = as_printed.xi(0.5**0.5, *constants)
    assert np.array(found.admissible_rho1) * first == pytest.approx(rho1_interval(Phi2(), 2, 300 / first))
    assert found.unmet == []


def test_a_stage_whose_objective_is_above_the_truths_has_no_bound():
    tie = 1e-4 * 3 * 2.001
    assert paper_bounds(SETUP, CONSTANTS, draw({"objective_over_truth": 0.9 * tie})).unmet == []
    found = paper_bounds(SETUP, CONSTANTS, draw({"objective_over_truth": 1.1 * tie}))
    given = [[bound is not None for bound in curve] for curve in curves(found)]
    assert given == [[True, False, True]] * 2 + [[False] * 3] * 2
    assert found.admissible_rho1 is None
    assert found.unmet == ["A stage has no bound of the paper's: the solver left its objective above that of X̄."]


@pytest.mark.parametrize(
    ("setup", "constants", "record", "words"),
    [
        (SETUP, CONSTANTS | {"unmet": "As it was given."}, draw(), "As it was given."),
        (SETUP, CONSTANTS, draw(delta=0), "they need δ > 0"),
        (SETUP, CONSTANTS, draw(noise_norm=2.0005), "apply without a delta of at least 2.003: ‖ξ‖ > δ"),
        (replace(SETUP, design=GaussianDesign(General(), (8, 8), (9,))), CONSTANTS, draw(noise_norm=3), "apply: ‖ξ‖"),
        (SETUP, CONSTANTS, draw({"gamma": None}), "needs γ < 1/c"),
        (SETUP, CONSTANTS, draw({"gamma": 1.5}), "needs γ ≤ √2"),
        (SETUP, CONSTANTS, draw(rho1=1e4), "ρ₁ is not admissible"),
        (replace(SETUP, schedule=Schedule(mu=(3,))), CONSTANTS, draw(), "μ is above"),
    ],
)
def test_each_fault_gets_one_sentence(setup, constants, record, words):
    (sentence,) = paper_bounds(setup, constants, record).unmet
    assert words in sentence


def test_a_study_of_a_known_operator_has_the_printed_bounds():
    """For 50 times orthonormal rows with the identity as null space, c = 1/2, ϑ₊ = 2500 and ϑ₋(3) = 2500·(1 − 3/12)."""
    problem = {"operator": 50 * FAMILIES["12 x 12, m = 143"].matrix(0), "shape": (12, 12), "singular_values": [3e4]}
    (setting,) = study(**problem, noise=0.01, delta=2e4, rho1=1e-3, mu=1, stages=3, draws=1).settings
    names = "paper_bounds", "sharp_bounds", "recursion_bounds", "geometric_bounds"
    found = [[getattr(stage, name)[0] for stage in setting.stages] for name in names]
    gammas = [stage.gammas[0] for stage in setting.stages]
    constants = 1, 1, 0.5, 2 * 2e4 * 50 / (2500 * 0.75)
    assert np.array(found).shape == (4, 3) and gammas[0] == pytest.approx(0.5**0.5)
    scale = found[0][0] * 3e4 / as_printed.xi(gammas[0], *constants)  # the certificate and the misfit round up
    assert 1 <= scale < 1.001
    constants = (*constants[:3], constants[3] * scale)
    assert_as_printed(found, gammas, setting.stages[0].errors[0], 1e-3, constants, 3e4, 3e4)


FAMILY = FAMILIES["10 x 14, full rank"]
FULL_RANK = 2, 2, 0.5, 2 * 1.5
"""r, s, c = √(r(K − 1)/(2s)) and Ξ(0) = 2δ√1/(1/K), at the condition number K = 1.5."""
UNIT = as_printed.xi(0.5**0.5, *FULL_RANK)


def trajectory(values=(12, 8), mu=(1,), noise_norm=1.0, iterations=20_000):
    random = np.random.default_rng(0)
    left, right = (np.linalg.qr(random.standard_normal((side, len(values))))[0] for side in FAMILY.shape)
    truth = (1 + 1e-8) * (left * values * UNIT) @ right.T  # the family's constants are rounded up
    matrix = FAMILY.matrix(0)
    noise = random.standard_normal(len(matrix))
    noise *= noise_norm / np.linalg.norm(noise)
    setting = Setting(FAMILY.assumption, 8, Phi2(), 2.0)
    return measure(FAMILY, matrix, truth, noise, setting, mu, 3, iterations), matrix, truth, noise


@pytest.mark.parametrize("mu", [(1,), "largest"])
def test_the_reports_run_has_cvxpys_stages_and_the_printed_curves(mu):
    run, matrix, truth, noise = trajectory(mu=mu)
    rhos = [2 / UNIT, 2 / UNIT * (1 if mu == (1,) else 1 / run.xi_predicted[1])]
    tangent = TangentSpace.at(truth, 2)
    weight = np.zeros(truth.shape)
    for at, rho in enumerate([*rhos, 0]):
        x, _ = as_printed.solve_stage(matrix, matrix @ truth.ravel() + noise, 1, weight)
        measured = np.linalg.norm(x - truth) / UNIT, np.linalg.norm(tangent.complement(x), "nuc") / UNIT
        assert (run.error[at], run.tail[at]) == pytest.approx(measured, abs=2e-4)
        assert run.gamma_measured[at] == pytest.approx(tangent.gamma(weight), abs=2e-5)
        left, values, right = np.linalg.svd(x, full_matrices=False)
        weight = (left * as_printed.weight_of(rho * values) * (values > 1e-6 * values[0])) @ right

    assert run.unmet == []
    assert run.gamma_predicted == pytest.approx(as_printed.predicted_gammas(rhos, *FULL_RANK, 8 * UNIT))
    for curve, gammas in ((run.rank_measured, run.gamma_measured), (run.rank_predicted, run.gamma_predicted)):
        assert curve == pytest.approx([as_printed.rank_bound(gamma, 2, 0.5, 3) / UNIT for gamma in gammas])
    if mu == (1,):
        found = [run.xi_measured, run.sharp_measured, run.xi_predicted, run.geometric_printed]
        assert_as_printed(found, run.gamma_measured, run.error[0], rhos[0], FULL_RANK, 8 * UNIT, UNIT)
        assert run.geometric_proved[:2] == pytest.approx([run.error[0], run.geometric_printed[1]])
        assert run.sharp_measured[0] == pytest.approx(run.sharp_predicted[0])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"values": (12, 7.99)}, "X̄ does not have rank r with σ_r ≥ αΞ(γ₀)"),
        ({"values": (12, 8, 2e-11)}, "X̄ does not have rank r with σ_r ≥ αΞ(γ₀)"),
        ({"noise_norm": 1.01}, "‖ξ‖ > δ, so X̄ is infeasible"),
        ({"mu": (2,)}, "μ is outside Theorem 4.1's range"),
    ],
)
def test_the_reports_run_names_the_hypothesis_that_it_does_not_meet(change, cause):
    assert trajectory(**change)[0].unmet == [cause]


def test_a_run_that_is_cut_short_is_not_certified():
    assert trajectory(iterations=1)[0].unmet == ["a stage lies outside the δ-ball", "a stage did not converge"]


def test_the_reports_run_is_judged_by_every_stage(monkeypatch):
    def with_a_poor_second_stage(*arguments):
        first, second, third = measure_stages(*arguments)
        return [
            first,
            replace(second, run=replace(second.run, solution=replace(second.run.solution, converged=False))),
            third,
        ]

    monkeypatch.setattr("rankstage.solver.study.trajectory.measure_stages", with_a_poor_second_stage)
    for share, faults in ((0.9, []), (1.1, ["a stage's objective is above that of X̄"])):
        monkeypatch.setattr(MeasuredStage, "objective_over_truth", share * 1e-4 * FULL_RANK[3])
        assert trajectory()[0].unmet == [*faults, "a stage did not converge"]


def test_the_reports_problem_has_the_papers_norm_bound():
    _, matrix, truth, noise = trajectory()
    assert provable_instance(FAMILY, matrix, truth, noise).problem.structure.norm_max == pytest.approx(2 * 12 * UNIT)
