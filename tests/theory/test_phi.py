import cvxpy as cp
import numpy as np
import pytest
import sympy

from rankstage.theory import (
    FLOATS,
    HypothesisError,
    Phi1,
    Phi2,
    as_phi,
    precision,
    rho1_interval,
    symbolic,
    w_step,
)

t = sympy.Symbol("t")
HALF = sympy.Rational(1, 2)
PHIS = [
    Phi1(),
    Phi2(),
    Phi2(0.3, 0.2),
    *map(as_phi, [(t - HALF) ** 2, sympy.Abs(t - HALF), sympy.exp(t) + t**3 + t - 1]),
]


@pytest.mark.parametrize("phi", PHIS, ids=lambda phi: phi.name)
@pytest.mark.parametrize("s", [-2.0, -0.3, 0.0, 0.4, 1.7, 6.0, 50.0])
def test_conjugate_is_the_maximum_over_a_fine_grid(phi, s):
    grid = np.linspace(0, 1, 2001)
    gains = s * grid - phi.value(grid)
    assert phi.conjugate(s) >= gains.max() - 1e-12
    assert phi.conjugate_slope(s) == pytest.approx(grid[gains.argmax()], abs=5e-4)


@pytest.mark.parametrize("phi", PHIS, ids=lambda phi: phi.name)
def test_the_number_systems_agree(phi):
    s = sympy.Symbol("s", real=True)
    exact = phi.conjugate_slope(s, "right", symbolic()).subs(s, sympy.Rational(17, 10)).evalf(20)
    assert float(exact) == pytest.approx(phi.conjugate_slope(1.7, "right", FLOATS), abs=1e-14)
    assert float(phi.conjugate_slope(1.7, "right", precision(40))) == pytest.approx(float(exact), abs=1e-14)


def test_one_sided_slopes_differ_at_a_kink():
    assert (Phi1().conjugate_slope(1, "left"), Phi1().conjugate_slope(1, "right")) == (0, 1)
    kinked = as_phi(sympy.Abs(t - HALF))
    assert [kinked.conjugate_slope(1.0, side) for side in ("left", "right")] == pytest.approx([0.5, 1])


def test_a_custom_phi_gets_closed_forms():
    phi, s = as_phi((t - sympy.Rational(1, 4)) ** 2), sympy.Symbol("s", real=True)
    assert phi.minimizer(symbolic()) == sympy.Rational(1, 4)
    assert phi.slope_at_one(symbolic()) == sympy.Rational(3, 2)
    assert phi.conjugate_slope(s, "right", symbolic()).subs(s, HALF) == HALF


def test_phi2_written_by_hand_gives_the_same_interval():
    by_hand = as_phi(-t + 1 / (1 - t + 0.001) + 0.001 - 1)
    assert rho1_interval(by_hand, 10, 4.5) == pytest.approx(rho1_interval(Phi2(), 10, 4.5), rel=1e-9)


@pytest.mark.parametrize(
    ("expression", "cause"),
    [
        (2 * t - t**2, "convex"),
        (t + 1, r"φ\(t\*\) = 0"),
        ((1 - t) ** 2, "below 1"),
        (1 - sympy.sqrt(1 - t), "finite"),
        (sympy.Max(0, t - HALF), "single"),
        (sympy.Symbol("v") * sympy.Symbol("u"), "one symbol"),
    ],
)
def test_a_phi_outside_the_family_is_refused(expression, cause):
    with pytest.raises(HypothesisError, match=cause):
        as_phi(expression)


def test_w_step_solves_its_subproblem():
    matrix, rho = np.random.default_rng(0).standard_normal((3, 5)), 0.5
    w = cp.Variable((3, 5))
    best = cp.Problem(cp.Minimize(cp.normNuc(w) - rho * cp.sum(cp.multiply(w, matrix))), [cp.sigma_max(w) <= 1]).solve(
        solver="CLARABEL"
    )
    ours = w_step(Phi1(), rho, matrix)
    assert best < 0
    assert np.linalg.norm(ours, "nuc") - rho * np.sum(ours * matrix) == pytest.approx(best, abs=1e-6)
