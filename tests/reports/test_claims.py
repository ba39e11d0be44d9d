"""The ledger's verdicts, and that its checks can fail."""

import re
from dataclasses import replace
from pathlib import Path

import pytest
import sympy

from rankstage.reports.claims import (
    Inequality,
    UndecidedError,
    guarantees,
    ledger,
    penalty,
    prove_exactly,
    prove_on_box,
    search,
)
from rankstage.reports.claims.finding import with_gap
from rankstage.reports.claims.registry import Claim, Context
from rankstage.reports.plan import Plan
from rankstage.theory import intervals

CLAIMS = ledger.all_claims()
ERRATA = dict(
    re.findall(r"^\| `([^`]+)` \| (refuted|gap) \|", (Path(__file__).parents[2] / "docs/errata.md").read_text(), re.M)
)
INEQUALITIES = {id: claim.check for id, claim in CLAIMS.items() if isinstance(claim.check, Inequality)}
INEQUALITIES["theorem-4.2"] = guarantees.PRINTED_GEOMETRIC_BOUND
PLAN = Plan(full=False)


def altered(inequality, change):
    return replace(inequality, sides=lambda draw: change(*inequality.sides(draw)))


@pytest.mark.parametrize("id", CLAIMS)
def test_the_errata_page_lists_just_what_fails(id):
    (record,) = ledger.verify(PLAN, [id])
    assert not ledger.failures([record])
    assert record["verdict"] in ([ERRATA[id]] if id in ERRATA else ["proved", "tested"])
    if id in ERRATA:
        assert record["repair"] in CLAIMS.keys() - ERRATA.keys()
        assert record["witness"]
    if isinstance(CLAIMS[id].check, Inequality):
        assert CLAIMS[id].check.replay(record["witness"]) == pytest.approx(record["ratio"])


def test_the_errata_page_names_no_unknown_claim():
    assert ERRATA.keys() <= CLAIMS.keys()


@pytest.mark.parametrize("id", [id for id in INEQUALITIES if ERRATA.get(id) != "refuted"])
def test_a_shrunken_constant_is_caught(id):
    """One search finds how tight the statement is, and another, with its own seed, must catch a tighter one."""
    inequality = INEQUALITIES[id]
    reached = search(inequality, effort=0.25, seed=1).ratio
    false = altered(inequality, lambda left, *terms: (left, 0.7 * reached * sum(terms)))
    found = search(false, seed=2)
    assert found.verdict == "refuted"
    assert false.replay(found.witness) > 1


@pytest.mark.parametrize(
    ("id", "term"),
    [
        (id, term)
        for id, count in {
            "appendix-lemma-1a": 2,
            "appendix-lemma-1b": 2,
            "appendix-lemma-4": 3,
            "appendix-lemma-6": 2,
            "semi-norm-repaired": 2,
        }.items()
        for term in range(count)
    ],
)
def test_a_dropped_term_is_caught(id, term):
    false = altered(INEQUALITIES[id], lambda left, *terms: (left, *terms[:term], *terms[term + 1 :]))
    assert search(false).verdict == "refuted"


def test_a_penalty_below_the_threshold_is_caught():
    assert search(Inequality(lambda draw: penalty.penalty_sides(draw, share_of_threshold=0.8))).verdict == "refuted"


def test_the_adversary_finds_what_random_cases_miss():
    found = search(Inequality(lambda draw: (draw.unit(20).sum(), 0.98 * 20**0.5), trials=4000))
    assert found.random_ratio < 0.9 < 1 < found.ratio


def test_intervals_prove_refute_and_decline():
    assert prove_on_box(lambda num, x: (x * (1 - x), 0.2501), x=(0, 1)).verdict == "proved"
    found = prove_on_box(lambda num, x, y: (x * (1 - x) * y, 0.2499), x=(0, 0.9), y=(1, 1))
    assert found.verdict == "refuted"
    assert found.witness["x"] == pytest.approx(0.5, abs=0.01)
    with pytest.raises(UndecidedError):
        prove_on_box(lambda num, x: (num.sqrt(x) ** 2, x), x=(2, 2))


def test_exact_proofs_prove_refute_and_decline():
    x, y = sympy.Symbol("x", positive=True), sympy.Symbol("y", real=True)
    assert prove_exactly({"true": sympy.Eq((x + 1) ** 2, x**2 + 2 * x + 1)}).verdict == "proved"
    assert prove_exactly({"false": sympy.Gt(x**2, x)}).witness == {"false": {"x": "1/2"}}
    num = intervals()
    for fact in (sympy.Gt(y + 1, 0), num.less(num.sqrt(num.number(2)) ** 2, 2)):
        with pytest.raises(UndecidedError):
            prove_exactly({"open": fact})


def test_a_gap_needs_a_failing_step_and_no_counterexample():
    holds, fails = prove_exactly({"a": True}), prove_exactly({"b": False})
    assert [with_gap(*pair).verdict for pair in ((holds, holds), (holds, fails), (fails, fails))] == [
        "proved",
        "gap",
        "refuted",
    ]


def test_a_claim_about_runs_can_fail():
    run = {
        "converged": True,
        "second_reduction": 0.1,
        "seed": 0,
        "setting": {"r": 5, "m": 1},
        "final_rank": 6,
    }
    for id in ("runs-38-percent", "runs-19-percent", "runs-12-percent"):
        assert CLAIMS[id].run(Context(runs=[[run]])).verdict == "refuted"


@pytest.mark.parametrize(
    ("check", "relied_on", "status"),
    [
        (lambda context: prove_exactly({"a": False}), False, 0),
        (lambda context: prove_exactly({"a": False}), True, 1),
        (lambda context: 1 / 0, False, 1),
    ],
)
def test_verify_fails_only_for_our_own_faults(cli, monkeypatch, check, relied_on, status):
    monkeypatch.setitem(CLAIMS, "mine", Claim("mine", "here", "A statement.", check, relied_on))
    assert cli("verify", "mine", "--jobs", 1).status == status
