"""The provers say `proved` only of what is true, and refuse what they cannot decide."""

import math
from fractions import Fraction

import numpy as np
import pytest
import sympy

from rankstage.reports.claims import Inequality, UndecidedError, prove_exactly, prove_on_box, search
from rankstage.reports.claims.finding import with_gap
from rankstage.reports.claims.proving import Below
from rankstage.reports.proofs.smt.chain import ProofError, Theorem, given, step
from rankstage.reports.proofs.smt.terms import symbol
from rankstage.theory import intervals

t, y = sympy.Symbol("t", positive=True), sympy.Symbol("y", real=True)


def outcome(prover, *arguments, **box):
    try:
        return prover(*arguments, **box).verdict
    except UndecidedError:
        return "undecided"


@pytest.mark.parametrize(
    ("fact", "verdict"),
    [
        (sympy.Eq((t + 1) ** 2, t**2 + 2 * t + 1), "proved"),
        (sympy.And(t + 1 / t >= 2, t**2 + 4 >= 4 * t), "proved"),
        (sympy.Or(t > 1, t + 1 / t >= 2), "proved"),
        (sympy.Ne((y + 1) ** 2, y**2 + 2 * y), "proved"),
        (Below(Fraction(1, 3), intervals().number(0.34)), "proved"),
        (sympy.And(t > 1, t**2 < 1), "refuted"),
        (sympy.Or(t > 3, t**2 < 1), "refuted"),
        (sympy.Implies(t > 1, t > 3), "refuted"),
        (sympy.Not(sympy.And(t > 1, t < 3)), "refuted"),
        (sympy.Xor(t > 1, t**2 > 1), "refuted"),
        (sympy.Gt(y + 1, 0), "refuted"),
        (sympy.Gt(1 / y + 1, 1 / y, evaluate=False), "undecided"),
        (sympy.Gt(sympy.sqrt(y) + 1, sympy.sqrt(y), evaluate=False), "undecided"),
        (sympy.Gt(sympy.log(y) + 1, sympy.log(y), evaluate=False), "undecided"),
        (sympy.Eq((t**2 - 1) / (t - 1), t + 1), "undecided"),
        (Below(intervals().sqrt(intervals().number(2)) ** 2, 2), "undecided"),
        (None, "undecided"),
        (0.1 + 0.2 > 0.3, "tested"),
    ],
    ids=str,
)
def test_exact_verdicts(fact, verdict):
    assert outcome(prove_exactly, {"fact": fact}) == verdict


def test_a_refutation_names_its_point():
    assert prove_exactly({"false": sympy.Gt(t**2, t)}).witness == {"false": {"t": "1/2"}}


@pytest.mark.parametrize(
    "fact",
    [
        "1>2",
        1,
        0.5,
        [False],
        t + 1,
        np.float64(0.3) < 1,
        np.array([True]),
        t + 0.5 > t**2,
        sympy.And(t > 1, sympy.Symbol("p")),
    ],
    ids=str,
)
def test_what_is_no_exact_statement_is_refused(fact):
    with pytest.raises(ValueError, match="“fact”"):
        prove_exactly({"fact": fact})


def test_a_float_is_no_side_of_an_exact_comparison():
    with pytest.raises(ValueError, match="exact number"):
        Below(0.3, 0.1 + 0.2)


def test_intervals_prove_refute_and_decline():
    assert prove_on_box(lambda num, x: (x * (1 - x), 0.2501), x=(0, 1)).verdict == "proved"
    found = prove_on_box(lambda num, x, y: (x * (1 - x) * y, 0.2499), x=(0, 0.9), y=(1, 1))
    assert found.verdict == "refuted"
    assert found.witness["x"] == pytest.approx(0.5, abs=0.01)
    assert outcome(prove_on_box, lambda num, x: (num.sqrt(x) ** 2, x), x=(2, 2)) == "undecided"


@pytest.mark.parametrize(
    "left",
    [
        lambda x: 2 if x > 0.9 else 0 * x,
        lambda x: max(0 * x, 10 * x - 8),
        lambda x: 2 if x == 0.5 else 0 * x,
        lambda x: 0 * x if x else 2,
    ],
)
def test_a_branch_on_an_interval_proves_nothing_false(left):
    assert outcome(prove_on_box, lambda num, x: (left(x), 1), x=(0, 1)) != "proved"


@pytest.mark.parametrize(
    ("sides", "ends", "cause"),
    [
        (lambda num, x: (0.3, 0.1 + 0.2), (0, 1), "float"),
        (lambda num, x: (x, math.sqrt(x) ** 2), (2, 2), "float"),
        (lambda num, x: (x, 2), (1, 0), "empty"),
        (lambda num, x: (x, 2), (0, math.nan), "finite"),
    ],
)
def test_floats_and_bad_boxes_are_refused(sides, ends, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        prove_on_box(sides, x=ends)


@pytest.mark.parametrize("seed", range(40))
def test_random_true_and_false_statements(seed):
    """p = (x − a)²(x + b) + shift, expanded, is positive on x > 0 exactly when the shift is."""
    random = np.random.default_rng(seed)
    a, b = (Fraction(int(random.integers(1, 30)), 10) for _ in range(2))
    true = bool(seed % 2)
    shift = Fraction(1 if true else -1, 10 ** int(random.integers(0, 4)))
    coefficients = [a * a * b + shift, a * a - 2 * a * b, b - 2 * a, Fraction(1)]
    wrong = "refuted" if true else "proved"

    def p(x, number):
        return sum(number(value) * x**power for power, value in enumerate(coefficients))

    positive = p(t, sympy.Rational) > 0
    for fact in (
        positive,
        sympy.And(positive, t + 1 > t / 2),
        sympy.Or(positive, t > 50),
        sympy.Implies(t < 9, positive),
    ):
        assert outcome(prove_exactly, {"fact": fact}) != wrong
    assert prove_on_box(lambda num, x: (0, p(x, num.number)), x=(0, 3)).verdict == ("proved" if true else "refuted")
    assert search(Inequality(lambda draw: (1 - p(draw.uniform(0, 3), float), 1), 400), seed=seed).holds == true

    x = symbol("x")
    hypothesis = given("x > 0", x > 0)
    theorem = Theorem([hypothesis], [step("p > 0", p(x, lambda value: value) > 0, by=[hypothesis])])
    if true:
        theorem.check()
    else:
        with pytest.raises(ProofError, match="does not follow"):
            theorem.check()


def test_the_adversary_finds_what_random_cases_miss():
    found = search(Inequality(lambda draw: (draw.unit(20).sum(), 0.98 * 20**0.5), trials=4000))
    assert found.random_ratio < 0.9 < 1 < found.ratio


@pytest.mark.parametrize("sides", [(2e-12, 1e-12), (1, math.inf), (math.inf, math.inf), (math.nan, 1), (1, math.nan)])
def test_a_search_that_cannot_fail_gives_no_verdict(sides):
    assert outcome(search, Inequality(lambda draw: sides)) == "undecided"


def test_a_gap_needs_a_failing_step_and_no_counterexample():
    holds, fails = prove_exactly({"a": sympy.true}), prove_exactly({"b": sympy.false})
    pairs = (holds, holds), (holds, fails), (fails, fails)
    assert [with_gap(*pair).verdict for pair in pairs] == ["proved", "gap", "refuted"]
