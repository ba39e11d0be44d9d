"""Section 4: the printed constants, and the algebra of Ξ, Γ and the recursion."""

from __future__ import annotations

from fractions import Fraction
from functools import partial
from typing import Any

import sympy

from rankstage.reports.claims.boxes import prove_on_box
from rankstage.reports.claims.finding import Finding, together
from rankstage.reports.claims.proving import Below, enclosure, prove_exactly
from rankstage.reports.claims.registry import Context, Proof, claim, proved
from rankstage.reports.paper import PAPER
from rankstage.reports.proofs.smt import induction, monotone, remarks
from rankstage.reports.proofs.smt.terms import sqrt
from rankstage.theory.admissible import least_alpha
from rankstage.theory.arithmetic import Arithmetic, Number, intervals, symbolic
from rankstage.theory.bounds import Assumption, c_from_rip, gamma_0, statistical_error
from rankstage.theory.convergence import Contraction, contraction_rate, stage_count
from rankstage.theory.phi import Phi1, Phi2
from rankstage.theory.recursion import Step, subspace_bound

PRINTED = PAPER["constants"]

proved(
    "rip-candes-plan",
    "after Assumption 1",
    f"δ₄ᵣ < √2 − 1 gives (1 + δ)/(1 − δ) ≤ 1 + 2c²s/r, and so Assumption 1's inequality, with s = r and "
    f"c = {PRINTED['c_candes']} < √2.",
    partial(remarks.rip_gives_c, sqrt(2) - 1, lambda r: r, 1, PRINTED["c_candes"]),
)
proved(
    "rip-mohan-fazel-even",
    "(16)",
    f"δ₃ᵣ < 2√5 − 4 gives Assumption 1's inequality for even r with s = r/2 and c = {PRINTED['c_mohan_even']}.",
    partial(remarks.rip_gives_c, remarks.MOHAN_LIMIT, lambda r: r / 2, 2, PRINTED["c_mohan_even"]),
)
proved(
    "rip-mohan-fazel-odd",
    "(16)",
    f"δ₃ᵣ < 2√5 − 4 gives Assumption 1's inequality for odd r ≥ 11 with s = (r − 1)/2 and "
    f"c = {PRINTED['c_mohan_odd']}.",
    partial(remarks.rip_gives_c, remarks.MOHAN_LIMIT, lambda r: (r - 1) / 2, 11, PRINTED["c_mohan_odd"]),
)
proved("bounds-increasing", "Proposition 4.1", "Ξ and Γ are strictly increasing on [0, 1/c).", monotone.bounds_increase)
proved("remark-4.1b-gamma", "Remark 4.1(b)", "W⁰ = 0 gives γ₀ = 1/√2, whatever the rank.", monotone.first_weight)
proved(
    "remark-4.1b",
    "Remark 4.1(b)",
    "For s = r/2, δ₃ᵣ < 2√5 − 4 and c below the printed limit, Ξ(γ₀) at ϑ± = 1 ± δ₃ᵣ is tighter than Mohan and "
    "Fazel's bound.",
    remarks.tighter_than_mohan_fazel,
)


def _crossings(context: Context) -> Finding:
    def looser(num: Arithmetic, rip: Number) -> tuple[Number, Number]:
        """The reciprocals of Ξ(γ₀) at r/s = 2 and of Mohan and Fazel's bound, for δ = 1."""
        assumption = Assumption(2, 1, c_from_rip(rip, 2, 1, num))
        ours = statistical_error(1, 1 + rip, 1 - rip, num) * assumption.error_factor(gamma_0(num), num)
        return 1 / ours, (1 - rip * (1 + num.sqrt(num.number(5)) / 2)) / (3 * num.sqrt(1 + rip))

    def tighter(num: Arithmetic, rip: Number) -> tuple[Number, ...]:
        return looser(num, rip)[::-1]

    parts: Any = ((tighter, (0, 0.051)), (looser, (0.052, 0.426)), (tighter, (0.427, 0.4722)))  # 2√5 − 4 < 0.4722
    return together(*(prove_on_box(sides, rip=ends) for sides, ends in parts))


claim(
    "remark-4.1b-range",
    "Remark 4.1(b), our qualification",
    "With the c that δ₃ᵣ < 2√5 − 4 itself implies, Ξ(γ₀) is the tighter for δ₃ᵣ ≤ 0.051 or ≥ 0.427, and the looser "
    "from 0.052 to 0.426.",
)(Proof(remarks.only_the_ratio_matters, rest=_crossings))
proved(
    "theorem-4.1-condition",
    "Theorem 4.1",
    "For α > 2, the condition on ρ₁ holds exactly when ã₁ < 1 and γ̃₁ < 1/√2.",
    induction.condition_on_rho,
)


@claim(
    "theorem-4.1-existence",
    "Theorem 4.1, our qualification",
    "σ_r(X̄) > 2Ξ(γ₀) does not ensure that a ρ₁ exists: at r = 1 and α = 2.4 there is none, for any φ.",
)
def _(context: Context) -> Finding:
    def sides(num: Arithmetic, a: Number, b: Number) -> tuple[Number, Number]:
        return Step(None, None, a, b, subspace_bound(1 / num.number(2.4), num)).margin(1, num), 0

    least = [", ".join(f"{least_alpha(phi, r):.3f}" for r in (1, 2, 5, 10)) for phi in (Phi1(), Phi2())]
    remark = f"In floats, the least α at r = 1, 2, 5, 10 is {least[0]} for φ₁ and {least[1]} for φ₂."
    return prove_on_box(sides, a=(0, 1), b=(0, 1)).noting(remark)


def hard_slopes() -> Finding:
    num, u = symbolic(), sympy.Symbol("u", positive=True)
    slopes = {
        "φ₁ has ã₁ = 0 where ρ₁Ξ(γ₀) < 1": sympy.Eq(Phi1().conjugate_slope(1 - u, "right", num), 0),
        "φ₁ has b̃₁ = 1 where ρ₁Ξ(γ₀)(α − 1) > 1": sympy.Eq(Phi1().conjugate_slope(1 + u, "left", num), 1),
    }
    return prove_exactly(slopes)


def _hard_weights(context: Context) -> Finding:
    printed = PRINTED["remark_4_2"]
    small = prove_on_box(
        lambda num, inverse_alpha: (subspace_bound(inverse_alpha, num), printed["beta"]),
        inverse_alpha=(0, 1 / Fraction(str(printed["alpha"]))),
    )
    return together(small, hard_slopes())


claim(
    "remark-4.2b",
    "Remark 4.2(b)",
    "For φ₁, any r and α ≥ 2.5, β̃₁ < 0.6 and each ρ₁Ξ(γ₀) in (1/(α − 1), 1) is admissible.",
    relied_on=True,
)(Proof(partial(remarks.hard_weights_are_admissible, PRINTED["remark_4_2"]["beta"]), rest=_hard_weights))


@claim(
    "theorem-4.2-unrolled",
    "Theorem 4.2",
    "For 0 < ϱ < 1, e_k ≤ A + ϱe_(k−1) unrolls to e_k ≤ A(1 − ϱ^(k−1))/(1 − ϱ) + ϱ^(k−1)e₁.",
    relied_on=True,
)
def unrolling(context: Context) -> Finding:
    floor, first, k = sympy.symbols("A e k", real=True)
    u, lead = sympy.Symbol("u", positive=True), sympy.Symbol("lead", nonnegative=True)
    rate = u / (1 + u)
    bound = Contraction(floor, rate).proved_bound
    facts = {
        "the base case": sympy.Eq(bound(1, first), first),
        "the bound meets the recursion with equality": sympy.Eq(bound(k + 1, first), floor + rate * bound(k, first)),
        "an error under it stays under it": sympy.Le(
            floor + rate * (bound(k, first) - lead), floor + rate * bound(k, first)
        ),
    }
    return prove_exactly(facts, "all A and e₁, and 0 < ϱ < 1")


@claim("remark-4.3a", "Remark 4.3(a)", "For φ₁ with ã₁ = 0 and σ_r(X̄) ≥ 2.4Ξ(γ₀), the rate ϱ is at most 0.76.")
def _(context: Context) -> Finding:
    printed = PRINTED["remark_4_3a"]

    def sides(num: Arithmetic, inverse_alpha: Number, inverse_r: Number, inverse_s: Number) -> tuple[Number, Number]:
        step = Step(None, None, 0, 1, subspace_bound(inverse_alpha, num))
        return contraction_rate(step, 1 / inverse_r, 1 / inverse_s, 1 / inverse_alpha, num), printed["rate"]

    return prove_on_box(
        sides, inverse_alpha=(0, 1 / Fraction(str(printed["alpha"]))), inverse_r=(0, 1), inverse_s=(0, 1)
    )


def _stage_counts(context: Context) -> Finding:
    printed, num, facts = PRINTED["remark_4_3b"], intervals(), {}
    for c, stages in zip(printed["c"], printed["stages"], strict=True):
        count = stage_count(printed["rate"], Assumption(1, 1, c).error_ratio(0, num), num)
        facts[f"at c = {c} the bound on k̄ lies in {enclosure(count, 4)}, below {stages}"] = Below(count, stages)
    return prove_exactly(facts)


claim(
    "remark-4.3b",
    "Remark 4.3(b)",
    "With ϱ = 0.7 and s = r, the bound on the stage count k̄ is at most 2 for c = 0.3 and 4 for c = 0.7.",
)(Proof(remarks.only_the_ratio_matters, rest=_stage_counts))
proved(
    "theorem-4.3-constant",
    "Theorem 4.3",
    "A restricted isometry constant δ̄ < 1/2 gives c = √(2δ̄/(1 − δ̄)) < √2 at s = r/2. The theorem's probability is "
    "a cited result, and no part of this claim.",
    remarks.random_operator_constant,
)
