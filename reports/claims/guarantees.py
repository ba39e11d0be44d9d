"""Proposition 4.1, Theorems 4.1 and 4.2, and our Theorems A and C: proofs, with an adversary beside each."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
import sympy

from rankstage.reports.claims.adversary import ROUGH_STAGES, draw_setting, runs_under
from rankstage.reports.claims.constants import unrolling
from rankstage.reports.claims.finding import Finding, Kind, briefly, with_gap
from rankstage.reports.claims.proving import prove_exactly
from rankstage.reports.claims.registry import Context, Proof, claim, inequality, prove, proved
from rankstage.reports.claims.searching import Draw
from rankstage.reports.proofs.smt import duality, exact, geometric, induction, sharp, stage, variants
from rankstage.theory.arithmetic import precision
from rankstage.theory.bounds import Assumption
from rankstage.theory.convergence import Contraction
from rankstage.theory.phi import Phi1
from rankstage.theory.recursion import Setting
from rankstage.theory.tangent import TangentSpace, nuclear_norm

proved(
    "proposition-4.1",
    "Proposition 4.1",
    "Let Assumption 1 hold, and let X̄ be feasible. If ‖P_T⊥(W^(k−1))‖ < 1 and γ_(k−1) < 1/c, then "
    "‖X^k − X̄‖_F ≤ Ξ(γ_(k−1)).",
    exact.proposition_4_1,
    *runs_under("error", "xi_measured", trials=140),
)
proved(
    "proposition-4.1-rank",
    "Proposition 4.1",
    "Under Proposition 4.1's hypotheses, ‖P_T⊥(X^k)‖_* ≤ Γ(γ_(k−1)).",
    exact.proposition_4_1_rank,
    *runs_under("tail", "rank_measured"),
)


@claim(
    "remark-4.1a",
    "Remark 4.1(a)",
    "‖P_T⊥(X)‖_* measures rank beyond 2r: it is at least σ_(2r+1)(X). Searched at r = 2.",
)
@inequality()
def _(draw: Draw) -> tuple[float, ...]:
    matrix, tangent = draw.normal(5, 6), TangentSpace(draw.orthogonal(5)[:, :2], draw.orthogonal(6)[:, :2])
    return float(np.linalg.svd(matrix, compute_uv=False)[4]), nuclear_norm(tangent.complement(matrix))


proved(
    "theorem-4.1",
    "Theorem 4.1",
    "Let Assumption 1 hold, let X̄ be feasible with σ_r(X̄) > 2Ξ(γ₀), let ρ₁ be admissible, and let each μ_k be 1 or in "
    "its range. Then ‖X^k − X̄‖_F ≤ Ξ(γ_(k−1)) ≤ Ξ(γ̃_(k−1)) at every stage of a run of any length, for any φ whose "
    "W step has a least and a largest solution.",
    induction.theorem_4_1,
    *runs_under("error", "xi_predicted", trials=140),
)
proved(
    "theorem-4.1-rank",
    "Theorem 4.1",
    "Under Theorem 4.1's hypotheses, ‖P_T⊥(X^k)‖_* ≤ Γ(γ_(k−1)) ≤ Γ(γ̃_(k−1)).",
    induction.theorem_4_1_rank,
    *runs_under("tail", "rank_predicted"),
)
proved(
    "theorem-4.1-gamma",
    "Theorem 4.1",
    "Under Theorem 4.1's hypotheses, γ_k ≤ γ̃_k.",
    induction.theorem_4_1_gamma,
    *runs_under("gamma_measured", "gamma_predicted", 2),
)


@inequality(trials=150, slack=0)
def _falling(draw: Draw) -> tuple[float, ...]:
    """The fall is soon below the rounding of floats, and a ratio of 1 would pass, so it is compared in 80 digits."""
    assumption = Assumption(draw.choice([1, 2, 5, 10]), draw.choice([1, 2, 5]), draw.uniform(0, 1.4))
    setting, mu = draw_setting(draw, assumption)
    ratio = max(after.error / before.error for before, after in pairwise(setting.steps(3, mu, precision(80))))
    return (float(ratio) if ratio < 1 - precision(80).number("1e-70") else 2.0), 1.0


proved(
    "theorem-4.1-decreasing",
    "Theorem 4.1",
    "Under Theorem 4.1's hypotheses, the bounds Ξ(γ̃_k) and Γ(γ̃_k) fall strictly from stage to stage.",
    induction.theorem_4_1_decreasing,
    _falling,
)
proved(
    "theorem-4.2",
    "Theorem 4.2",
    "Under Theorem 4.1's hypotheses, ‖X^k − X̄‖_F ≤ A + ϱ^(k−1)‖X¹ − X̄‖_F, with A the first term of (21). The "
    "printed condition for ϱ < 1 is not needed, and A alone is a bound from k = 2 on.",
    geometric.theorem_4_2,
    *runs_under("error", "geometric_printed"),
)


@claim(
    "theorem-4.2-proof",
    "proof of Theorem 4.2",
    "(21) follows from the proof's one-step bound e_k ≤ A + ϱe_(k−1).",
    repair="theorem-4.2",
    kind=Kind.PROOF_GAP,
)
def _(context: Context) -> Finding:
    floor, first, u = sympy.symbols("A e u", positive=True)
    contraction, reached, steps = Contraction(floor, u / (1 + u)), first, {}
    for k in (2, 3):
        reached = contraction.floor + contraction.rate * reached
        steps[f"e_k ≤ A + ϱe_(k−1) implies the printed bound at k = {k}"] = sympy.Le(
            reached, contraction.printed_bound(k, first)
        )
    example = Contraction.of(Setting(Assumption(1, 1, 0.1), 2.5, Phi1(), 0.8))
    remark = (
        "Unrolling multiplies A by (1 − ϱ^(k−1))/(1 − ϱ). For φ₁, r = s = 1, c = 0.1 and α = 2.5 the limit is then "
        f"{example.floor / (1 - example.rate):.3f}·Ξ(γ₀), not {example.floor:.3f}·Ξ(γ₀)."
    )
    found = prove_exactly(steps)
    for point in (found.witness or {}).values():
        values = {symbol: sympy.Rational(point[symbol.name]) for symbol in (floor, first, u)}
        shown = {"A": values[floor], "e₁": values[first], "ϱ": contraction.rate.subs(values)}
        found = found.noting(f"It fails at {briefly(shown)}.")
    return with_gap(prove(geometric.theorem_4_2()), found.noting(remark))


claim(
    "theorem-4.2-repaired",
    "proof of Theorem 4.2",
    "What the printed proof gives: e_k ≤ A + ϱe_(k−1), and so "
    "‖X^k − X̄‖_F ≤ A(1 − ϱ^(k−1))/(1 − ϱ) + ϱ^(k−1)‖X¹ − X̄‖_F.",
    relied_on=True,
)(Proof(geometric.one_step, runs_under("error", "geometric_proved", 2), unrolling))
proved(
    "theorem-a",
    "our Theorem A",
    "Under Proposition 4.1's hypotheses, and with γ_(k−1) ≤ √2, ‖X^k − X̄‖_F ≤ Ξ♯(γ_(k−1)) = Ξ(0)/(1 − cγ_(k−1)).",
    sharp.theorem_a,
    *runs_under("error", "sharp_measured", trials=140),
)
proved(
    "theorem-a-stages",
    "our Theorem A",
    "Under Theorem 4.1's hypotheses, the recursion (20) with Ξ♯ in place of Ξ bounds every stage's error, and its "
    "bounds lie under Theorem 4.1's.",
    variants.sharp_recursion,
)
proved(
    "theorem-c",
    "our Theorem C",
    "Let Assumption 1 hold, and let X̄ be feasible. If f_W(X) ≤ f_W(X̄) + ε, ‖𝒜X − b‖ ≤ δ + η, γ(W) ≤ γ < 1/c and "
    "‖P_T⊥(W)‖ ≤ w < 1, then ‖P_T⊥(X)‖_* ≤ G and ‖X − X̄‖_F ≤ E(γ, w, ε, η).",
    stage.theorem_c,
    *ROUGH_STAGES,
)
proved(
    "theorem-c-stages",
    "our Theorem C",
    "Under Assumption 1 and with X̄ feasible, the recursion (20) with E_k in place of Ξ bounds the error of every "
    "inexact stage, for as long as 2E_k < σ_r(X̄), ã_k < 1 and cγ̃_k < 1.",
    variants.inexact_recursion,
)
proved(
    "theorem-c-gap",
    "our Theorem C",
    "If ‖W + 𝒜*y‖ ≤ 1 + ζ and ‖X̄‖_* ≤ N, then f_W(X) − ⟨b, y⟩ + δ‖y‖ + ζN may serve as ε.",
    duality.computed_gap,
)
