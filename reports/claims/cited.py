"""The facts that the proofs cite, put to the test on real matrices."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from rankstage.reports.claims.finding import Finding, UndecidedError, Verdict
from rankstage.reports.claims.registry import CLAIMS, Context, Proof, claim
from rankstage.reports.proofs.chain import Ground, Theorem
from rankstage.reports.proofs.scenes import draw_scene

_SCENES = 30
_METHOD = "evaluation on seeded matrices"


def try_facts(theorems: Mapping[str, Theorem], effort: float, seed: int) -> Finding:
    """Each fact must hold in every scene and say something in one; each theorem's hypotheses must be met in one."""
    facts = {line.formula: line.text for theorem in theorems.values() for line in theorem.lines(Ground.FACT)}
    idle, unmet = set(facts), set(theorems)
    random, least = np.random.default_rng(seed), max(round(_SCENES * effort), 2)
    for count in range(1, least + _SCENES):
        scene = draw_scene(random, wild=count % 2 == 0)
        for formula, name in facts.items():
            if not scene.holds(formula):
                witness = {"seed": seed, "scene": count, "fact": name}
                return Finding(Verdict.REFUTED, _METHOD, f"“{name}” fails as {formula}.", count, witness=witness)
        idle = {formula for formula in idle if not scene.exercises(formula)}
        unmet = {
            id for id in unmet if not all(scene.holds(line.formula, surely=True) for line in theorems[id].hypotheses)
        }
        if count >= least and not idle and not unmet:
            evidence = (
                f"All {len(facts)} uses of {len(set(facts.values()))} facts hold on {count} sets of matrices with "
                "r and s of 2 or 3, on operators whose ϑ± are known exactly and most of which have a null space."
            )
            return Finding(Verdict.TESTED, _METHOD, evidence, count)
    never = [*(f"the hypotheses of {id}" for id in sorted(unmet)), *(f"the condition of {formula}" for formula in idle)]
    raise UndecidedError(f"no scene met {never[0]}")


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
