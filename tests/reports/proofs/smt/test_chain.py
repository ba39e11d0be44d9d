"""The proof checker accepts a chain only if every link holds."""

import pytest

from rankstage.reports.proofs.smt import queries
from rankstage.reports.proofs.smt.chain import (
    ProofError,
    Theorem,
    conjunct,
    conjunction,
    defining,
    given,
    induction,
    met,
    step,
)
from rankstage.reports.proofs.smt.evaluating import Scene
from rankstage.reports.proofs.smt.terms import TERMS, equal, implies, log, sqrt, symbol, term
from rankstage.theory import Assumption

x, y = symbol("x"), symbol("y")
LARGE, SMALL = given("x > 2", x > 2), given("x < 1", x < 1)


def check(*formulas, by=(), assuming=None):
    Theorem(by if assuming is None else assuming, [step("goal", *formulas, by=by)]).check()


def test_a_true_step_passes_and_a_false_one_gets_a_counterexample():
    check(x**2 > 4, by=[LARGE])
    with pytest.raises(ProofError, match=r"does not follow .* x = "):
        check(x**2 > 4.1, by=[LARGE])


def test_contradictory_premises_are_an_error():
    with pytest.raises(ProofError, match="contradict"):
        check(y > 0, by=[LARGE, SMALL])


def test_unknown_is_an_error(monkeypatch):
    monkeypatch.setattr("rankstage.reports.proofs.smt.chain.solve", lambda script: queries.Answer("unknown", {}))
    with pytest.raises(ProofError, match="could not decide"):
        check(x**2 > 4, by=[LARGE])


def test_a_hypothesis_must_be_declared_and_a_premise_must_be_a_line():
    with pytest.raises(ProofError, match="does not assume"):
        check(x > 1, by=[step("earlier", x > 1.5, by=[LARGE])], assuming=[])
    with pytest.raises(ProofError, match="neither a fact"):
        step("goal", x > 1, by=[x > 2])
    with pytest.raises(ProofError, match="nothing"):
        Theorem([], []).check()


def test_a_false_earlier_step_is_found():
    with pytest.raises(ProofError, match="“earlier”"):
        check(x > 3, by=[step("earlier", x > 4, by=[LARGE])], assuming=[LARGE])


@pytest.mark.parametrize(
    "formula", [equal(x / x, 1), equal(0 / x, 0), sqrt(x) >= 0, equal(sqrt(x) ** 2, x), log(x) <= x]
)
def test_nothing_is_known_of_what_is_undefined_or_uncited(formula):
    with pytest.raises(ProofError, match="does not follow"):
        check(formula)


def test_a_name_hides_its_definition_until_it_is_cited():
    square = (x * x).called("square")
    with pytest.raises(ProofError):
        check(square >= 0)
    check(square >= 0, by=[defining(square)])


def test_a_hypothesis_goes_only_by_a_proof_of_it():
    line, larger = step("goal", x > 1, by=[LARGE]), given("x > 3", x > 3)
    assert list(line.granting(met(LARGE, larger)).hypotheses) == [larger.formula]
    assert list(line.granting(met(LARGE, LARGE)).hypotheses) == [LARGE.formula]
    assert (line.supposing(LARGE).formula, line.supposing(LARGE).hypotheses) == (implies(x > 2, x > 1), {})
    for misuse in (lambda: line.granting(larger), lambda: conjunct(LARGE, SMALL), lambda: conjunction(LARGE, [SMALL])):
        with pytest.raises(ProofError):
            misuse()


def test_induction_needs_its_own_base_and_step():
    def invariant(value):
        return given("positive", value > 0)

    first, following = y**2 + 1, x / 2
    base, onward = met(invariant(first)), met(invariant(following), invariant(x))
    Theorem([], [induction(invariant, first, x, following, base, onward)]).check()
    with pytest.raises(ProofError, match="something else"):
        induction(invariant, first, x, x - 1, base, onward)
    circular = induction(
        invariant, y, x, following, met(invariant(y), invariant(x), given("y = x", equal(x, y))), onward
    )
    assert invariant(x).formula in circular.hypotheses


def test_terms_are_one_more_number_system():
    r, s, c = map(symbol, "rsc")
    value = Scene({"r": 10, "s": 5, "c": 0.5, "x": 0.3}).value(Assumption(r, s, c).error_ratio(x, TERMS))
    assert value == pytest.approx(Assumption(10, 5, 0.5).error_ratio(0.3))
    with pytest.raises(TypeError, match="no truth value"):
        assert 0 < x < 1


def at_most_zero(value):
    return given("at most 0", value <= 0)


def inducted(first, current, following, *, invariant=at_most_zero, base_by=(), onward_by=()):
    base, onward = met(invariant(first), *base_by), met(invariant(following), invariant(current), *onward_by)
    return induction(invariant, first, current, following, base, onward)


def test_induction_runs_over_fresh_variables_only():
    with pytest.raises(ProofError, match="distinct variables"):
        Theorem([], [inducted(term(0), term(1), term(1))]).check()
    with pytest.raises(ProofError, match="distinct variables"):
        Theorem([], [inducted(term(0), x * x + 1, x * x + 1)]).check()
    with pytest.raises(ProofError, match="base case names"):
        Theorem([], [inducted(-x * x, x, x)]).check()
    with pytest.raises(ProofError, match="otherwise than through"):
        Theorem([], [inducted(term(0), x, x - 1, invariant=lambda value: at_most_zero(value * x * x))]).check()
    with pytest.raises(ProofError, match="two inductions"):
        Theorem([], [inducted(term(0), x, x - 1), inducted(term(-1), x, x)]).check()


def test_what_an_induction_assumes_of_every_stage_cannot_be_supposed_of_one():
    low = given("x ≤ −1", x <= -1)
    always = inducted(term(0), x, x + 1, onward_by=[low])
    Theorem([low], [always]).check()
    with pytest.raises(ProofError, match="every stage"):
        Theorem([], [always.supposing(low)]).check()


def test_hypotheses_must_be_consistent_as_a_whole():
    with pytest.raises(ProofError, match="hypotheses contradict"):
        Theorem([LARGE, SMALL], [step("large", x > 1, by=[LARGE]), step("small", x < 2, by=[SMALL])]).check()
    hidden = given("a negative square", (x * x).called("square") < 0)
    with pytest.raises(ProofError, match="hypotheses contradict"):
        check(x > 1, by=[LARGE], assuming=[LARGE, hidden])
