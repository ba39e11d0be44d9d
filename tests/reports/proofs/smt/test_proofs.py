"""The proofs, checked again by other means: cvc5, real matrices, and wrong formulas that must break them."""

import ast
import copy
import inspect
import json
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np
import pytest

from rankstage import theory
from rankstage.reports.claims import UndecidedError, ledger
from rankstage.reports.claims.cited import try_facts
from rankstage.reports.claims.registry import Proof
from rankstage.reports.proofs.smt import facts
from rankstage.reports.proofs.smt.chain import SOURCES, Ground, Line, ProofError, Theorem, given, step
from rankstage.reports.proofs.smt.quantities import TRUTH, R, frobenius, nuclear, spectral
from rankstage.reports.proofs.smt.scenes import Spiked, draw_scene
from rankstage.reports.proofs.smt.terms import every, implies
from rankstage.theory import bounds, convergence, inexact, recursion, tangent
from rankstage.theory.restricted import find_witness

PROOFS = {id: claim.check for id, claim in ledger.all_claims().items() if isinstance(claim.check, Proof)}


def cvc5_answers(*paths):
    """In a process of its own, since cvc5 does not always keep to its time limit."""
    command = [sys.executable, Path(__file__).parents[3] / "recheck.py", *paths]
    return subprocess.run(command, capture_output=True, text=True, timeout=600, check=True).stdout.splitlines()


@pytest.mark.slow
def test_cvc5_confirms_every_written_query(cli, tmp_path):
    assert cli("verify", *PROOFS, "--smtlib", tmp_path, "--effort", 0.05, "--jobs", 1).status == 0
    index = json.loads((tmp_path / "index.json").read_text(encoding="utf-8"))
    files = {entry["file"] for steps in index["claims"].values() for entry in steps}
    assert (index["format_version"], index["claims"].keys()) == (1, PROOFS.keys())
    assert files == {path.name for path in tmp_path.glob("*.smt2")}
    paths = sorted(tmp_path.glob("*.smt2"))
    assert [path.name for path, answer in zip(paths, cvc5_answers(*paths), strict=True) if answer != "unsat"] == []
    (tmp_path / "false").write_text(step("false", R > 1, by=[]).query.script("false"), encoding="utf-8")
    assert cvc5_answers(tmp_path / "false") == ["sat"]


def test_every_step_holds_on_real_matrices():
    """This ties what z3 was given to what the quantities mean."""
    theorems = [theorem for proof in PROOFS.values() if (theorem := proof.theorem()).facts]
    steps = {line.formula: line for theorem in theorems for line in theorem.lines(Ground.STEP)}
    random, tried = np.random.default_rng(1), set()
    for _ in range(25):
        scene = draw_scene(random, wild=False)
        for formula, line in steps.items():
            if all(scene.holds(hypothesis, surely=True) for hypothesis in line.hypotheses):
                assert scene.holds(formula), line.text
                tried.add(formula)
    assert [line.text for formula, line in steps.items() if formula not in tried] == []
    assert {fact for theorem in theorems for fact in theorem.facts} == SOURCES.keys()


def test_a_false_an_idle_or_an_unmet_citation_is_found():
    def tried(formula, *hypotheses):
        return try_facts({"mine": Theorem(hypotheses, [Line(Ground.FACT, "mine", formula)])}, 0.1, 0)

    assert tried(frobenius(TRUTH) <= nuclear(TRUTH)).verdict == "tested"
    assert tried(frobenius(TRUTH) >= nuclear(TRUTH)).verdict == "refuted"  # true at rank 1
    with pytest.raises(UndecidedError, match="condition"):
        tried(implies(R > 9, R < 0))
    with pytest.raises(UndecidedError, match="hypotheses of mine"):
        tried(R > 0, given("r > 2", R > 2), given("r < 2", R < 2))


@pytest.mark.parametrize("depth", [0.5, 1])
def test_the_scenes_operators_have_the_restricted_eigenvalues_that_they_claim(depth):
    operator = Spiked.drawn(np.random.default_rng(0), (6, 7), depth)
    matrix = np.array([operator.apply(cell.reshape(6, 7)).ravel() for cell in np.eye(42)])
    assert np.linalg.matrix_rank(matrix) == 42 - (depth == 1)
    for k in (2, 4):
        assert find_witness(matrix, (6, 7), k, largest=False).energy == pytest.approx(operator.theta_minus(k), rel=1e-5)
        assert find_witness(matrix, (6, 7), k, largest=True).energy == pytest.approx(operator.theta_plus(k), rel=1e-5)


Assumption, Setting, Step = theory.Assumption, theory.Setting, recursion.Step
FORMULAS = {
    Assumption.error_factor: "proposition-4.1",
    Assumption.rank_factor: "proposition-4.1-rank",
    Assumption.slack: "proposition-4.1",
    Assumption.sharp_error_factor: "theorem-a",
    Assumption.error_ratio: "theorem-4.1",
    Assumption.sharp_error_ratio: "theorem-a-stages",
    bounds.statistical_error: "proposition-4.1",
    bounds.least_c: "proposition-4.1",
    bounds.c_from_rip: "theorem-4.3-constant",
    bounds.gamma_0: "remark-4.1b-gamma",
    tangent.gamma_from_norms: "appendix-lemma-5",
    recursion.subspace_bound: "appendix-lemma-2",
    Step.at.__func__: "theorem-4.1",
    Step.gamma: "theorem-4.1-condition",
    Step.margin: "theorem-4.1-condition",
    Step.across.fget: "theorem-c-stages",
    Setting.next_step: "theorem-4.1",
    Setting.error_after: "theorem-4.1",
    Setting.largest_mu: "theorem-4.1",
    theory.Contraction.of.__func__: "theorem-4.2-repaired",
    theory.Contraction.printed_bound: "theorem-4.2",
    theory.Contraction.proved_bound: "theorem-4.2-unrolled",
    convergence.contraction_rate: "theorem-4.2-repaired",
    convergence.penalty_threshold: "theorem-2.1",
    inexact.inexact_error: "theorem-c",
    inexact.inexact_parts: "theorem-c",
    inexact.certified_gap: "theorem-c-gap",
    inexact.InexactStage.at.__func__: "theorem-c-stages",
}


def mutants(function):
    """The function's code with one operand of its arithmetic, or one plain result, scaled by 3% either way."""
    tree = ast.parse(textwrap.dedent(inspect.getsource(function)))
    tree.body[0].decorator_list = []
    for at, node in enumerate(ast.walk(tree)):
        if isinstance(node, ast.BinOp):
            fields = ["left"] if isinstance(node.op, ast.Pow | ast.Mult | ast.Div) else ["left", "right"]
        elif isinstance(node, ast.Return) and not ast.unparse(node.value).startswith(
            ("cls(", "self.step_at(", "(head")
        ):
            fields = [] if isinstance(node.value, ast.BinOp) else ["value"]
        else:
            fields = []
        for field in fields:
            for percent in (97, 103):
                mutant = copy.deepcopy(tree)
                target = list(ast.walk(mutant))[at]
                setattr(
                    target, field, ast.parse(f"({ast.unparse(getattr(target, field))}) * {percent} / 100").body[0].value
                )
                namespace = {}
                exec(
                    "from __future__ import annotations\n" + ast.unparse(mutant), dict(function.__globals__), namespace
                )
                yield ast.unparse(target), namespace[function.__name__].__code__


def survives(id):
    if id not in PROOFS:
        return ledger.check(id, 1, 0)["verdict"] == "proved"
    try:
        PROOFS[id].theorem().check()
    except ProofError:
        return False
    return True


@pytest.mark.parametrize("function", FORMULAS, ids=lambda function: function.__qualname__)
def test_every_bent_formula_breaks_a_proof(function, monkeypatch):
    assert survives(FORMULAS[function])
    outcomes = {}
    for text, code in mutants(function):
        monkeypatch.setattr(function, "__code__", code)
        outcomes[text] = survives(FORMULAS[function])
    assert outcomes
    assert [text for text, survived in outcomes.items() if survived] == []


def test_verify_fails_with_gamma_divided_by_4(cli, monkeypatch):
    right = Assumption.rank_factor
    monkeypatch.setattr(Assumption, "rank_factor", lambda *arguments: right(*arguments) / 4)
    run = cli("verify", "proposition-4.1-rank", "--jobs", 1)
    assert run.status == 1
    assert "“Γ is the printed formula” does not follow" in run.err


def test_a_refuted_fact_takes_the_verdict_of_all_that_rests_on_it(cli, monkeypatch):
    true_ones = facts.frobenius_between
    false = facts.NORMS(lambda matrix: every(true_ones(matrix).formula, spectral(matrix) >= frobenius(matrix)))
    monkeypatch.setattr(facts, "frobenius_between", false)
    run = cli("verify", "appendix-lemma-6", "theorem-c", "appendix-lemma-3", "--effort", 0.1, "--jobs", 1, "--json")
    assert run.status == 1
    assert [claim["verdict"] for claim in run.json()["claims"]] == ["error", "error", "proved"]
    assert "rests on a refuted fact" in run.err
