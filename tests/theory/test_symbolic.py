"""The recursion in symbols: its names, its settled branches and its limit, against the formulas typed afresh."""

import pickle

import as_printed
import mpmath
import pytest
import sympy

from rankstage.theory import (
    FLOATS,
    Assumption,
    HypothesisError,
    Phi2,
    Setting,
    intervals,
    precision,
    rho1_interval,
    symbolic,
)
from rankstage.theory.named import Named

t = sympy.Symbol("t")
r, s, c, alpha, rho, q, epsilon, a = sympy.symbols("r s c alpha rho q epsilon a", positive=True)
HALF = sympy.Rational(1, 2)
VALUES = {r: 10, s: 5, c: HALF, alpha: 9 * HALF, q: HALF, epsilon: sympy.Rational(1, 1000), a: sympy.Rational(37, 10)}
SCAD = ((a - 1) * t**2 + 2 * t) / (a + 1)
KINKED = sympy.Max(t, 10 * t - 9 * HALF)
TABLE = Setting(Assumption(10, 5, 0.5), 4.5, "phi2", 2.33)
XI_0 = 1 / as_printed.xi(2**-0.5, 10, 5, 0.5, 1)
NUM = symbolic()


def in_symbols(phi):
    return Setting(Assumption(r, s, c), alpha, phi, rho)


def value_at(expression, rho1):
    return float(expression.subs(VALUES | {rho: sympy.nsimplify(rho1)}).evalf(20))


def test_ten_steps_in_symbols_are_the_printed_recursion():
    last = in_symbols(Phi2(q, epsilon)).steps(10, num=NUM)[-1]
    expected = as_printed.predicted_gammas([2.33] * 10, 10, 5, 0.5, XI_0, 4.5)[-1]
    assert value_at(last.gamma(r, NUM), 2.33) == pytest.approx(expected, rel=1e-13)


@pytest.mark.parametrize("mu", [1, "largest"])
@pytest.mark.parametrize(
    ("phi", "with_values", "rho1"),
    [
        ("phi1", "phi1", 0.6),
        (Phi2(q, 0.4), Phi2(0.5, 0.4), 1.6),
        (t**2, t**2, 0.4),
        (SCAD, SCAD.subs(VALUES), 0.42),
        (SCAD, SCAD.subs(VALUES), 0.6),
        (KINKED, KINKED, 5),
        (sympy.exp(t) - 1, sympy.exp(t) - 1, 1.1),
    ],
    ids=["phi1", "phi2 with b = 1", "square", "scad with a = 0", "scad with b = 1", "kinked", "exp"],
)
def test_settled_branches_give_the_values_of_the_floats(phi, with_values, rho1, mu):
    steps = in_symbols(phi).steps(4, mu, NUM)
    expected = Setting(TABLE.assumption, 4.5, with_values, rho1).steps(4, mu)
    for at in (0, 3):
        for name in ("rho", "error", "a", "b", "beta"):
            assert value_at(getattr(steps[at], name), rho1) == pytest.approx(getattr(expected[at], name), abs=1e-12)


@pytest.mark.parametrize("phi", ["phi1", "phi2", t**2], ids=str)
def test_a_later_step_is_no_longer_than_the_second(phi):
    lengths = [len(str(step.gamma(r, NUM))) for step in in_symbols(phi).steps(10, num=NUM)]
    assert len(set(lengths[1:])) == 1 and lengths[1] < 1500


def test_phi1_has_the_weights_of_remark_4_2():
    low, high = rho1_interval("phi1", r, alpha, NUM)
    setting = Setting(Assumption(r, s, c), alpha, "phi1", (low + high) / 2)
    steps = setting.steps(3, num=NUM)
    assert [(step.a, step.b) for step in steps] == [(0, 1)] * 3
    beta = -sympy.log(1 - sympy.sqrt(2) / alpha) / sympy.sqrt(2)
    assert sympy.simplify(steps[0].gamma(r, NUM) - beta / (sympy.sqrt(2 * r) * (1 - beta**2))) == 0


@pytest.mark.parametrize("rho1", [2, HALF / 4])
def test_a_rho1_that_no_value_of_the_symbols_admits_is_refused(rho1):
    with pytest.raises(HypothesisError, match="ã₁ < 1 and b̃₁ > 0"):
        Setting(Assumption(r, s, c), 9 * HALF, "phi1", rho1).first_step(NUM)


def test_a_name_can_be_opened_differentiated_and_stored():
    setting = Setting(Assumption(10, 5, c), 9 * HALF, "phi2", sympy.Rational(233, 100))
    error = setting.steps(3, num=NUM)[-1].error
    (name,) = error.atoms(Named)
    assert str(name) == "gamma_2"
    assert all(each in str(name.definition) for each in ("a_2", "b_2", "beta_2"))
    assert r"\tilde{\gamma}_{2}" in sympy.latex(error)

    def in_floats(value):
        return Setting(Assumption(10, 5, value), 4.5, "phi2", 2.33).steps(3)[-1].error

    assert "gamma" not in str(error.doit())
    assert sympy.lambdify(c, error, "math")(0.3) == pytest.approx(in_floats(0.3), rel=1e-13)
    assert value_at(pickle.loads(pickle.dumps(error)), 1) == pytest.approx(in_floats(0.5), rel=1e-13)
    assert value_at(error.diff(c), 1) == pytest.approx((in_floats(0.50001) - in_floats(0.49999)) / 2e-5, rel=1e-7)


def test_the_map_is_one_step_and_refuses_a_gamma_past_the_first():
    error = as_printed.xi(0.3, 10, 5, 0.5, XI_0)
    assert TABLE.gamma_map(0.3) == pytest.approx(as_printed.recursion_step(error, 2.33, 10, 4.5)[3], rel=1e-14)
    for gamma in (0.71, -0.1):
        with pytest.raises(HypothesisError):
            TABLE.gamma_map(gamma)


def test_the_fixed_point_is_the_limit_in_every_number_system():
    limit = as_printed.predicted_gammas([2.33] * 400, 10, 5, 0.5, XI_0, 4.5)[-1]
    assert TABLE.fixed_point(FLOATS) == pytest.approx(limit, rel=1e-14)

    num = precision(60)
    precise = TABLE.fixed_point(num)
    assert abs(TABLE.gamma_map(precise, num) - precise) < 1e-58 and float(precise) == pytest.approx(limit, rel=1e-14)
    enclosure = TABLE.fixed_point(intervals())
    with mpmath.workdps(70):
        assert mpmath.mpf(enclosure.a) < mpmath.mpf(precise) < mpmath.mpf(enclosure.b) and enclosure.delta < 1e-25
    assert abs(TABLE.fixed_point(NUM).evalf(50) - sympy.Float(str(precise), 60)) < 1e-48


def test_the_fixed_point_in_symbols_has_the_slope_of_its_values():
    limit = Setting(Assumption(10, 5, c), 9 * HALF, "phi2", sympy.Rational(233, 100)).fixed_point(NUM)
    low, high = (Setting(Assumption(10, 5, each), 4.5, "phi2", 2.33).fixed_point() for each in (0.49999, 0.50001))
    assert value_at(limit.diff(c), 1) == pytest.approx((high - low) / 2e-5, rel=1e-7)


@pytest.mark.parametrize(
    "num", [FLOATS, precision(30), intervals(), NUM], ids=["floats", "digits", "intervals", "exact"]
)
def test_a_rho1_outside_its_interval_has_no_fixed_point(num):
    with pytest.raises(HypothesisError, match="ρ₁"):
        Setting(TABLE.assumption, 4.5, "phi2", 9).fixed_point(num)


def test_the_latex_has_a_line_for_each_formula_of_the_recursion():
    lines = in_symbols(Phi2(q, epsilon)).latex().splitlines()
    assert (lines[0], lines[-1], len(lines)) == (r"\begin{aligned}", r"\end{aligned}", 9)
    assert lines[4] == r"\tilde{a}_k &= \epsilon - \left(\rho_k e_k + 1\right)^{q - 1} + 1 \\"
    assert r"\tilde{a}_k &= 0 \\" in in_symbols("phi1").latex()
