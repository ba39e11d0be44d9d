"""The last lemma of Appendix C, on the size of the noise."""

from __future__ import annotations

import math
from dataclasses import replace

import sympy
from scipy.stats import chi2

from rankstage.reports.claims.finding import Finding, Kind, UndecidedError, Verdict
from rankstage.reports.claims.proving import prove_exactly
from rankstage.reports.claims.registry import Context, claim, inequality
from rankstage.reports.claims.searching import Draw
from rankstage.theory.noise import noise_radius


@claim(
    "noise-lemma",
    "Appendix C, the noise lemma",
    "For σ-sub-Gaussian noise, ‖ξ‖ ≤ √m·σ with probability at least 1 − exp(1 − c₁m/4) for a constant c₁ > 0.",
    repair="noise-lemma-repaired",
    kind=Kind.FALSE_LEMMA,
)
def _(context: Context) -> Finding:
    t, m, c1, extra = (
        sympy.Symbol("t"),
        sympy.Symbol("m", positive=True),
        sympy.Symbol("c1", positive=True),
        sympy.Symbol("u", nonnegative=True),
    )
    moments = sympy.exp(-m * t) * (1 - 2 * t) ** (-m / 2)  # of ‖ξ‖² − m for standard Gaussian ξ
    second, fourth = (moments.diff(t, order).subs(t, 0) for order in (2, 4))
    # For a centred Y, Hölder's inequality gives P(Y > 0) ≥ (EY²)²/(4·EY⁴).
    tail = sympy.factor(second**2 / (4 * fourth))
    least = tail.subs(m, 1)
    grows = prove_exactly({"the tail bound is least at m = 1": sympy.Ge(tail.subs(m, 1 + extra), least)})
    if grows.verdict is not Verdict.PROVED:
        raise UndecidedError(grows.evidence)
    allowed = sympy.exp(1 - c1 * m / 4).subs(m, 24 / c1)
    found = prove_exactly({f"exp(−5) ≥ {least}": sympy.Ge(allowed, least)})
    chances = ", ".join(f"{chi2.sf(size, size):.4f}" for size in (10, 100, 2328))
    setting = (
        f"Gaussian noise has ‖ξ‖ > √m·σ with probability at least {least}, whatever m is. From m = 24/c₁ on, the lemma "
        "allows that event at most exp(−5)."
    )
    remark = f"At m = 10, 100 and 2328 the event has the probabilities {chances}."
    return replace(found, evidence=f"{setting} {found.evidence} {remark}")


@claim(
    "noise-lemma-repaired",
    "Appendix C, the noise lemma",
    "‖ξ‖ ≤ σ√(m + 2√(mt) + 2t) with probability at least 1 − e^(−t). Searched against the exact Gaussian tail; "
    "a statement on probabilities is beyond the provers.",
    relied_on=True,
)
@inequality(slack=1e-300)
def _(draw: Draw) -> tuple[float, ...]:
    m, t = round(draw.log_uniform(1, 1e7)), draw.log_uniform(1e-3, 100)
    return float(chi2.sf(noise_radius(1, m, t) ** 2, m)), math.exp(-t)
