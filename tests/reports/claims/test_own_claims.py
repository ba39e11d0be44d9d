"""What a user's own pytest file relies on. Each form that the provers take has a near miss that must be refuted."""

import math

import numpy as np
import pytest
import sympy
from sympy import Abs, Eq, Max, Min, Piecewise, Rational, exp, log, sqrt

from rankstage.reports.claims import Inequality, UndecidedError, prove, prove_exactly, prove_on_box, search
from rankstage.theory import Assumption, Setting, as_phi, symbolic

x, y = sympy.symbols("x y", real=True)
r, s, c, t = sympy.symbols("r s c t", positive=True)
n = sympy.Symbol("n", integer=True, positive=True)
HAIR = Rational(1, 10**9)
HALF = Rational(1, 2)
XI = Assumption(r, s, c).error_factor(t, symbolic())
SHARP = Assumption(r, s, c).sharp_error_factor(t, symbolic())

# Each is tight: left ≤ right holds, and left + HAIR ≤ right does not.
TIGHT = {
    "a hypothesis": (x**2, x, [x >= 0, x <= 1]),
    "an equation as a hypothesis": (x * y, Rational(1, 4), [Eq(x + y, 1)]),
    "either hypothesis": (1, x**2, [(x >= 1) | (x <= -1)]),
    "a quotient": (2, t + 1 / t, []),
    "a square root": (sqrt(t), (1 + t) / 2, []),
    "a cube root": (t ** Rational(1, 3), (2 + t) / 3, []),
    "a root below the line": (1 - t / 2, 1 / sqrt(1 + t), []),
    "an irrational point": (x + y, sqrt(2), [x**2 + y**2 <= 1]),
    "an absolute value": (Abs(x + y), Abs(x) + Abs(y), []),
    "a minimum": (Min(y, 1 - y), HALF, []),
    "a maximum": (HALF, Max(y, 1 - y), []),
    "branches": (Piecewise((x, x < 1), (2 - x, True)), 1, []),
    "a step": (x * sympy.Heaviside(x), Abs(x), []),
    "a logarithm": (log(t), t - 1, []),
    "an exponential": (1 + x, exp(x), []),
    "a whole number": (n, n**2, []),
    "Theorem A's bound": (SHARP, XI, [c * t < 1]),
}


def value_at(expression, witness):
    expression = sympy.S(expression)
    return expression.subs({symbol: Rational(witness[symbol.name]) for symbol in expression.free_symbols})


@pytest.mark.parametrize(("left", "right", "given"), TIGHT.values(), ids=TIGHT)
def test_a_tight_inequality_is_proved_and_its_near_miss_refuted(left, right, given):
    assert prove(left <= right, given).verdict == "proved"
    found = prove(left + HAIR <= right, given)
    assert found.verdict == "refuted"
    assert value_at(left + HAIR - right, found.witness).n(40) > 0


def test_a_logarithm_is_not_pressed_under_its_values():
    # log 2 = 0.693… lies between 1 − 1/2 and 2 − 1.
    assert prove(log(t) <= t - Rational(3, 2), given=[t >= 2, t <= 3]).verdict == "refuted"
    assert prove(log(t) >= Rational(3, 4), given=[t >= 2, t <= 3]).verdict == "refuted"


def test_a_hypothesis_is_needed_and_a_strict_sign_counts():
    assert prove(x**2 < x, given=[x > 0, x < 1])
    assert prove(x**2 < x, given=[x > 0, x <= 1]).witness == {"x": "1"}
    assert not prove(x**2 < x, given=x < 1)


@pytest.mark.parametrize(
    ("goal", "given", "cause"),
    [
        (x > 5, [x > 1, x < 0], "contradict"),
        (x > 5, [log(x) > x], "contradict"),
        (n > 5, [n > 1, n < 2], "undecided"),
        (2 * n > 1 + n, [n > 1, n < 2], "no case was found"),
        (sympy.Ge(sqrt(x), 0, evaluate=False), [], "undefined"),
        (sympy.Gt(1 / x**2, 0, evaluate=False), [], "undefined"),
        (log(x) <= x, [], "undefined"),
        (exp(t) >= 1 + t + t**2 / 2, [], "undecided"),
    ],
    ids=str,
)
def test_what_is_vacuous_undefined_or_out_of_reach_gets_no_verdict(goal, given, cause):
    with pytest.raises(UndecidedError, match=cause):
        prove(goal, given)


@pytest.mark.parametrize(
    ("goal", "cause"),
    [
        (x < x + 0.1 * y**2, "float"),
        (x == x, "Python decided"),
        (x + 1, "relation"),
        (sympy.sin(x) < y, "does not know"),
    ],
    ids=str,
)
def test_what_is_no_exact_relation_is_refused(goal, cause):
    with pytest.raises(ValueError, match=cause):
        prove(goal)


@pytest.mark.parametrize("seed", range(30))
def test_a_random_claim_with_kinks_and_roots_gets_the_verdict_of_a_fine_grid(seed):
    random = np.random.default_rng(seed)
    a, b, k = (Rational(int(value), 4) for value in random.integers(-8, 9, 3))
    left = Min(a * x + 1, Abs(x - b)) + k * sqrt(x + 2) - Max(x, b * x)
    largest = sympy.lambdify(x, left)(np.linspace(-2, 2, 400_001)).max()

    def on_box(num, x):
        a_, b_, k_ = map(num.number, (a, b, k))
        return min(a_ * x + 1, abs(x - b_)) + k_ * num.sqrt(x + 2) - max(x, b_ * x)

    for shift, verdict in ((0.01, "proved"), (-0.01, "refuted")):
        bound = Rational(f"{largest + shift:.4f}")
        assert prove(left < bound, [x >= -2, x <= 2]).verdict == verdict
        assert prove_on_box(lambda num, x, bound=bound: (on_box(num, x), bound), x=(-2, 2)).verdict == verdict


def test_prove_exactly_uses_the_hypothesis_of_an_implication():
    assert prove_exactly({"sharper": sympy.Implies(c * t < 1, SHARP <= XI)}).verdict == "proved"
    assert prove_exactly({"too sharp": sympy.Implies(c * t < 1, SHARP + HAIR <= XI)}).verdict == "refuted"


SCAD = as_phi((27 * t**2 + 20 * t) / 47)
KINKED = as_phi(Max(t, 10 * t - 9 * HALF))
COSH = as_phi(sympy.cosh(t) - 1)
ON_BOXES = {
    "min": (lambda num, x: min(x, 1 - x), {"x": (0, 1)}, 0.5),
    "max": (lambda num, x, y: max(x, y), {"x": (0, 1), "y": (0, 1)}, 1),
    "if": (lambda num, x: x if x < 0.3 else 0 * x, {"x": (0, 1)}, 0.3),
    "else": (lambda num, x: 0 * x if x < 0.9 else x, {"x": (0, 1)}, 1),
    "an exact end": (lambda num, x: num.log(1 + x), {"x": (0, exp(-2))}, math.log(1 + math.exp(-2))),
    "a root as an end": (lambda num, x: x * x, {"x": (1, sqrt(2))}, 2),
    "the value of a phi": (lambda num, x: x - SCAD.value(x, num), {"x": (0, 1)}, 27 / 47 / 4),
    "the weight of a phi": (lambda num, x: SCAD.conjugate_slope(x, "right", num), {"x": (0, 1)}, 0.5),
    "a hyperbolic phi": (lambda num, x: COSH.conjugate_slope(x, "right", num), {"x": (0, 1)}, math.asinh(1)),
    "a weight at its jump": (lambda num, x: KINKED.conjugate_slope(x, "right", num), {"x": (0, 2)}, 0.5),
}


@pytest.mark.parametrize(("left", "box", "largest"), ON_BOXES.values(), ids=ON_BOXES)
def test_a_bound_on_a_box_is_proved_and_its_near_miss_refuted(left, box, largest):
    assert prove_on_box(lambda num, **point: (left(num, **point), largest + 1e-3), **box).verdict == "proved"
    assert prove_on_box(lambda num, **point: (left(num, **point), largest - 1e-3), **box).verdict == "refuted"


def test_an_exact_end_is_not_rounded_into_the_box():
    with pytest.raises(UndecidedError):
        prove_on_box(lambda num, x: (x * x, 2), x=(sqrt(2), sqrt(2)))


def test_a_finding_is_true_only_if_the_claim_holds_and_pytest_shows_its_witness():
    assert search(Inequality(lambda draw: (draw.uniform(0, 1), 1)))
    claim = Inequality(lambda draw: (draw.choice([1, 2], name="k") * draw.uniform(0.9, 1, name="x"), 1.5))
    with pytest.raises(AssertionError, match=r"<refuted at k = 2, x = 1"):
        assert search(claim)
    found = search(claim)
    assert found.witness == {"k": 2, "x": 1} and claim.replay(found.witness) == pytest.approx(2 / 1.5)
    assert not prove_on_box(lambda num, x: (2 * x, x), x=(1, 2))


def test_draws_outside_the_hypotheses_are_skipped_and_counted():
    skipped = []

    def sides(draw):
        value = draw.uniform(0, 2)
        skipped.append(value > 1)
        draw.assume(value <= 1)
        return value**2, value + 1e-3

    found = search(Inequality(sides, trials=300))
    assert found and f"in {300 - sum(skipped)} trials" in found.evidence and f"{sum(skipped)} more" in found.evidence


def test_a_hypothesis_of_the_theory_skips_a_draw_too():
    def sides(draw):
        setting = Setting(Assumption(10, 5, draw.uniform(0, 1.4)), draw.uniform(4.5, 10), "phi2", draw.uniform(0.1, 9))
        first, second = setting.steps(2)
        return setting.error_after(second), setting.error_after(first)

    found = search(Inequality(sides, trials=300))
    assert found.verdict == "tested" and "were skipped" in found.evidence


@pytest.mark.parametrize(("right", "is_false"), [(10, False), (1, True)])
def test_a_search_that_skipped_nearly_all_can_refute_but_is_no_evidence(right, is_false):
    def sides(draw):
        value = draw.normal(1)[0]
        draw.assume(2 < value < 9)
        return value, right

    if is_false:
        assert search(Inequality(sides)).verdict == "refuted"
    else:
        with pytest.raises(UndecidedError, match=r"\d+ of 300 random cases were skipped"):
            search(Inequality(sides))
