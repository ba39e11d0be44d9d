"""The admissible ρ₁ and the recursion over the whole family Φ, against the formulas typed afresh in 80 digits."""

import math

import mpmath
import numpy as np
import pytest
import sympy

from rankstage import recover, theory
from rankstage.theory import (
    Assumption,
    Contraction,
    HypothesisError,
    Phi1,
    Phi2,
    Setting,
    rho1_interval,
    rho1_intervals,
)

mp = mpmath.mp.clone()
mp.dps = 80
t = sympy.Symbol("t")
TABLE = Setting(Assumption(10, 5, 0.5), 4.5, Phi2(), 2.33)


def phi2_weight(q, epsilon):
    return lambda s: min(1, 1 + mp.mpf(epsilon) - (s + 1) ** (mp.mpf(q) - 1))


def quadratic_weight(first_slope, curvature):
    return lambda s: min(max((s - mp.mpf(first_slope)) / curvature, 0), 1)


def step(weight, alpha, rho, error):
    rho, alpha = mp.mpf(rho), mp.mpf(alpha)
    return weight(rho * error), weight(rho * (alpha - error)), -mp.log(1 - mp.sqrt(2) * error / alpha) / mp.sqrt(2)


def admits(weight, r, alpha, rho):
    a, b, beta = step(weight, alpha, rho, 1)
    return a < ((b - beta**2) * mp.sqrt(r) - beta) / ((1 - beta**2) * mp.sqrt(r) + mp.sqrt(2) * beta)


def errors(weight, r, s, c, alpha, rho, count):
    def xi(gamma):
        return mp.sqrt(1 + r * gamma**2 / (2 * s)) / (1 - c * gamma)

    found = [mp.mpf(1)]
    for _ in range(count - 1):
        a, b, beta = step(weight, alpha, rho, found[-1])
        gamma = (mp.sqrt(r) * (1 - b) + (mp.sqrt(2) * a + 1) * beta) / (mp.sqrt(2 * r) * (1 - a) * (1 - beta**2))
        found.append(xi(gamma) / xi(1 / mp.sqrt(2)))
    return [float(error) for error in found]


def assert_are_the_ends(ends, weight, r, alpha, tolerance=1e-8):
    low, high = (mp.mpf(end) for end in ends)
    rhos = low * (1 - tolerance), low * (1 + tolerance), high * (1 - tolerance), high * (1 + tolerance)
    assert [admits(weight, r, alpha, rho) for rho in rhos] == [False, True, True, False]


def log_uniform(random, low, high):
    return math.exp(random.uniform(math.log(low), math.log(high)))


@pytest.mark.parametrize("seed", range(60))
def test_phi2_over_the_whole_range_of_its_setting(seed):
    random = np.random.default_rng(seed)
    q = random.choice([log_uniform(random, 1e-4, 0.5), 1 - log_uniform(random, 1e-3, 0.5)])
    epsilon = random.choice([log_uniform(random, 1e-12, 0.5), 1 - log_uniform(random, 1e-3, 0.5)])
    r, s = (int(log_uniform(random, 1, 1e4)) for _ in range(2))
    c = random.uniform(0, 1.414)
    phi, weight = Phi2(q, epsilon), phi2_weight(q, epsilon)

    least = theory.least_alpha(phi, r)
    if least > 2.01:
        assert not any(admits(weight, r, least * 0.999, rho) for rho in np.geomspace(1e-6, 1e12, 200))
    alpha = least * (1 + log_uniform(random, 1e-3, 1e12))
    (ends,) = rho1_intervals(phi, r, alpha, theory.precision(20))
    assert_are_the_ends(ends, weight, r, alpha)
    # Near q = 1 the upper end is past the range of floats, which then give infinity.
    assert rho1_interval(phi, r, alpha) == pytest.approx([float(end) for end in ends], rel=1e-8, abs=0)

    rho1 = math.sqrt(ends[0]) * math.sqrt(min(ends[1], 1e200))
    found = [each.error for each in Setting(Assumption(r, s, c), alpha, phi, rho1).steps(5)]
    assert found == pytest.approx(errors(weight, r, s, c, alpha, rho1, 5), rel=1e-8)


@pytest.mark.parametrize("seed", range(20))
def test_a_quadratic_phi_has_its_interval_in_closed_form(seed):
    """φ′ = p + κt. SCAD has p > 0, t² has p = 0, and MCP has p < 0."""
    random = np.random.default_rng(seed)
    curvature = sympy.Rational(int(random.integers(1, 100)), 10)
    share = sympy.Rational(int(random.integers(-8, 30)), 10)
    phi = curvature * (t + share) ** 2 / 2 - curvature * max(share, 0) ** 2 / 2
    weight = quadratic_weight(curvature * share, mp.mpf(curvature))
    r, alpha = int(random.integers(1, 50)), round(2 + log_uniform(random, 0.1, 100), 3)

    exact = rho1_intervals(phi, r, alpha, theory.symbolic())
    searched = rho1_intervals(phi, r, alpha)
    assert len(exact) == len(searched) == (alpha > theory.least_alpha(phi, r))
    for ends, found in zip(exact, searched, strict=True):
        assert_are_the_ends(map(float, ends), weight, r, alpha, 1e-12)
        assert found == pytest.approx([float(end) for end in ends], rel=1e-11)


def test_the_closed_form_holds_where_a_rises_faster_than_its_limit():
    """That takes r = 1 and an α just above the least. The upper end then has b̃ < 1."""
    ends = rho1_interval(t + 0.2442 * t**2, 1, 2.47, theory.symbolic())
    weight = quadratic_weight(1, mp.mpf("0.4884"))
    assert_are_the_ends(map(float, ends), weight, 1, 2.47, 1e-12)
    assert step(weight, 2.47, float(ends[1]), 1)[1] < 1


def test_the_closed_form_keeps_its_symbols():
    r, alpha, a = sympy.symbols("r alpha a", positive=True)
    ends = rho1_interval(((a - 1) * t**2 + 2 * t) / (a + 1), r, alpha, theory.symbolic())
    weight = quadratic_weight(mp.mpf(2) / 5, mp.mpf(6) / 5)
    assert_are_the_ends([float(end.subs({r: 10, alpha: 5, a: 4})) for end in ends], weight, 10, 5, 1e-12)
    with pytest.raises(HypothesisError, match="no closed form"):
        rho1_interval("phi2", r, alpha, theory.symbolic())


def test_a_phi_with_two_slopes_has_two_intervals():
    phi = sympy.Max(t, 10 * t - sympy.Rational(9, 2))
    # The weight is 1/2 between the slopes 1 and 10. So either ã = 0 and b̃ ≥ 1/2, or ã = 1/2 and b̃ = 1.
    assert np.array(rho1_intervals(phi, 10, 6)) == pytest.approx(np.array([(0.2, 1), (2, 10)]))
    with pytest.warns(UserWarning, match=r"several intervals, \(0.2, 1\) and \(2, 10\)"):
        assert rho1_interval(phi, 10, 6) == pytest.approx((2, 10))
    assert rho1_intervals(phi, 10, 2.1) == []
    assert theory.best_rho1(TABLE.assumption, 6, phi)[0] > 2


@pytest.mark.parametrize(
    "num",
    [theory.FLOATS, theory.precision(30), pytest.param(theory.intervals(16), marks=pytest.mark.slow)],
    ids=["floats", "digits", "intervals"],
)
@pytest.mark.parametrize(
    ("phi", "weight", "alpha"),
    [
        (Phi2(), phi2_weight(0.5, "0.001"), 1e8),
        (Phi2(0.5, 0.9), phi2_weight(0.5, "0.9"), 1e12),
        (t**2, quadratic_weight(0, 2), 1e13),
    ],
    ids=["phi2", "large epsilon", "square"],
)
def test_the_ends_are_right_at_a_huge_alpha(phi, weight, alpha, num):
    ends = [float(getattr(end, "mid", end)) for end in rho1_interval(phi, 10, alpha, num)]
    assert_are_the_ends(ends, weight, 10, alpha, 1e-14)


@pytest.mark.parametrize(("q", "epsilon"), [(0.995, 1e-3), (0.97, 1e-12), (1 - 1e-9, 0.5)])
def test_phi2_near_q_1_has_ordinary_weights(q, epsilon):
    phi = Phi2(q, epsilon)
    assert theory.w_step(phi, 1, np.eye(2)) == pytest.approx(float(phi2_weight(q, epsilon)(1)) * np.eye(2))
    table = np.outer([1.0, 2, 3, 4, 5], [1, 2, 3, 4])
    table[1, 2] = np.nan
    assert recover(table, delta=0.01, phi=phi).estimate[1, 2] == pytest.approx(6, abs=0.02)


def test_one_mu_and_a_phi_by_name_are_taken_as_study_takes_them():
    named = Setting(TABLE.assumption, 4.5, "phi2", 2.33)
    assert named.steps(3, 1.01) == named.steps(3, np.array([1.01])) == TABLE.steps(3, [1.01])
    one, listed = (list(theory.inexact_stages(named, [0] * 3, [0] * 3, mu)) for mu in (1.01, [1.01]))
    assert one == listed
    assert rho1_interval("phi1", 10, 4.5) == pytest.approx((1 / 3.5, 1))
    assert theory.least_alpha("phi2", 10) == theory.least_alpha(Phi2(), 10)
    assert theory.best_rho1(TABLE.assumption, 4.5, "phi2") == theory.best_rho1(TABLE.assumption, 4.5, Phi2())
    assert theory.penalty_threshold("phi1", 4) == 0.25
    assert theory.w_step("phi1", 1, np.diag([2, 0.5])) == pytest.approx(np.diag([1, 0]))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: TABLE.steps(3, "1"), "μ must be"),
        (lambda: TABLE.steps(3, "smallest"), "μ must be"),
        (lambda: TABLE.steps(3, []), "μ ≥ 1"),
        (lambda: TABLE.steps(3, math.nan), "μ ≥ 1"),
        (lambda: TABLE.steps(3, None), "μ ≥ 1"),
        (lambda: TABLE.steps(2.5), "count"),
        (lambda: TABLE.first_step().gamma(0), "r must be"),
        (lambda: Phi1().conjugate_slope(1, "Right"), "side"),
        (lambda: Phi2("half"), "0 < q < 1"),
        (lambda: Assumption(10, 5, None), "c <"),
        (lambda: Setting(TABLE.assumption, math.nan, "phi2", 1), "α"),
        (lambda: Contraction.of(TABLE).proved_bound(0), "stage k"),
        (lambda: theory.noise_radius(-1, 10, 3), "sigma"),
        (lambda: theory.noise_radius(1, 10, -3), "t must be"),
        (lambda: theory.c_from_rip(0.2, -10, 5), "r must be"),
        (lambda: theory.least_alpha(Phi1(), -1), "r must be"),
        (lambda: theory.least_alpha(Phi2(), 0), "r must be"),
        (lambda: rho1_intervals(Phi2(), 10, math.inf), "α"),
    ],
)
def test_an_argument_outside_its_domain_is_named(call, cause):
    with pytest.raises(HypothesisError, match=cause):
        call()
