"""The check by Coq must fail when it should. `make proofs` runs it on the whole library."""

import inspect
import textwrap

import pytest

from rankstage.reports.claims import ledger
from rankstage.reports.claims.kernel_verdicts import with_kernel
from rankstage.reports.document.webpage import render
from rankstage.reports.proofs.coq import checking, installation, theorems, ties
from rankstage.reports.proofs.coq.checking import KernelCheck
from rankstage.reports.proofs.coq.installation import KernelError
from rankstage.reports.proofs.coq.tracing import Branch, trace
from rankstage.reports.running.sweep_plan import Plan
from rankstage.theory import bounds, inexact, noise_bounds, phi, recursion


@pytest.fixture(scope="module")
def coq(tmp_path_factory):
    """Compiles one more file against the statements and the tactic of the ties."""
    try:
        installation.require_coq()
    except FileNotFoundError as error:
        pytest.skip(str(error))
    folder = tmp_path_factory.mktemp("coq")
    checking.compile_files(folder, theorems.sources(), ["Tie"])
    return lambda text: checking._compile(folder, "Trial", text)


def rewrite(monkeypatch, function, old, new):
    source = textwrap.dedent(inspect.getsource(function))
    assert old in source
    namespace = {}
    exec("from __future__ import annotations\n" + source.replace(old, new), dict(function.__globals__), namespace)
    monkeypatch.setattr(function, "__code__", namespace[function.__name__].__code__)


MISTAKES = [
    ("Setting.steps", recursion.Setting.next_step, "mu * step.rho", "1 * step.rho"),
    ("Assumption.sharp_error_factor", bounds.Assumption.sharp_error_factor, "number(2)", "number(9)"),
    ("Assumption.error_factor", bounds.Assumption.__post_init__, "** 2 < 2", "** 2 <= 2"),
    ("Assumption.rank_factor", bounds.Assumption.slack, "slack) is False", "slack) is True"),
    ("Setting.first_step", recursion.require_separation, "not 2 <", "not 1 <"),
    ("Setting.step_at with Lemma B", recursion.sharp_subspace_bound, "number(2)", "number(3)"),
    ("next_bounds", inexact.next_bounds, "2 * error", "error"),
    ("Assumption.curvature_factor", bounds.Assumption.curvature_factor, "(order - 1)", "order"),
    ("noise_bound", noise_bounds.noise_reach, "2 * r", "r"),
    ("Phi2 at q = 1/2", phi.Phi2.inverse_slope, "1 + epsilon -", "1 -"),
]


@pytest.mark.parametrize(("name", "function", "old", "new"), MISTAKES, ids=[mistake[0] for mistake in MISTAKES])
def test_a_wrong_formula_or_guard_breaks_its_tie(coq, monkeypatch, name, function, old, new):
    tie = [tie for tie in ties.all_ties() if tie.name == name]
    assert checking.require_axioms("it", coq(ties.script(tie)), ()) == []
    rewrite(monkeypatch, function, old, new)
    with pytest.raises(KernelError, match=f"the formula or the guard of {name} is not"):
        coq(ties.script(tie))


@pytest.mark.parametrize(("claim", "mistake"), [("theorem-4.1", MISTAKES[0]), ("theorem-a", MISTAKES[1])])
def test_z3_finds_a_wrong_schedule_and_a_wrong_guard_too(monkeypatch, claim, mistake):
    rewrite(monkeypatch, *mistake[1:])
    record = ledger.check(claim, 0.05, 0)
    assert (record["verdict"], "does not follow" in record["evidence"]) == ("error", True)


@pytest.mark.parametrize(
    "text",
    [
        "Lemma claim : False. Admitted.",
        "Axiom propositional_extensionality : False. Definition claim := propositional_extensionality.",
        "Unset Guard Checking. Fixpoint claim (n : nat) : False := claim n.",
    ],
)
def test_an_admitted_or_unchecked_proof_is_refused(coq, text):
    with pytest.raises(KernelError, match=r"rest on (claim|propositional)"):
        checking.require_axioms("the theorems", coq(f"{text}\nPrint Assumptions claim.\n"), theorems.CLASSICAL_AXIOMS)


def test_a_proof_of_another_statement_is_refused(coq):
    assert "Closed" in coq(checking._claims([theorems.Proved("Tie.any_unit", "Any_unit")]))
    with pytest.raises(KernelError, match=r"Trial.v, line \d+: The term"):
        coq(checking._claims([theorems.Proved("Tie.any_unit", "always Theorem_A")]))


def test_a_trace_holds_both_sides_of_a_guard():
    tree = trace(lambda num: [bounds.Assumption(1, 1, 0).slack(*num.variables("t"), num)])
    zero, slack = "(GRing.zero R)", "((GRing.one R) - ((GRing.zero R) * t))"
    assert tree == Branch(f"t < {zero}", None, Branch(f"{zero} < {slack}", [slack], None))


def test_each_claim_that_is_marked_has_its_statement_checked():
    checked = {
        word for theorem in theorems.FROM_NO_AXIOM + theorems.OVER_THE_REALS for word in theorem.statement.split()
    }
    assert theorems.DEFINITIONS.keys() <= ledger.all_claims().keys()
    assert set(ledger.MAIN_RESULTS) <= theorems.DEFINITIONS.keys()
    for claim, names in theorems.DEFINITIONS.items():
        assert names[-1] in checked
        assert theorems.stated_in_coq(claim).count("Definition") == len(names)


CLAIMS = ["lemma-b", "appendix-lemma-2", "theorem-4.2-unrolled"]


@pytest.mark.parametrize(
    ("outcome", "verdicts", "marks"),
    [
        (None, ["tested", "proved", "proved"], [False, False, False]),
        (KernelCheck("8", classical_axioms=["choice"]), ["proved"] * 3, [True, True, False]),
        (KernelCheck("8", "Stage.v, line 3"), ["error", "error", "proved"], [False, False, False]),
    ],
    ids=["not run", "passed", "failed"],
)
def test_only_what_this_run_checked_is_marked(monkeypatch, outcome, verdicts, marks):
    monkeypatch.setattr(ledger, "check_with_kernel", lambda: outcome)
    plan = Plan(False, effort=0.05, kernel=outcome is not None)
    section = ledger.section(plan, CLAIMS)
    records = section.data["claims"]
    assert [record["verdict"] for record in records] == verdicts
    assert [record["kernel_checked"] for record in records] == marks
    assert [record["kernel_axioms"] for record in records] == [[], ["choice"] * marks[1], []]
    assert bool(section.failures) == ("error" in verdicts)
    page = render([section], plan, {})
    assert page.count(", kernel-checked</span>") == sum(marks)
    assert "Definition Lemma_B := " in page


def test_a_claim_over_the_reals_names_its_axioms():
    check = KernelCheck("8", classical_axioms=["choice"])
    found = {id: with_kernel(ledger.check(id, 0.05, 0), check) for id in ("phi-family", "example-3.2-half")}
    assert [record["verdict"] for record in found.values()] == ["proved", "proved"]
    assert [record["kernel_axioms"] for record in found.values()] == [["choice"], []]


@pytest.mark.parametrize(("verdict", "reason"), [("refuted", "contradicts it: seen"), ("error", "seen")])
def test_a_claim_that_its_own_check_does_not_confirm_is_not_marked(verdict, reason):
    record = with_kernel({"id": "lemma-b", "verdict": verdict, "evidence": "seen"}, KernelCheck("8"))
    assert (record["verdict"], record["kernel_checked"]) == ("error", False)
    assert record["evidence"].endswith(reason)
