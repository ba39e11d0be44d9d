"""Each curve of a comparison has the value of the paper's formula, and is a bound only under its hypotheses."""

import math
from dataclasses import replace

import as_printed
import pytest

from rankstage.solver.study.comparison import Comparison, Fault, StageFacts
from rankstage.theory import Assumption, Phi1, Phi2
from rankstage.theory.certify import Eigenvalues
from rankstage.theory.noise_bounds import NoiseParts

R, S, C = 10, 5, 0.5
XI_0 = 1 / as_printed.xi(0.5**0.5, R, S, C, 1)
GAMMAS = [0.5**0.5, 0.4, 0.1]
RUN = Comparison(
    Assumption(R, S, C),
    alpha=4.5,
    phi=Phi2(),
    rho1=2.33,
    mu=[1.02],
    noise_over_delta=1.0,
    stages=[StageFacts(error, gamma, -0.1, 1.0) for error, gamma in zip([0.6, 0.3, 0.2], GAMMAS, strict=True)],
    eigenvalues=Eigenvalues(theta_plus=40, theta_minus=33, assumed=32, least=0),
    noise=NoiseParts(1.0, 0.2, 0.03),
)
BY_STAGE = ("proposition_4_1", "proposition_4_1_rank", "theorem_a", "theorem_e", "theorem_f", "least_for_any_noise")
BY_RECURSION = ("predicted_gammas", "theorem_4_1", "theorem_4_1_rank", "theorem_a_by_recursion")
GEOMETRIC = ("theorem_4_2", "theorem_4_2_as_proved")


def with_second_stage(run=RUN, **changes):
    first, second, third = run.stages
    return replace(run, stages=[first, replace(second, **changes), third])


def assert_faults(run, names, expected):
    for name in names:
        curve = getattr(run, name)()
        assert curve.faults == expected, name
        assert [bound is None for bound in curve.bounds] == [fault is not None for fault in expected]


def test_the_bounds_at_the_measured_gammas():
    assert RUN.proposition_4_1().bounds == pytest.approx([as_printed.xi(gamma, R, S, C, XI_0) for gamma in GAMMAS])
    assert RUN.proposition_4_1_rank().bounds == pytest.approx([as_printed.rank_bound(g, R, C, XI_0) for g in GAMMAS])
    assert RUN.theorem_a().bounds == pytest.approx([XI_0 / (1 - C * gamma) for gamma in GAMMAS])


def test_the_bounds_of_the_recursion():
    gammas = as_printed.predicted_gammas([2.33, 2.33 * 1.02], R, S, C, XI_0, 4.5)
    assert RUN.predicted_gammas().bounds == pytest.approx(gammas)
    assert RUN.theorem_4_1().bounds == pytest.approx([as_printed.xi(gamma, R, S, C, XI_0) for gamma in gammas])
    assert RUN.theorem_4_1_rank().bounds == pytest.approx([as_printed.rank_bound(g, R, C, XI_0) for g in gammas])
    sharp = [XI_0 / (1 - C * gammas[0])]
    for rho in (2.33, 2.33 * 1.02):
        sharp.append(XI_0 / (1 - C * as_printed.recursion_step(sharp[-1], rho, R, 4.5)[3]))
    assert RUN.theorem_a_by_recursion().bounds == pytest.approx(sharp)


def test_the_geometric_bounds():
    floor, rate = as_printed.theorem_4_2(2.33, R, S, C, XI_0, 4.5)
    assert RUN.theorem_4_2().bounds == pytest.approx([floor + 0.6 * rate**power for power in range(3)])
    second = floor + rate * 0.6
    assert RUN.theorem_4_2_as_proved().bounds == pytest.approx([0.6, second, floor + rate * second])


def test_an_infeasible_truth_voids_every_bound_and_leaves_the_curves():
    run = replace(RUN, noise_over_delta=1 + 1e-9)
    assert_faults(run, BY_STAGE + BY_RECURSION + GEOMETRIC, [Fault.NOISE] * 3)
    assert run.theorem_4_1().values == RUN.theorem_4_1().values
    assert_faults(replace(RUN, noise_over_delta=1 + 1e-15), BY_STAGE, [None] * 3)


@pytest.mark.parametrize(
    ("fact", "allowed", "too_much", "fault"),
    [
        ("objective_over_truth", 0.9e-4 * XI_0, 1.1e-4 * XI_0, Fault.OBJECTIVE),
        ("misfit_over_delta", 1 + 0.9e-4, 1 + 1.1e-4, Fault.MISFIT),
    ],
)
def test_an_unsolved_stage_loses_its_own_bounds_and_voids_the_recursion(fact, allowed, too_much, fault):
    assert_faults(with_second_stage(**{fact: allowed}), BY_STAGE + BY_RECURSION + GEOMETRIC, [None] * 3)
    run = with_second_stage(**{fact: too_much})
    assert_faults(run, BY_STAGE, [None, fault, None])
    assert_faults(run, BY_RECURSION + GEOMETRIC, [fault] * 3)


@pytest.mark.parametrize("gamma", [1 / C, math.inf])
def test_a_weight_too_far_from_the_truth_has_no_bound(gamma):
    run = with_second_stage(gamma=gamma)
    assert_faults(run, BY_STAGE, [None, Fault.GAMMA, None])
    assert run.proposition_4_1().values[1] == math.inf
    isometry = replace(with_second_stage(gamma=math.inf), assumption=Assumption(R, S, 0))
    assert_faults(isometry, BY_STAGE, [None, Fault.GAMMA, None])


def test_theorem_a_alone_needs_gamma_at_most_root_2():
    run = with_second_stage(gamma=1.42)
    assert_faults(run, ["theorem_a"], [None, Fault.SHARP_GAMMA, None])
    assert_faults(run, ["proposition_4_1", "proposition_4_1_rank"], [None] * 3)


@pytest.mark.parametrize(
    ("change", "fault"),
    [({"alpha": 1.9}, Fault.ALPHA), ({"alpha": 3.9}, Fault.ALPHA), ({"rho1": 4.43}, Fault.RHO1)],
)
def test_without_an_admissible_rho1_only_the_measured_gammas_give_bounds(change, fault):
    run = replace(RUN, **change)
    assert_faults(run, BY_STAGE, [None] * 3)
    assert_faults(run, BY_RECURSION + GEOMETRIC, [fault] * 3)
    assert all(getattr(run, name)().values == [math.inf] * 3 for name in BY_RECURSION + GEOMETRIC)
    assert run.admissible_rho1 == (None if fault is Fault.ALPHA else pytest.approx((0.238967, 4.426145), abs=1e-6))


def test_a_mu_out_of_range_leaves_the_curves_of_mu_1_and_no_bound():
    run = replace(RUN, mu=[1.25])
    assert_faults(run, BY_RECURSION + GEOMETRIC, [Fault.MU] * 3)
    assert run.theorem_4_1().values == replace(RUN, mu=[1]).theorem_4_1().bounds


def test_theorem_4_2_alone_needs_a_rate_under_1(monkeypatch):
    monkeypatch.setattr("rankstage.theory.convergence.contraction_rate", lambda *arguments: 1.0)
    run = replace(RUN, phi=Phi1(), rho1=0.645, mu=[1])
    assert_faults(run, BY_RECURSION, [None] * 3)
    assert_faults(run, GEOMETRIC, [Fault.RATE] * 3)
    assert_faults(replace(run, mu=[9]), GEOMETRIC, [Fault.MU] * 3)


def test_theorem_f_takes_the_assumed_eigenvalue_and_the_others_the_best():
    kappas = [32 * (1 - 2 * (C * gamma) ** 2 * 30 / 29) for gamma in GAMMAS]
    run = replace(RUN, eigenvalues=replace(RUN.eigenvalues, least=25))
    best = [25, *kappas[1:]]
    assert run.theorem_f().bounds == pytest.approx([2 / kappa**0.5 for kappa in kappas])
    assert run.least_for_any_noise().bounds == pytest.approx([2 / kappa**0.5 for kappa in best])
    reaches = [0.2 + 0.03 * gamma * (2 * R / kappa) ** 0.5 for gamma, kappa in zip(GAMMAS, best, strict=True)]
    assert run.theorem_e().bounds == pytest.approx([2 * n / kappa**0.5 for n, kappa in zip(reaches, best, strict=True)])


def test_theorem_a_can_be_the_least_bound_for_any_noise():
    run = replace(RUN, eigenvalues=replace(RUN.eigenvalues, assumed=1))
    assert run.least_for_any_noise().bounds == run.theorem_a().bounds


def test_without_a_null_space_theorem_e_needs_only_a_finite_gamma():
    run = replace(RUN, eigenvalues=replace(RUN.eigenvalues, least=25))
    assert with_second_stage(run, gamma=3).theorem_e().faults == [None] * 3
    unbounded = with_second_stage(run, gamma=math.inf)
    assert (unbounded.theorem_e().faults[1], unbounded.least_for_any_noise().bounds[1]) == (Fault.GAMMA, 0.4)


def test_theorem_e_pays_for_the_solvers_slack_where_the_noise_fills_the_ball():
    run = with_second_stage(replace(RUN, noise=NoiseParts(1.0, 0, 0)), misfit_over_delta=1 + 5e-5)
    assert run.theorem_e().bounds == pytest.approx([0, 0.01 / 2 * run.theorem_f().bounds[1], 0], rel=1e-4)
