"""The value of each formula that no other formula's test pins down, against the paper's text or a definition."""

import math
from dataclasses import dataclass

import as_printed
import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.stats import chi2

from rankstage import theory
from rankstage.theory import Assumption, Contraction, HypothesisError, Phi, Phi1, Phi2, Setting, TangentSpace
from rankstage.theory.bounds import least_c
from rankstage.theory.inexact import certified_gap, next_bounds
from rankstage.theory.recursion import nth_mu
from rankstage.theory.rho1_search import _Bracket, _refine, margin
from rankstage.theory.tangent import gamma_from_norms

R, S, C = 10, 5, 0.5
TABLE = Setting(Assumption(R, S, C), 4.5, Phi2(), 2.33)
XI_0 = 1 / as_printed.xi(0.5**0.5, R, S, C, 1)


def test_phi_1_is_the_identity():
    phi = Phi1()
    assert (phi.value(0.3), phi.minimizer(), phi.slope_at_one()) == (0.3, 0, 1)
    assert [phi.conjugate(s) for s in (-1, 0.5, 3)] == [0, 0, 2]


@pytest.mark.parametrize(("q", "epsilon"), [(0.5, 1e-3), (0.2, 0.3)])
def test_phi_2_is_the_integral_of_its_slope_from_its_least_value_0(q, epsilon):
    phi = Phi2(q, epsilon)
    for t in (0.0, 0.4, 0.9):
        integral, _ = quad(lambda u: (1 - u + epsilon) ** (1 / (q - 1)) - 1, epsilon, t)
        assert phi.value(t) == pytest.approx(integral)
    assert phi.conjugate(2.0) == pytest.approx(max(2 * t - phi.value(t) for t in np.linspace(0, 1, 10_001)))


def test_a_weight_of_phi_2_never_leaves_the_unit_interval_by_rounding():
    ends = [
        Phi2(q, epsilon).conjugate_slope(np.array([-1, 1e300])) for q in (0.1, 0.5, 0.7) for epsilon in (0.1, 0.7, 0.9)
    ]
    assert np.min(ends) >= 0 and np.max(ends) == 1


def test_the_rank_ratio_is_gamma_over_gamma_at_gamma_0():
    expected = as_printed.rank_bound(0.3, R, C, 1) / as_printed.rank_bound(0.5**0.5, R, C, 1)
    assert TABLE.assumption.rank_ratio(0.3) == pytest.approx(expected)


def test_constants_below_1_are_allowed():
    assert theory.statistical_error(0.1, 0.25, 0.2) == pytest.approx(0.5)
    assert theory.penalty_threshold(Phi1(), 0.25) == 4
    assert least_c(1.5, 4, 1) == pytest.approx(1)
    assert Assumption(1, 1, 1.41).c == 1.41
    with pytest.raises(HypothesisError):
        Assumption(1, 1, 1.42)


def test_gamma_grows_as_the_weight_leaks_out_of_the_tangent_space():
    tangent = TangentSpace(np.eye(4, 2), np.eye(4, 2))
    assert tangent.gamma(np.diag([1, 0.7, 0.25, 0.1])) == pytest.approx(0.3 / (2 * 0.75))
    assert tangent.gamma(np.diag([1, 1, 1.0, 0])) == math.inf
    with pytest.raises(HypothesisError, match="< 1"):
        gamma_from_norms(0.3, 1.0, 2)


def test_the_last_mu_repeats():
    assert [nth_mu([2, 3, 5], k) for k in range(2, 7)] == [2, 3, 5, 5, 5]


def test_a_mu_for_a_stage_that_was_not_asked_for_is_not_judged():
    assert [step.rho for step in TABLE.steps(2, [1.01, 9])] == pytest.approx([2.33, 2.33 * 1.01])


def test_the_first_error_of_theorem_4_2_is_by_default_its_bound():
    floor, rate = as_printed.theorem_4_2(2.33, R, S, C, XI_0, 4.5)
    contraction = Contraction.of(TABLE)
    assert (contraction.printed_bound(2), contraction.proved_bound(2)) == pytest.approx([floor + rate] * 2)


@pytest.mark.parametrize("r", [1, 2, 10, 50])
def test_the_least_alpha_of_phi_1_solves_its_equation_and_is_never_below_2(r):
    def slack(alpha):
        beta = -math.log(1 - 2**0.5 / alpha) / 2**0.5
        return (1 - beta**2) * r**0.5 - beta

    assert theory.least_alpha(Phi1(), r) == pytest.approx(max(brentq(slack, 1.5, 9), 2))
    assert theory.rho1_interval(Phi1(), r, 1.001 * theory.least_alpha(Phi1(), r))[1] == 1


def test_the_search_for_the_least_alpha_finds_the_closed_form_of_phi_1():
    @dataclass(frozen=True)
    class Disguised(Phi):
        """φ₁, for which no closed form is taken."""

        name = "disguised"
        value, minimizer = Phi1.value, Phi1.minimizer
        slope_at_one, conjugate_slope = Phi1.slope_at_one, Phi1.conjugate_slope

    assert theory.least_alpha(Disguised(), 1) == pytest.approx(theory.least_alpha(Phi1(), 1), abs=1e-6)
    assert 2 <= theory.least_alpha(Disguised(), 50) < 2.05


@pytest.mark.parametrize("alpha", [4.5, 300])
def test_the_interval_of_rho1_is_where_the_printed_gamma_is_under_gamma_0(alpha):
    def excess(rho1):
        return as_printed.recursion_step(1, rho1, R, alpha)[3] - 0.5**0.5

    expected = brentq(excess, 1e-6, 1, xtol=1e-15), brentq(excess, 1, 9e5)
    assert theory.rho1_interval(Phi2(), R, alpha) == pytest.approx(expected, rel=1e-9)


def test_intervals_enclose_the_ends_of_the_interval_of_rho1():
    num = theory.intervals()
    low, high = theory.rho1_interval(Phi2(), R, 4.5, num)
    finer = theory.intervals(60)
    signs = [finer.less(0, margin(Phi2(), R, 4.5, end, finer)) for end in (low.a, low.b, high.a, high.b)]
    assert signs == [False, True, True, False] and max(low.delta, high.delta) < 1e-20


def test_the_best_rho1_is_read_at_the_stage_that_is_asked_for():
    rho1, least = theory.best_rho1(TABLE.assumption, 4.5, Phi2(), stages=2)
    gamma = as_printed.predicted_gammas([rho1] * 2, R, S, C, XI_0, 4.5)[-1]
    assert least == pytest.approx(as_printed.xi(gamma, R, S, C, XI_0))


def test_the_certified_gap_pays_for_a_dual_point_that_is_infeasible():
    assert certified_gap(objective=7, dual_objective=5, dual_excess=0.1, nuclear_bound=30) == pytest.approx(5)


@pytest.mark.parametrize(("options", "factors"), [({}, (1, 1)), ({"mu": [1.1, 1.5]}, (1.1, 1.5))])
def test_exact_stages_of_theorem_c_follow_the_printed_recursion(options, factors):
    rhos = 2.33 * np.cumprod([1, *factors])
    gammas = as_printed.predicted_gammas(rhos, R, S, C, XI_0, 4.5)
    stages = list(theory.inexact_stages(TABLE, [0] * 4, [0] * 4, **options))
    assert [stage.gamma for stage in stages] == pytest.approx(gammas)
    a, _, beta, _ = as_printed.recursion_step(1, 2.33, R, 4.5)
    assert [stage.w for stage in stages[:2]] == pytest.approx([0, a + beta**2 - a * beta**2])


@pytest.mark.parametrize(("phi", "rho", "cause"), [(Phi1(), 2, "ã_k < 1"), (Phi2(), 12, "γ̃_k < 1/c")])
def test_theorem_c_names_the_hypothesis_that_stops_it(phi, rho, cause):
    with pytest.raises(HypothesisError, match=cause):
        next_bounds(Setting(Assumption(R, S, 1.4), 4.5, phi, rho), rho, 1, 1, theory.FLOATS)


def test_theorem_c_goes_on_up_to_the_edge_of_its_hypotheses():
    """Here 2E is just under α, and cγ̃ is under 1 though γ̃ is under c."""
    setting = Setting(Assumption(R, S, 1.4), 4.5, Phi1(), 0.442)
    assert 0.3 < next_bounds(setting, 0.442, 2.2, 1, theory.FLOATS)[0] < 1 / 1.4
    with pytest.raises(HypothesisError, match="2E_k < σ_r"):
        next_bounds(setting, 0.442, 2.25, 1, theory.FLOATS)
    with pytest.raises(HypothesisError, match="μ ≥ 1"):
        list(theory.inexact_stages(TABLE, [0], [0], mu=[1, 0.5]))


def test_an_end_of_the_interval_is_enclosed_only_if_both_sides_are_confirmed():
    num = theory.intervals()
    with pytest.raises(ArithmeticError, match="could not be confirmed"):
        _refine(Phi2(), R, 4.5, _Bracket(1.0, 1.01), num)


def test_the_noise_radius_has_its_value_and_holds_gaussian_noise():
    assert theory.noise_radius(sigma=2, m=18, t=2) == pytest.approx(2 * math.sqrt(18 + 12 + 4))
    assert all(chi2.sf(theory.noise_radius(1, m, 3) ** 2, m) < math.exp(-3) for m in (1, 100, 10**6))
