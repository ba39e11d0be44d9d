"""The ledger's verdicts, and that its checks can fail."""

import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

import pytest
import sympy

from rankstage.reports.claims import Inequality, adversary, ledger, penalty, prove_exactly, search
from rankstage.reports.claims.registry import Claim, Context, Proof
from rankstage.reports.running.sweep_plan import Plan
from rankstage.theory import Setting

CLAIMS = ledger.all_claims()
PAGE = (Path(__file__).parents[3] / "docs/errata.md").read_text(encoding="utf-8")
ERRATA = {id: row for id, *row in re.findall(r"^\| `([^`]+)` \| (refuted|gap) \| ([^|]+) \|", PAGE, re.M)}
PLAN = Plan(full=False)


def searches(claim):
    checks = claim.check.beside if isinstance(claim.check, Proof) else [claim.check]
    return [check for check in checks if isinstance(check, Inequality)]


INEQUALITIES = {id: searches(claim)[0] for id, claim in CLAIMS.items() if searches(claim)}


def altered(inequality, change):
    return replace(inequality, sides=lambda draw: change(*inequality.sides(draw)))


@pytest.mark.parametrize("id", CLAIMS)
def test_the_errata_page_lists_just_what_fails(id):
    (record,) = ledger.verify(PLAN, [id])
    assert not ledger.failures([record])
    if id in ERRATA:
        assert [record["verdict"], record["kind"]] == ERRATA[id]
        assert record["repair"] in CLAIMS.keys() - ERRATA.keys()
        assert record["witness"]
    else:
        assert (record["verdict"] in ("proved", "tested"), record["kind"]) == (True, None)
    if len(searches(CLAIMS[id])) == 1:
        assert INEQUALITIES[id].replay(record["witness"]) == pytest.approx(record["ratio"])
    if re.match(r"(theorem-(2.1|4.[12]|[ac])|proposition|lemma-2.1|appendix-lemma)(-(?!proof|exist|unroll).*|$)", id):
        assert (record["verdict"], bool(record["facts"])) == ("proved", True)


def test_what_fails_is_counted_by_its_kind():
    assert Counter(kind for _, kind in ERRATA.values()) == {
        "false lemma": 1,
        "gap in a proof": 1,
        "outside Assumption 1": 2,
        "misprint": 4,
        "loose description": 2,
        "not claimed": 1,
        "our runs": 2,
    }
    ids = ["table-1", "rank-rule", "delta-feasible", "lemma-2.1"]
    counts, papers, others = ledger.section(PLAN, ids).findings
    assert "1 is proved, 1 of them from cited facts" in counts
    assert "2 misprints (`table-1`, `rank-rule`)" in papers
    assert "delta-feasible" in others and "delta-feasible" not in papers


def test_the_seed_reaches_searches_and_runs(cli):
    def found(seed):
        return cli("verify", "w-step", "runs-25-percent", "--seed", seed, "--jobs", 1, "--json").json()["claims"]

    for first, second in zip(found(0), found(5), strict=True):
        assert (first["seed"], second["seed"]) == (0, 5)
        assert first["witness"] != second["witness"]


def test_bounds_that_stay_constant_do_not_pass_for_falling(monkeypatch):
    monkeypatch.setattr(Setting, "error_after", lambda self, step, num: step.error)
    assert search(INEQUALITIES["theorem-4.1-decreasing"]).verdict == "refuted"


def test_a_stalled_run_neither_counts_nor_stops_a_search(monkeypatch):
    monkeypatch.setattr(adversary, "_MOST_ITERATIONS", 25)
    found = search(INEQUALITIES["proposition-4.1"])
    assert found.verdict == "tested"
    assert 0 < int(re.search(r"in (\d+) trials", found.evidence)[1]) < found.trials


def test_a_violation_beside_a_proof_is_an_error():
    false = Proof(CLAIMS["lemma-2.1"].check.theorem, [Inequality(lambda draw: (2, 1))])
    with pytest.raises(Exception, match="finds a violation"):
        false(Context())


def test_the_errata_page_names_no_unknown_claim():
    assert ERRATA.keys() <= CLAIMS.keys()


@pytest.mark.parametrize("id", [id for id in INEQUALITIES if id not in ERRATA])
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
        (lambda context: prove_exactly({"a": sympy.false}), False, 0),
        (lambda context: prove_exactly({"a": sympy.false}), True, 1),
        (lambda context: 1 / 0, False, 1),
    ],
)
def test_verify_fails_only_for_our_own_faults(cli, monkeypatch, check, relied_on, status):
    monkeypatch.setitem(CLAIMS, "mine", Claim("mine", "here", "A statement.", check, relied_on))
    assert cli("verify", "mine", "--jobs", 1).status == status
