"""The facts that the proofs cite, put to the test on real matrices."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from rankstage.reports.claims.finding import Finding, UndecidedError, Verdict
from rankstage.reports.claims.registry import CLAIMS, Context, Proof, claim
from rankstage.reports.proofs.smt.chain import Ground, Theorem
from rankstage.reports.proofs.smt.scenes import draw_scene
from rankstage.reports.proofs.smt.terms import Term

_SCENES = 30
_FURTHER_SCENES = 60
_METHOD = "evaluation on seeded matrices"


def try_facts(theorems: Mapping[str, Theorem], effort: float, seed: int) -> Finding:
    """Each fact must hold in every scene and say something in one; each theorem's hypotheses must be met in one."""
    cited = {id: theorem.lines(Ground.FACT) for id, theorem in theorems.items()}
    facts = {line.formula: line.text for lines in cited.values() for line in lines}
    idle, unmet = set(facts), set(theorems)
    false: dict[Term, int] = {}
    random, least = np.random.default_rng(seed), max(round(_SCENES * effort), 2)
    for count in range(1, least + _FURTHER_SCENES):
        scene = draw_scene(random, wild=count % 2 == 0)
        false |= {formula: count for formula in facts if formula not in false and not scene.holds(formula)}
        idle = {formula for formula in idle if not scene.exercises(formula)}
        unmet = {
            id for id in unmet if not all(scene.holds(line.formula, surely=True) for line in theorems[id].hypotheses)
        }
        if count >= least and (false or not (idle or unmet)):
            break
    if false:
        formula, first = next(iter(false.items()))
        fallen = [id for id, lines in cited.items() if any(line.formula in false for line in lines)]
        witness = {"seed": seed, "scene": first, "fact": facts[formula], "claims": fallen}
        return Finding(Verdict.REFUTED, _METHOD, f"“{facts[formula]}” fails as {formula}.", count, witness=witness)
    never = [*(f"the hypotheses of {id}" for id in sorted(unmet)), *(f"the condition of {formula}" for formula in idle)]
    if never:
        raise UndecidedError(f"no scene met {never[0]}")
    evidence = (
        f"All {len(facts)} uses of {len(set(facts.values()))} facts hold on {count} sets of matrices with r up to 3, "
        "s up to 4, σ_r from 0.03 to 30 and tails of any rank, on operators whose ϑ± are known exactly and most of "
        "which have a null space."
    )
    return Finding(Verdict.TESTED, _METHOD, evidence, count)


@claim(
    "cited-facts",
    "our proofs",
    "Each cited fact holds of the quantities that it is cited for, and each proof's hypotheses can hold together. "
    "The facts speak of matrices of any size, which z3 cannot, so they are tested and not proved.",
    relied_on=True,
)
def _(context: Context) -> Finding:
    theorems = {id: entry.check.theorem() for id, entry in CLAIMS.items() if isinstance(entry.check, Proof)}
    return try_facts({id: theorem for id, theorem in theorems.items() if theorem.facts}, context.effort, context.seed)
