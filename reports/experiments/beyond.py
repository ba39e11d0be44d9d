"""Past the paper: how tight the bounds are, where a ρ₁ exists, and which ρ₁ is best."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from rankstage.reports.output.section import Plot, Section, Table
from rankstage.reports.output.style import COLORS, new_figure
from rankstage.reports.paper import PAPER, PHI_NAMES, table1_setting
from rankstage.reports.running.sweep_plan import Plan
from rankstage.theory.admissible import best_rho1, least_alpha, rho1_interval
from rankstage.theory.phi_choice import as_phi
from rankstage.theory.recursion import Setting

_BOUNDS = {
    "proposition-4.1": "Proposition 4.1, error",
    "proposition-4.1-rank": "Proposition 4.1, rank",
    "theorem-4.1": "Theorem 4.1, error",
    "theorem-4.1-rank": "Theorem 4.1, rank",
    "theorem-4.2": "Theorem 4.2",
    "theorem-4.2-repaired": "Theorem 4.2 as its proof gives it",
    "theorem-a": "our Theorem A",
    "theorem-c": "our Theorem C",
}
_RANKS = (1, 2, 10, 50)
_LIMIT_STAGE = 60


def _tightness(records: list[dict[str, Any]]) -> Plot:
    figure, (axes,) = new_figure(1, 1, 8.0, 4.0)
    places = np.arange(len(records))
    for shift, key, color, label in (
        (-0.2, "random_ratio", "sky", "best of the random cases"),
        (0.2, "ratio", "blue", "adversary"),
    ):
        bars = axes.barh(
            places + shift, [record.get(key, 0) for record in records], 0.4, color=COLORS[color], label=label
        )
        axes.bar_label(bars, fmt="%.4f", fontsize=8, padding=2)
    axes.axvline(1, color=COLORS["red"], linewidth=1, zorder=0)
    axes.set_yticks(places, [_BOUNDS[record["id"]] for record in records])
    axes.set(xlabel="measured value / bound", xlim=(0, 1.1))
    axes.invert_yaxis()
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    caption = (
        "How close the choice of X̄, the noise and the admissible setting brings a run to each bound, on small "
        "provable operators."
    )
    return Plot("tightness", caption, figure)


def _admissible_maps() -> Plot:
    figure, axes = new_figure(1, 3, 3.9, 3.6)
    ranks = np.unique(np.geomspace(1, 100, 25).round())
    for panel, (name, label), color in zip(axes, PHI_NAMES.items(), ("blue", "red"), strict=False):
        phi = as_phi(name)
        for r, shade in zip(_RANKS, ("blue", "green", "orange", "purple"), strict=True):
            alphas = least_alpha(phi, r) + np.geomspace(1e-3, 10, 50)
            low, high = np.transpose([rho1_interval(phi, r, alpha) for alpha in alphas])
            panel.fill_between(
                alphas, low, high, facecolor=(COLORS[shade], 0.1), edgecolor=COLORS[shade], label=f"r = {r}"
            )
        panel.set(
            title=f"admissible ρ₁ for {label}",
            xlabel="α = σᵣ / Ξ(γ₀)",
            ylabel="ρ₁·Ξ(γ₀)",
            yscale="log",
            xlim=(1.8, 12),
        )
        axes[2].semilogx(ranks, [least_alpha(phi, r) for r in ranks], color=COLORS[color], label=label)
    axes[0].legend(frameon=False, loc="lower left")
    axes[2].axhline(2, color=COLORS["grey"], linestyle=":", label="the theorem's α > 2")
    axes[2].set(title="least α with a ρ₁", xlabel="rank r", ylabel="α")
    axes[2].legend(frameon=False)
    return Plot("rho1_maps", "Where Theorem 4.1's condition on ρ₁ can be met. It depends on α and r alone.", figure)


def _limit(setting: Setting) -> Any:
    return setting.error_after(setting.steps(_LIMIT_STAGE)[-1])


def _best_rho1() -> tuple[list[dict[str, Any]], Plot]:
    figure, (axes,) = new_figure(1, 1, 8.0, 3.8)
    rows = []
    for c in PAPER["table1"]["c"]:
        paper = table1_setting("phi2", c)
        rho, least = best_rho1(paper.assumption, paper.alpha, paper.phi, _LIMIT_STAGE)
        rows.append(
            {
                "c": c,
                "midpoint": float(paper.rho1),
                "limit_at_midpoint": _limit(paper),
                "best_rho1": rho,
                "limit_at_best": least,
            }
        )
        grid = np.linspace(*rho1_interval(paper.phi, paper.assumption.r, paper.alpha), 202)[1:-1]
        axes.plot(grid, _limit(Setting(paper.assumption, paper.alpha, paper.phi, grid)), label=f"c = {c:g}")
        axes.plot(rho, least, "o", color=COLORS["ink"], markersize=4)
    axes.axvline(rows[0]["midpoint"], color=COLORS["grey"], linestyle=":", label="midpoint")
    axes.set(xlabel="ρ₁·Ξ(γ₀)", ylabel="limiting bound / Ξ(γ₀)")
    figure.legend(loc="outside right center", frameon=False)
    caption = (
        "The limiting bound over the admissible ρ₁ for φ₂ at Table 1's setting; the dots are the minima, or the "
        "end of the open interval. For φ₁ every admissible ρ₁ gives the same first step."
    )
    return rows, Plot("best_rho1", caption, figure)


def section(plan: Plan, verify: Callable[[Plan, Sequence[str]], list[dict[str, Any]]]) -> Section:
    """Build the section from the searches of `verify`. That is the ledger's, which itself imports experiments."""
    searches = verify(plan, list(_BOUNDS))
    reached = {record["id"]: record.get("ratio") or 0 for record in searches}
    rows, best_plot = _best_rho1()
    gain = max(1 - row["limit_at_best"] / row["limit_at_midpoint"] for row in rows)
    table = Table(
        "best_rho1",
        f"The paper's midpoint beside the ρ₁·Ξ(γ₀) that minimises Ξ(γ̃_k)/Ξ(γ₀) at k = {_LIMIT_STAGE}, for φ₂ and "
        "μ = 1.",
        ["c", "midpoint", "its limit", "best ρ₁", "its limit"],
        [[f"{row['c']:g}", *(f"{value:.4f}" for value in list(row.values())[1:])] for row in rows],
    )
    return Section(
        "beyond",
        "Past the paper",
        [
            f"An adversary brings the error to {reached['proposition-4.1']:.4f} of Proposition 4.1's bound, "
            f"{reached['theorem-4.1']:.4f} of Theorem 4.1's and {reached['theorem-4.2']:.4f} of Theorem 4.2's. "
            "The first two are tight only near γ = 0: by our Theorem A, the error is at most "
            "Ξ(γ)/√(1 + rγ²/(2s)).",
            f"The best ρ₁ for φ₂ lies at {min(row['best_rho1'] for row in rows):.2f} to "
            f"{max(row['best_rho1'] for row in rows):.2f}, not at the midpoint {rows[0]['midpoint']}, and lowers "
            f"the limiting bound by up to {gain:.1%}.",
        ],
        "The searches are those of the ledger. They come closest at rank 1, on 4 x 4 operators near the identity; "
        "the ledger also gives their ratios at r = s = 2 with a null space. Of a stage's many minimisers they see only "
        "the one that fits best, so another may come closer.",
        {"best_rho1": rows, "largest_ratios": reached},
        [table],
        [_tightness(searches), _admissible_maps(), best_plot],
    )
