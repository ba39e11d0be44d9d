"""Table 1, and what the text reads from it."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from ...theory.admissible import margin, rho1_interval
from ...theory.arithmetic import Arithmetic, Number, intervals
from ...theory.phi import Phi1, Phi2
from ..experiments.table1 import TABLE, cells, place
from ..paper import PAPER, PHI_NAMES, table1_setting
from .finding import Finding, together
from .proving import enclosure, prove_exactly, prove_on_box
from .registry import Context, claim


def _agreement(shift: float = 0.0, where: Any = ()) -> Finding:
    num, facts = intervals(), {}
    for cell in cells(num):
        printed = num.number(cell["printed"]) + num.number(shift if (cell["phi"], cell["k"], cell["c"]) in where else 0)
        name = f"{float(printed.mid):.3f} ({place(cell)}) is within 0.001 of {enclosure(cell['computed'])}"
        facts[name] = num.less(abs(cell["computed"] - printed), TABLE["tolerance"])
    return prove_exactly(facts)


@claim("table-1", "Table 1", "All 54 printed ratios are right to 0.001.", repair="table-1-repaired")
def _(context: Context) -> Finding:
    return _agreement()


@claim(
    "table-1-repaired",
    "Table 1",
    "They are, once 0.760 and 0.744 (φ₂, c = 0.5) are read as 0.860 and 0.844.",
    relied_on=True,
)
def _(context: Context) -> Finding:
    return _agreement(0.1, [("phi2", k, 0.5) for k in (3, 4)])


@claim(
    "table-1-rho",
    "Table 1",
    "The printed intervals of ρ₁ are admissible, and are the exact ones rounded inward.",
    relied_on=True,
)
def _(context: Context) -> Finding:
    num, r, alpha, facts = intervals(), TABLE["r"], TABLE["alpha"], {}
    for phi in (Phi1(), Phi2()):
        for end, printed, inward in zip(
            rho1_interval(phi, r, alpha, num), TABLE[phi.name]["rho1"], (1, -1), strict=True
        ):
            inset = inward * (num.number(printed) - end)
            name = f"{printed} is less than 0.01 inside the end {enclosure(end, 9)} of {PHI_NAMES[phi.name]}"
            facts[name] = bool(inset.a >= 0) and num.less(inset, 0.01)
    throughout = prove_on_box(
        lambda num, rho: (0, margin(Phi2(), r, alpha, rho, num)), rho=tuple(TABLE["phi2"]["rho1"])
    )
    return together(prove_exactly(facts), throughout)


def _bounds(phi: str, c: Number, num: Arithmetic, stages: int = 5) -> list[Number]:
    """Ξ(γ̃_(k−1))/Ξ(γ₀) for k = 1, …, `stages`."""
    return [step.error for step in table1_setting(phi, c).steps(stages, num=num)]


def _second_stage_largest(columns: Sequence[tuple[str, float]]) -> Finding:
    num, facts = intervals(), {}
    for phi, c in columns:
        second, *later = (before - after for before, after in pairwise(_bounds(phi, c, num)))
        for k, removed in enumerate(later, 3):
            name = (
                f"for {PHI_NAMES[phi]} at c = {c} stage 2 removes more ({enclosure(second, 4)}) than stage {k} "
                f"({enclosure(removed, 4)})"
            )
            facts[name] = num.less(removed, second)
    return prove_exactly(facts)


_COLUMNS = [(phi, c) for phi in PHI_NAMES for c in TABLE["c"]]


@claim(
    "second-stage",
    "Sections 1.1 and 4.1",
    "In Table 1 the bound falls most in the second stage.",
    repair="second-stage-repaired",
)
def _(context: Context) -> Finding:
    return _second_stage_largest(_COLUMNS)


@claim("second-stage-repaired", "Sections 1.1 and 4.1", "It does in every column but that of φ₂ at c = 0.9.")
def _(context: Context) -> Finding:
    return _second_stage_largest([column for column in _COLUMNS if column != ("phi2", 0.9)])


@claim(
    "forty-percent",
    "Section 1.1",
    "Stage 2 lowers the bound by 40% where c is large: at Table 1's setting, from c = 0.405 for φ₁ and c = 1.256 "
    "for φ₂.",
)
def _(context: Context) -> Finding:
    def above(phi: str, least: float) -> Finding:
        limit = 1 - intervals().number(PAPER["constants"]["introduction_reduction"])
        return prove_on_box(lambda num, c: (_bounds(phi, c, num, 2)[1], limit), c=(least, 1.414))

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
        facts[f"at c = {c} the difference is in {enclosure(left, 4)}"] = num.less(left, 0.01)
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
        facts[f"for {PHI_NAMES[phi]} at c = {c} the range ends in {enclosure(largest, 3)}"] = num.less(largest, "5/4")
    return prove_exactly(facts)
