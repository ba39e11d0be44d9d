"""Which theorem of theory/coq/ proves which statement, and which of the ledger's claims that settles."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import cache
from importlib.resources import files


@dataclass(frozen=True)
class Proved:
    """`proof` has the type `statement`, which is written in the terms of Statements.v alone."""

    proof: str
    statement: str


def _always(proof: str, statement: str) -> Proved:
    return Proved(proof, f"always {statement}")


def _with_beta(proof: str, statement: str) -> Proved:
    return Proved(proof, f"with_valid_beta {statement}")


def _over_the_reals(proof: str, statement: str) -> Proved:
    return Proved(f"Logarithm.{proof}", f"forall (R : realType) (choice : SVD R), {statement}")


FROM_NO_AXIOM = (
    Proved("Svd.svd_exists", "SVD_exists"),
    _always("Weights.lemma_1", "Lemma_1"),
    _with_beta("Perturbation.lemma_2", "Lemma_2_with"),
    _always("Perturbation.lemma_B", "Lemma_B"),
    Proved("Perturbation.sharp_beta_is_valid", "Sharp_beta_is_valid"),
    _always("Restricted.lemma_3", "Lemma_3"),
    _always("Restricted.lemma_4", "Lemma_4"),
    _always("Stage.lemma_5", "Lemma_5"),
    _always("Stage.lemma_6", "Lemma_6"),
    _always("Stage.proposition_4_1", "Proposition_4_1"),
    _always("Stage.theorem_C", "Theorem_C"),
    _always("Sharp.theorem_A", "Theorem_A"),
    _always("Noise.theorem_E", "Theorem_E"),
    _always("Noise.theorem_F", "Theorem_F"),
    _with_beta("Stages.theorem_4_1", "Theorem_4_1_with"),
    _with_beta("Stages.theorem_4_2", "Theorem_4_2_with"),
    _with_beta("Stages.theorem_A_stages", "Theorem_A_stages_with"),
    _with_beta("Stages.theorem_C_stages", "Theorem_C_stages_with"),
    _always("Penalty.lemma_2_1", "Lemma_2_1"),
    _always("Penalty.proposition_2_1", "Proposition_2_1"),
    _always("Penalty.theorem_2_1", "Theorem_2_1"),
    Proved("Example.not_vacuous", "forall R : svdField, Not_vacuous (@sharp_beta R)"),
    Proved("Tie.phi_1_slopes", "Phi_1_has_slopes"),
    Proved("Tie.phi_1_is_member", "Phi_1_is_member"),
    Proved("Phi2.phi_2_is_covered", "Phi_2_is_covered"),
    Proved("Tie.any_unit", "Any_unit"),
    Proved("Tie.rate_under_1", "Rate_under_1"),
)
_PAPERS_BETA = "(R := SvdField choice) (paper_beta (@ln R))"
OVER_THE_REALS = (
    Proved("Family.Phi_covered", "forall R : realType, Phi_is_covered R"),
    Proved("Logarithm.paper_beta_is_valid", "forall R : realType, valid_beta (paper_beta (@ln R))"),
    _over_the_reals("lemma_2_printed", f"with_beta Lemma_2_with {_PAPERS_BETA}"),
    _over_the_reals("theorem_4_1_printed", f"with_beta Theorem_4_1_with {_PAPERS_BETA}"),
    _over_the_reals("theorem_4_2_printed", f"with_beta Theorem_4_2_with {_PAPERS_BETA}"),
    _over_the_reals("not_vacuous_printed", f"Not_vacuous {_PAPERS_BETA}"),
)
CLASSICAL_AXIOMS = (
    "propositional_extensionality",
    "functional_extensionality_dep",
    "constructive_indefinite_description",
)
"""Those of MathComp-Analysis, which only the theorems over the reals may use."""

_THEOREM_4_1 = ("is_run", "run_hypotheses", "Theorem_4_1_with")
DEFINITIONS = {
    "phi-family": ("member_of_Phi", "has_slopes", "in_Phi", "Phi_is_covered"),
    "example-3.2-half": ("phi_2", "Phi_2_is_covered"),
    "lemma-2.1": ("Lemma_2_1",),
    "proposition-2.1": ("best_weight", "Proposition_2_1"),
    "theorem-2.1": ("Theorem_2_1",),
    "proposition-4.1": ("stage_hypotheses", "Proposition_4_1"),
    "proposition-4.1-rank": ("stage_hypotheses", "Proposition_4_1"),
    "theorem-4.1": _THEOREM_4_1,
    "theorem-4.1-rank": _THEOREM_4_1,
    "theorem-4.1-gamma": _THEOREM_4_1,
    "theorem-4.1-decreasing": _THEOREM_4_1,
    "theorem-4.2": ("Theorem_4_2_with",),
    "theorem-a": ("Theorem_A",),
    "theorem-a-stages": ("Theorem_A_stages_with",),
    "theorem-c": ("inexact_hypotheses", "Theorem_C"),
    "theorem-c-stages": ("Theorem_C_stages_with",),
    "theorem-e": ("has_curvature", "is_tangent_part", "noise_reach", "noise_bound", "Theorem_E"),
    "theorem-f": ("ratio_holds", "curvature_factor", "has_curvature", "Theorem_F"),
    "appendix-lemma-1a": ("Lemma_1",),
    "appendix-lemma-1b": ("Lemma_1",),
    "appendix-lemma-2": ("Lemma_2_with",),
    "appendix-lemma-2-any-rank": ("Lemma_2_with",),
    "lemma-b": ("Lemma_2_with", "sharp_beta", "Lemma_B"),
    "appendix-lemma-3": ("pi_at_most", "Lemma_3"),
    "appendix-lemma-4": ("Lemma_4",),
    "appendix-lemma-5": ("Lemma_5",),
    "appendix-lemma-6": ("Lemma_6",),
}
"""For each claim that Coq proves, the definitions that state it. The last is the statement itself."""


@cache
def sources() -> dict[str, str]:
    """The text of each Coq file, by its module's name."""
    folder = files("rankstage.theory").joinpath("coq")
    found = (entry for entry in folder.iterdir() if entry.name.endswith(".v"))
    return {entry.name.removesuffix(".v"): entry.read_text(encoding="utf-8") for entry in found}


def definition(name: str) -> str:
    """As it stands in Statements.v."""
    found = re.search(rf"^Definition {name} .*?\.$", sources()["Statements"], re.MULTILINE | re.DOTALL)
    if found is None:
        raise ValueError(f"Statements.v does not define {name}")
    return found.group()


def stated_in_coq(claim: str) -> str:
    return "\n\n".join(map(definition, DEFINITIONS.get(claim, ())))


def uses_the_logarithm(claim: str) -> bool:
    """A statement that takes any valid β̃ becomes the claim at the paper's β̃."""
    return DEFINITIONS[claim][-1].endswith("_with")


def needs_the_reals(claim: str) -> bool:
    """Return whether the claim is more than a statement for every real closed field, and so takes classical axioms."""
    statement = DEFINITIONS[claim][-1]
    return uses_the_logarithm(claim) or not any(statement in each.statement.split() for each in FROM_NO_AXIOM)
