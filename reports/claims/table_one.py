"""Table 1, and what the text reads from it."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from itertools import pairwise
from typing import Any

import sympy

from rankstage.reports.claims.boxes import prove_on_box
from rankstage.reports.claims.constants import hard_slopes
from rankstage.reports.claims.finding import Finding, Kind, together
from rankstage.reports.claims.proving import Below, enclosure, prove_exactly
from rankstage.reports.claims.registry import Context, claim
from rankstage.reports.experiments.table1 import TABLE, cells, place
from rankstage.reports.paper import PAPER, PHI_NAMES, table1_setting
from rankstage.theory.arithmetic import Arithmetic, Number, intervals, symbolic
from rankstage.theory.phi import Phi1, Phi2
from rankstage.theory.recursion import Step, subspace_bound
from rankstage.theory.rho1_search import margin


def _agreement(shift: float = 0.0, where: Any = ()) -> Finding:
    num, facts = intervals(), {}
    for cell in cells(num):
        printed = num.number(cell["printed"]) + num.number(shift if (cell["phi"], cell["k"], cell["c"]) in where else 0)
        computed = enclosure(cell["computed"])
        name = f"{float(printed.mid):.3f} ({place(cell)}) is within 0.001 of the true ratio, which lies in {computed}"
        facts[name] = Below(abs(cell["computed"] - printed), num.number(TABLE["tolerance"]))
    return prove_exactly(facts)


@claim("table-1", "Table 1", "All 54 printed ratios are right to 0.001.", repair="table-1-repaired", kind=Kind.MISPRINT)
def _(context: Context) -> Finding:
    return _agreement()


@claim(
    "table-1-repaired",
    "Table 1",
    "All 54 printed ratios are right to 0.001, once 0.760 and 0.744 (φ₂, c = 0.5) are read as 0.860 and 0.844.",
    relied_on=True,
)
def _(context: Context) -> Finding:
    return _agreement(0.1, [("phi2", k, 0.5) for k in (3, 4)])


@claim(
    "table-1-rho",
    "Table 1",
    "Every ρ₁ in the printed intervals is admissible, and one 0.01 beyond either end is not.",
    relied_on=True,
)
def _(context: Context) -> Finding:
    num, r, alpha, facts = intervals(), TABLE["r"], TABLE["alpha"], {}
    for phi in (Phi1(), Phi2()):
        for printed, inward in zip(TABLE[phi.name]["rho1"], (1, -1), strict=True):
            outside = num.number(printed) - inward * num.number(0.01)
            facts[f"for {PHI_NAMES[phi.name]}, a ρ₁ that is 0.01 beyond {printed} is not admissible"] = Below(
                margin(phi, r, alpha, outside, num), 0
            )
    soft = prove_on_box(lambda num, rho: (0, margin(Phi2(), r, alpha, rho, num)), rho=tuple(TABLE["phi2"]["rho1"]))
    # φ₁'s interval is open at 1, where ã₁ jumps, so no box can cover it.
    low, high = TABLE["phi1"]["rho1"]
    hard = {
        "for φ₁, ρ₁Ξ(γ₀)(α − 1) > 1 from the left end on": Below(1, num.number(low) * (num.number(alpha) - 1)),
        "the right end is 1": sympy.Eq(symbolic().number(high), 1),
        "ã₁ = 0 and b̃₁ = 1 are admissible": Below(
            0, Step(None, None, 0, 1, subspace_bound(1 / num.number(alpha), num)).margin(r, num)
        ),
    }
    return together(soft, hard_slopes(), prove_exactly(hard | facts))


def _bounds(phi: str, c: Number, num: Arithmetic, stages: int = 5) -> list[Number]:
    """Ξ(γ̃_(k−1))/Ξ(γ₀) for k = 1, …, `stages`."""
    return [step.error for step in table1_setting(phi, c).steps(stages, num=num)]


def _second_stage_largest(columns: Sequence[tuple[str, float]]) -> Finding:
    num, facts = intervals(), {}
    for phi, c in columns:
        second, *later = (before - after for before, after in pairwise(_bounds(phi, c, num)))
        for k, removed in enumerate(later, 3):
            name = (
                f"stage 2 removes more than stage {k} for {PHI_NAMES[phi]} at c = {c}, where the two falls lie in "
                f"{enclosure(second, 4)} and {enclosure(removed, 4)}"
            )
            facts[name] = Below(removed, second)
    return prove_exactly(facts)


_COLUMNS = [(phi, c) for phi in PHI_NAMES for c in TABLE["c"]]


@claim(
    "second-stage",
    "Sections 1.1 and 4.1",
    "In Table 1 the bound falls most in the second stage.",
    repair="second-stage-repaired",
    kind=Kind.LOOSE,
)
def _(context: Context) -> Finding:
    return _second_stage_largest(_COLUMNS)


@claim(
    "second-stage-repaired",
    "Sections 1.1 and 4.1",
    "The bound falls most in the second stage in every column of Table 1 but that of φ₂ at c = 0.9.",
)
def _(context: Context) -> Finding:
    return _second_stage_largest([column for column in _COLUMNS if column != ("phi2", 0.9)])


@claim(
    "forty-percent",
    "Section 1.1",
    "Stage 2 lowers the bound by 40% where c is large: at Table 1's setting, from c = 0.405 for φ₁ and c = 1.256 "
    "for φ₂, up to c = 1.414.",
)
def _(context: Context) -> Finding:
    def above(phi: str, least: float) -> Finding:
        share = PAPER["constants"]["introduction_reduction"]
        return prove_on_box(lambda num, c: (_bounds(phi, c, num, 2)[1], 1 - num.number(share)), c=(least, 1.414))

    return together(above("phi1", 0.405), above("phi2", 1.256))


@claim(
    "fifth-stage",
    "Section 4.1",
    "With φ₁, Table 1's bound at the fifth stage is close to its limit Ξ(0): within 0.01·Ξ(γ₀).",
)
def _(context: Context) -> Finding:
    num, facts = intervals(), {}
    for c in TABLE["c"]:
        left = _bounds("phi1", c, num)[-1] - table1_setting("phi1", c).assumption.error_ratio(0, num)
        facts[f"at c = {c} the difference is in {enclosure(left, 4)}"] = Below(abs(left), num.number(0.01))
    return prove_exactly(facts)


@claim(
    "experiments-mu",
    "Section 5, our qualification",
    "The experiments' μ = 5/4 is outside Theorem 4.1's range by stage 3 in each column of Table 1.",
)
def _(context: Context) -> Finding:
    num, facts = intervals(), {}
    for phi, c in _COLUMNS:
        setting = table1_setting(phi, c)
        largest = setting.largest_mu(setting.first_step(num), num)
        if num.less("5/4", largest):
            largest = setting.largest_mu(setting.steps(2, ["5/4"], num)[-1], num)
        facts[f"for {PHI_NAMES[phi]} at c = {c} the range ends in {enclosure(largest, 3)}"] = Below(
            largest, Fraction(5, 4)
        )
    return prove_exactly(facts)
