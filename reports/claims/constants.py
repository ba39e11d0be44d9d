"""Section 4: the printed constants, and the algebra of Ξ, Γ and the recursion."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

import sympy

from ...theory.admissible import least_alpha, margin
from ...theory.arithmetic import Arithmetic, Number, intervals, symbolic
from ...theory.bounds import Assumption, c_from_rip, gamma_0, statistical_error
from ...theory.convergence import Contraction, contraction_rate, stage_count
from ...theory.phi import Phi1, Phi2
from ...theory.recursion import Step, subspace_bound
from ...theory.tangent import gamma_from_norms
from ..paper import PAPER
from .finding import Finding, together
from .proving import enclosure, prove_exactly, prove_on_box
from .registry import Context, claim

PRINTED = PAPER["constants"]


def _mohan_limit(num: Arithmetic) -> Number:
    return 2 * num.sqrt(num.number(5)) - 4


def _covers(printed: float, least: Number) -> Finding:
    num = intervals()
    facts = {
        f"the least valid c lies in {enclosure(least)}, below {printed}": num.less(least, printed),
        f"{printed} < √2": num.less(num.number(printed) ** 2, 2),
    }
    return prove_exactly(facts)


@claim(
    "rip-candes-plan",
    "after Assumption 1",
    f"δ₄ᵣ < √2 − 1 gives Assumption 1 with s = r and c = {PRINTED['c_candes']}.",
)
def _(context: Context) -> Finding:
    num = intervals()
    return _covers(PRINTED["c_candes"], c_from_rip(num.sqrt(num.number(2)) - 1, 1, 1, num))


@claim(
    "rip-mohan-fazel-even",
    "(16)",
    f"δ₃ᵣ < 2√5 − 4 gives it for even r with s = r/2 and c = {PRINTED['c_mohan_even']}.",
)
def _(context: Context) -> Finding:
    return _covers(PRINTED["c_mohan_even"], c_from_rip(_mohan_limit(intervals()), 2, 1, intervals()))


@claim(
    "rip-mohan-fazel-odd",
    "(16)",
    f"For odd r ≥ 11 it gives it with s = (r − 1)/2 and c = {PRINTED['c_mohan_odd']}.",
)
def _(context: Context) -> Finding:
    num = intervals()
    # Only r/s matters, and s/r = (1 − 1/r)/2 runs over [5/11, 1/2).
    return _covers(PRINTED["c_mohan_odd"], c_from_rip(_mohan_limit(num), 1, num.hull("5/11", "1/2"), num))


@claim(
    "bounds-increasing",
    "Proposition 4.1",
    "Ξ and Γ are increasing on [0, 1/c).",
    relied_on=True,
)
def _(context: Context) -> Finding:
    r, s, t, room = sympy.symbols("r s t room", positive=True)
    c, num = sympy.Symbol("c", positive=True), symbolic()
    facts = {}
    for label, value in (("c > 0", c), ("c = 0", sympy.Integer(0))):
        assumption = Assumption(r, s, value)
        for name, factor in (("Ξ", assumption.error_factor), ("Γ", assumption.rank_factor)):
            slope = factor(t, num).diff(t).subs(c, 1 / (t + room))  # so that t < 1/c
            facts[f"{name}′ > 0 for {label}"] = sympy.Gt(sympy.factor(sympy.simplify(slope)), 0)
    return prove_exactly(facts, "r, s > 0 and 0 < t < 1/c")


@claim("remark-4.1b-gamma", "Remark 4.1(b)", "W⁰ = 0 gives γ₀ = 1/√2, whatever the rank.", relied_on=True)
def _(context: Context) -> Finding:
    r, num = sympy.Symbol("r", positive=True), symbolic()
    measured = gamma_from_norms(sympy.sqrt(r), 0, r, num)
    return prove_exactly({"(17) with ‖Ū₁V̄₁ᵀ‖_F = √r is 1/√2": sympy.Eq(measured, gamma_0(num))}, "all r")


def _ours_and_theirs(num: Arithmetic, rip: Number, c: Number) -> tuple[Number, Number]:
    """The reciprocals of Ξ(γ₀) at s = r/2 and of Mohan and Fazel's bound, for δ = 1."""
    ours = statistical_error(1, 1 + rip, 1 - rip, num) * Assumption(2, 1, c).error_factor(gamma_0(num), num)
    return 1 / ours, (1 - rip * (1 + num.sqrt(num.number(5)) / 2)) / (3 * num.sqrt(1 + rip))


@claim(
    "remark-4.1b",
    "Remark 4.1(b)",
    "For s = r/2 and c below the printed limit, Ξ(γ₀) is tighter than Mohan and Fazel's bound.",
)
def _(context: Context) -> Finding:
    u, room = sympy.symbols("u room", positive=True)
    rip, root = u / (1 + u), sympy.sqrt
    limit = root(2) - 2 * (1 - rip * (1 + root(5) / 2)) / (root(3) * (1 - rip))
    ours, theirs = _ours_and_theirs(symbolic(), rip, limit - room)
    return prove_exactly(
        {"1/Ξ(γ₀) exceeds the reciprocal of their bound": sympy.Gt(ours, theirs, evaluate=False)},
        "0 < δ₃ᵣ < 1 and c below the limit",
    )


@claim(
    "remark-4.1b-range",
    "Remark 4.1(b), our qualification",
    "With the c that δ₃ᵣ itself implies, Ξ(γ₀) is the tighter for δ₃ᵣ ≤ 0.051 or ≥ 0.427, and the looser from "
    "0.052 to 0.426.",
)
def _(context: Context) -> Finding:
    def looser(num: Arithmetic, rip: Number) -> tuple[Number, Number]:
        return _ours_and_theirs(num, rip, c_from_rip(rip, 2, 1, num))

    def tighter(num: Arithmetic, rip: Number) -> tuple[Number, ...]:
        return looser(num, rip)[::-1]

    parts: Any = ((tighter, (1e-9, 0.051)), (looser, (0.052, 0.426)), (tighter, (0.427, 0.472)))
    return together(*(prove_on_box(sides, rip=ends) for sides, ends in parts))


@claim(
    "theorem-4.1-condition",
    "Theorem 4.1",
    "The condition on ρ₁ holds exactly when γ̃₁ < 1/√2.",
    relied_on=True,
)
def _(context: Context) -> Finding:
    num, (r, x, y) = symbolic(), sympy.symbols("r x y", positive=True)
    step = Step(None, None, 1 - x, sympy.Symbol("b", real=True), y / (1 + y))
    room = sympy.factor(1 - step.beta**2)
    multiple = (room * sympy.sqrt(r) + sympy.sqrt(2) * step.beta) / (sympy.sqrt(2 * r) * x * room)
    difference = gamma_0(num) - step.gamma(r, num)
    facts = {
        "1/√2 − γ̃₁ is a multiple of the condition's margin": sympy.Eq(difference, multiple * step.margin(r, num)),
        "that multiple is positive": sympy.Gt(multiple, 0),
    }
    return prove_exactly(facts, "ã₁ < 1 and 0 < β̃₁ < 1")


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


@claim(
    "remark-4.2b",
    "Remark 4.2(b)",
    "For φ₁ and α ≥ 2.5, β̃₁ < 0.6 and each ρ₁Ξ(γ₀) in (1/(α − 1), 1) is admissible.",
    relied_on=True,
)
def _(context: Context) -> Finding:
    printed, num, u = PRINTED["remark_4_2"], symbolic(), sympy.Symbol("u", positive=True)
    small = prove_on_box(
        lambda num, inverse_alpha: (subspace_bound(inverse_alpha, num), printed["beta"]),
        inverse_alpha=(0, 1 / printed["alpha"]),
    )
    # Dividing the margin's numerator by √r leaves 1 − β̃² − β̃/√r, least at r = 1.
    positive = prove_on_box(
        lambda num, beta: (0, Step(None, None, 0, 1, beta).margin(1, num)), beta=(0, printed["beta"])
    )
    slopes = {
        "ã₁ = 0 where ρ₁Ξ(γ₀) < 1": sympy.Eq(Phi1().conjugate_slope(1 - u, "right", num), 0),
        "b̃₁ = 1 where ρ₁Ξ(γ₀)(α − 1) > 1": sympy.Eq(Phi1().conjugate_slope(1 + u, "left", num), 1),
        "neither end is admissible": all(margin(Phi1(), 1, 3, rho, num) < 0 for rho in ("1/2", 1)),
    }
    return together(small, positive, prove_exactly(slopes))


@claim(
    "theorem-4.2-unrolled",
    "Theorem 4.2",
    "e_k ≤ A + ϱe_(k−1) unrolls to e_k ≤ A(1 − ϱ^(k−1))/(1 − ϱ) + ϱ^(k−1)e₁.",
    relied_on=True,
)
def _(context: Context) -> Finding:
    floor, rate, first, k = sympy.symbols("A varrho e k", positive=True)
    bound = Contraction(floor, rate).proved_bound
    facts = {
        "the base case": sympy.Eq(bound(1, first), first),
        "the induction step": sympy.Eq(bound(k + 1, first), floor + rate * bound(k, first)),
    }
    return prove_exactly(facts, "all A, e₁ > 0 and ϱ ≠ 1")


@claim("remark-4.3a", "Remark 4.3(a)", "For φ₁ with ã₁ = 0 and σ_r(X̄) ≥ 2.4Ξ(γ₀), the rate ϱ is at most 0.76.")
def _(context: Context) -> Finding:
    printed = PRINTED["remark_4_3a"]

    def sides(num: Arithmetic, inverse_alpha: Number, inverse_r: Number, inverse_s: Number) -> tuple[Number, Number]:
        step = Step(None, None, 0, 1, subspace_bound(inverse_alpha, num))
        return contraction_rate(step, 1 / inverse_r, 1 / inverse_s, 1 / inverse_alpha, num), printed["rate"]

    return prove_on_box(
        sides, inverse_alpha=(0, 1 / Fraction(str(printed["alpha"]))), inverse_r=(0, 1), inverse_s=(0, 1)
    )


@claim(
    "remark-4.3b",
    "Remark 4.3(b)",
    "With ϱ = 0.7 and s = r, the stage count k̄ is at most 2 for c = 0.3 and 4 for c = 0.7.",
)
def _(context: Context) -> Finding:
    printed, num, facts = PRINTED["remark_4_3b"], intervals(), {}
    for c, stages in zip(printed["c"], printed["stages"], strict=True):
        count = stage_count(printed["rate"], Assumption(1, 1, c).error_ratio(0, num), num)
        facts[f"at c = {c} the bound on k̄ lies in {enclosure(count, 4)}, below {stages}"] = num.less(count, stages)
    return prove_exactly(facts)


@claim(
    "theorem-4.3-constant",
    "Theorem 4.3",
    "A restricted isometry constant δ̄ < 1/2 gives c = √(2δ̄/(1 − δ̄)) < √2 at s = r/2.",
)
def _(context: Context) -> Finding:
    r, u = sympy.symbols("r u", positive=True)
    rip = u / (2 + 2 * u)
    square = c_from_rip(rip, r, r / 2, symbolic()) ** 2
    facts = {"c² = 2δ̄/(1 − δ̄)": sympy.Eq(square, 2 * rip / (1 - rip)), "c² < 2": sympy.Lt(square, 2)}
    return prove_exactly(facts, "0 < δ̄ < 1/2").noting("The probability is a cited result, and is not checked.")
