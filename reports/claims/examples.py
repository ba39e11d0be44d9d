"""Examples 3.1 and 3.2: φ₁, φ₂ and their conjugates."""

from __future__ import annotations

import sympy

from rankstage.reports.claims.finding import Finding
from rankstage.reports.claims.proving import prove_exactly
from rankstage.reports.claims.registry import Context, claim
from rankstage.theory.arithmetic import symbolic
from rankstage.theory.phi import Phi1, Phi2, Side

_SIDES: tuple[Side, Side] = ("left", "right")


@claim(
    "example-3.1",
    "Example 3.1",
    "φ₁(t) = t is in Φ with t* = 0, and ψ₁* and its subdifferential are (15).",
    relied_on=True,
)
def _(context: Context) -> Finding:
    num, phi = symbolic(), Phi1()
    t, p, w = sympy.Symbol("t"), sympy.Symbol("p", positive=True), sympy.Symbol("w", nonnegative=True)

    def gain(s: sympy.Expr, point: sympy.Expr) -> sympy.Expr:
        return s * point - phi.value(point, num)

    facts = {
        "φ₁″ = 0": sympy.Eq(phi.value(t, num).diff(t, 2), 0),
        "φ₁′ is the finite, positive φ′₋(1)": sympy.Eq(phi.value(t, num).diff(t), phi.slope_at_one(num)),
        "φ₁(t*) = 0 at t* = 0": sympy.Eq(phi.value(phi.minimizer(num), num) ** 2 + phi.minimizer(num) ** 2, 0),
        "ψ₁*(s) = s − 1 for s > 1": sympy.Eq(phi.conjugate(1 + p, num), p),
        "ψ₁*(s) = 0 for s ≤ 1": sympy.And(*(sympy.Eq(phi.conjugate(s, num), 0) for s in (1 - p, 1))),
        "no t in [0, 1] gains more": sympy.And(
            sympy.factor(phi.conjugate(1 + p, num) - gain(1 + p, 1 - w)) >= 0,
            sympy.factor(phi.conjugate(1 - p, num) - gain(1 - p, w)) >= 0,
            sympy.factor(phi.conjugate(1, num) - gain(1, w)) >= 0,
        ),
        "∂ψ₁*(s) is {0} below 1, [0, 1] at 1 and {1} above": sympy.And(
            *(
                sympy.Eq(phi.conjugate_slope(s, side, num), end)
                for s, ends in ((1 - p, (0, 0)), (1, (0, 1)), (1 + p, (1, 1)))
                for side, end in zip(_SIDES, ends, strict=True)
            )
        ),
    }
    return prove_exactly(facts, "all s and t")


def _general_phi2() -> tuple[Phi2, sympy.Symbol]:
    """q = p/(1 + p) and ε = e/(1 + e) cover (0, 1) as p and e run over the positive numbers."""
    p, e = sympy.symbols("p e", positive=True)
    return Phi2(p / (1 + p), e / (1 + e)), sympy.Symbol("u", positive=True)


@claim("example-3.2", "Example 3.2", "φ₂ is in Φ with t* = ε.", relied_on=True)
def _(context: Context) -> Finding:
    num, (phi, u), t = symbolic(), _general_phi2(), sympy.Symbol("t")
    value, inside = phi.value(t, num), {t: 1 + phi.epsilon - u}
    facts = {
        "φ₂″ > 0 for t < 1 + ε": sympy.Gt(sympy.simplify(value.diff(t, 2).subs(inside)), 0),
        "0 < ε < 1": sympy.And(sympy.Gt(phi.minimizer(num), 0), sympy.Lt(phi.minimizer(num), 1)),
        "φ₂′(ε) = 0": sympy.Eq(value.diff(t).subs(t, phi.minimizer(num)), 0),
        "φ₂(ε) = 0": sympy.Eq(value.subs(t, phi.minimizer(num)), 0),
        "φ₂′(1) = ε^(1/(q − 1)) − 1": sympy.Eq(value.diff(t).subs(t, 1), phi.slope_at_one(num)),
    }
    return prove_exactly(facts, "all q and ε in (0, 1)")


@claim(
    "example-3.2-conjugate",
    "Example 3.2",
    "(ψ₂*)′(s) is 1 + ε − (s + 1)^(q − 1) between the two printed break points, and 0 and 1 beyond them.",
    relied_on=True,
)
def _(context: Context) -> Finding:
    num, (phi, u), t = symbolic(), _general_phi2(), sympy.Symbol("t")
    slope, power, s = phi.value(t, num).diff(t), 1 / (phi.q - 1), sympy.Symbol("s", real=True)
    breaks = (1 + phi.epsilon) ** power - 1, phi.epsilon**power - 1
    # The maximiser of st − φ₂(t) on [0, 1] solves φ₂′(t) = s, or is the end that a rising φ₂′ leaves nearest to s.
    facts = {
        "φ₂′ rises": sympy.Gt(sympy.simplify(slope.diff(t).subs(t, 1 + phi.epsilon - u)), 0),
        "the formula inverts φ₂′": sympy.Eq(slope.subs(t, 1 + phi.epsilon - u ** (phi.q - 1)), u - 1),
        "φ₂′(0) is the lower break point": sympy.Eq(slope.subs(t, 0), breaks[0]),
        "φ₂′(1) is the upper one": sympy.Eq(slope.subs(t, 1), breaks[1]),
    }
    for side in _SIDES:
        (first, below), (last, above), (middle, _) = sympy.piecewise_fold(phi.conjugate_slope(s, side, num)).args
        facts[f"the {side} slope is 0 up to the lower one, 1 from the upper one on, and the formula between"] = (
            sympy.And(
                sympy.Eq(below.gts - below.lts, breaks[0] - s),
                sympy.Eq(above.gts - above.lts, s - breaks[1]),
                sympy.Eq(first, 0),
                sympy.Eq(last, 1),
                sympy.Eq(middle.subs(s, u - 1), 1 + phi.epsilon - u ** (phi.q - 1)),
            )
        )
    return prove_exactly(facts, "all s, and all q and ε in (0, 1)")
