"""Table 1 at any setting."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from rankstage.reports.output.section import Table
from rankstage.reports.paper import PAPER, PHI_NAMES, table1_setting
from rankstage.solver.problem.lowrank import Array
from rankstage.theory.admissible import rho1_interval
from rankstage.theory.arithmetic import HypothesisError
from rankstage.theory.bounds import Assumption
from rankstage.theory.domains import require_count
from rankstage.theory.phi import Phi, Phi2
from rankstage.theory.phi_choice import as_phi
from rankstage.theory.recursion import Setting
from rankstage.tools.printing import printable

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

_PAPERS = PAPER["table1"]
_MOST_CELLS = 100_000


@dataclass(frozen=True, eq=False, repr=False)
class Table1:
    """How far the later stages lower stage 1's bounds. Print it for its tables.

    Attributes:
        r: The rank of X̄.
        s: s of Assumption 1.
        alpha: α = σ_r(X̄)/Ξ(γ₀).
        c: The c of each column.
        phi: The name of each φ.
        rho1_intervals: For each φ, the ends of the admissible ρ₁·Ξ(γ₀).
        rho1: For each φ, the ρ₁·Ξ(γ₀) that was taken.
        ratios: Ξ(γ̃_k)/Ξ(γ₀), as an array by φ, k − 1 and c.
        rank_ratios: Γ(γ̃_k)/Γ(γ₀), likewise.
        limits: Ξ(0)/Ξ(γ₀) for each c. No ratio falls below it.
    """

    r: int
    s: int
    alpha: float
    c: tuple[float, ...]
    phi: tuple[str, ...]
    rho1_intervals: tuple[tuple[float, float], ...]
    rho1: tuple[float, ...]
    ratios: Array
    rank_ratios: Array
    limits: Array

    def to_frame(self) -> pandas.DataFrame:
        """A row for each φ, k and c, with its `ratio` and its `rank_ratio`."""
        import pandas

        return pandas.DataFrame(self.records())

    def to_latex(self) -> str:
        """The two tables, each with a caption and a label. They need no package."""
        return "\n\n".join(table.latex() for table in self.tables())

    def plot(self, ax: Any = None) -> Figure:
        """Draw each column of Ξ's ratios over k, and return the figure.

        Args:
            ax: Axes of your own to draw on.
        """
        from rankstage.reports.experiments.ratio_plots import ratio_figure

        return ratio_figure(self.phi, self.c, self.ratios, ax)

    def __repr__(self) -> str:
        return printable("\n\n".join(f"{table.wrapped_caption}\n\n{table.text()}" for table in self.tables()))

    def records(self) -> list[dict[str, Any]]:
        return [
            {"phi": self.phi[at], "k": row + 1, "c": self.c[column]}
            | {"ratio": float(ratio), "rank_ratio": float(self.rank_ratios[at, row, column])}
            for (at, row, column), ratio in np.ndenumerate(self.ratios)
        ]

    def tables(self) -> list[Table]:
        columns = ["φ", "ρ₁·Ξ(γ₀)", "k", *(f"c = {c:g}" for c in self.c)]
        caption = (
            f"Ξ(γ̃_k)/Ξ(γ₀), the bound on the error of stage k + 1 over that of stage 1, at r = {self.r}, s = {self.s}, "
            f"α = {self.alpha:g} and μ = 1. Each ρ₁ is the midpoint of its admissible interval: "
        )
        ends = zip(self.phi, self.rho1_intervals, strict=True)
        caption += "; ".join(f"{low:.4g} to {high:.4g} for {name}" for name, (low, high) in ends) + "."
        limit_row = ["limit", "", "", *(f"{limit:.4f}" for limit in self.limits)]
        rank_caption = "Γ(γ̃_k)/Γ(γ₀), the same ratio for the bound on the approximate rank."
        return [
            Table("table1_error", caption, columns, [*self._rows(self.ratios), limit_row]),
            Table("table1_rank", rank_caption, columns, self._rows(self.rank_ratios)),
        ]

    def _rows(self, ratios: Array) -> list[list[str]]:
        return [
            [name, f"{rho1:.4g}", str(k), *(f"{ratio:.4f}" for ratio in row)]
            for name, rho1, block in zip(self.phi, self.rho1, ratios, strict=True)
            for k, row in enumerate(block, 1)
        ]


def table1(
    r: int = _PAPERS["r"],
    s: int = _PAPERS["s"],
    alpha: float = _PAPERS["alpha"],
    c: float | Sequence[float] = tuple(_PAPERS["c"]),
    phi: Any = tuple(PHI_NAMES),
    stages: int = 4,
) -> Table1:
    """Compute the paper's Table 1, at its setting or at your own.

    As in the paper, μ is 1 and ρ₁ is the midpoint of its admissible interval. At the paper's r, α and φ that interval
    is first rounded as it is printed.

    Args:
        r: The rank of X̄.
        s: s of Assumption 1.
        alpha: α = σ_r(X̄)/Ξ(γ₀).
        c: c of Assumption 1, for each column.
        phi: One φ or several, each as `theory.as_phi` takes it; or a dict of them by their names in the table.
        stages: The largest k.

    Raises:
        HypothesisError: For a setting outside Theorem 4.1, such as an α that is too small for some φ.
    """
    require_count("stages", stages)
    assumptions = [Assumption(r, s, each) for each in np.ravel(c).tolist()]
    penalties = _named_penalties(phi)
    if not 0 < len(assumptions) * len(penalties) * stages <= _MOST_CELLS:
        raise HypothesisError(f"the table needs at least one c and one φ, and is limited to {_MOST_CELLS:,} cells")
    intervals = [rho1_interval(penalty, r, alpha) for _, penalty in penalties]
    rho1s = [_midpoint(penalty, r, alpha, ends) for (_, penalty), ends in zip(penalties, intervals, strict=True)]

    ratios = np.zeros((len(penalties), int(stages), len(assumptions)))
    rank_ratios = np.zeros_like(ratios)
    for at, ((_, penalty), rho1) in enumerate(zip(penalties, rho1s, strict=True)):
        for column, assumption in enumerate(assumptions):
            gammas = np.array([step.gamma(r) for step in Setting(assumption, alpha, penalty, rho1).steps(stages)])
            ratios[at, :, column] = assumption.error_ratio(gammas)
            rank_ratios[at, :, column] = assumption.rank_ratio(gammas)
    return Table1(
        int(r),
        int(s),
        float(alpha),
        tuple(float(assumption.c) for assumption in assumptions),
        tuple(name for name, _ in penalties),
        tuple(intervals),
        tuple(rho1s),
        ratios,
        rank_ratios,
        np.array([assumption.error_ratio(0) for assumption in assumptions]),
    )


def _named_penalties(phi: Any) -> list[tuple[str, Phi]]:
    if isinstance(phi, dict):
        return [(str(name), as_phi(each)) for name, each in phi.items()]
    penalties = [as_phi(each) for each in (phi if isinstance(phi, list | tuple) else [phi])]
    return [(_name_of(penalty), penalty) for penalty in penalties]


def _name_of(phi: Phi) -> str:
    if isinstance(phi, Phi2) and phi != Phi2():
        return f"φ₂(q = {phi.q}, ε = {phi.epsilon})"
    return PHI_NAMES.get(phi.name, phi.name)


def _midpoint(phi: Phi, r: int, alpha: float, ends: tuple[float, float]) -> float:
    if (r, alpha) == (_PAPERS["r"], _PAPERS["alpha"]) and phi.name in PHI_NAMES and phi == as_phi(phi.name):
        return float(table1_setting(phi.name, 0).rho1)
    return (ends[0] + ends[1]) / 2
