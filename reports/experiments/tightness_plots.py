"""The figures of the section on tightness."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from rankstage.reports.output.section import Plot
from rankstage.reports.output.style import BOUND_COLORS, COLORS, MEASURED_COLOR, new_figure, plain_log_ticks

Record = dict[str, Any]
STEPS = {
    "noise": "‖𝒜Δ‖ ≤ 2δ",
    "theta_plus": "ϑ₊",
    "lemmas_3_and_4": "Lemmas 3 and 4",
    "lemma_5": "Lemma 5",
    "lemma_6": "Lemma 6",
}
"""The fields of `Losses`, and their titles."""
# The figure is about the first step, so it alone has a colour.
_BARS = {
    "noise": (r"worst-case noise, $\|\mathcal{A}\Delta\| \leq 2\delta$", COLORS["orange"]),
    "theta_plus": (r"Cauchy-Schwarz with $\vartheta_+$", "#D9D9D9"),
    "lemmas_3_and_4": (r"Lemmas 3 and 4, with $\vartheta_-$", "#AAAAAA"),
    "lemma_5": ("Lemma 5", "#777777"),
    "lemma_6": ("Lemma 6", COLORS["ink"]),
}
_TITLES = {"gaussian": "random noise", "adversarial": "adversarial noise"}


def losses_plot(rows: Sequence[Record]) -> Plot:
    figure, panels = new_figure(1, 2, 4.6, 3.9)
    widest = max(row["ratio"] for row in rows)
    for axes, (model, title) in zip(panels, _TITLES.items(), strict=True):
        _draw_losses(axes, [row for row in rows if row["model"] == model])
        axes.set(title=title, xlabel="Proposition 4.1's bound over the error", xscale="log", xlim=(1, 1.6 * widest))
        plain_log_ticks(axes.xaxis)
    handles, labels = panels[0].get_legend_handles_labels()
    figure.legend(
        [*handles[1:], handles[0]], [*labels[1:], labels[0]], loc="outside lower center", ncols=3, frameon=False
    )
    caption = (
        f"What each step of the proof loses ({rows[0]['operator']}; geometric means of {rows[0]['draws']} draws). The "
        "axis is logarithmic, so the factors add up as lengths."
    )
    return Plot("tightness_steps", caption, figure)


def _draw_losses(axes: Axes, rows: Sequence[Record]) -> None:
    stages = [row["stage"] for row in rows]
    reached = np.ones(len(rows))
    for key, (label, color) in _BARS.items():
        factors = np.array([row[key] for row in rows])
        bars = axes.barh(stages, reached * (factors - 1), 0.62, left=reached, color=color, label=label)
        reached = reached * factors
    axes.bar_label(bars, [f"{row['ratio']:.1f}" for row in rows], padding=4)
    for row in rows:
        if row["noise"] > 2:  # a shorter bar has no room for its number
            axes.text(1.05, row["stage"], f"×{row['noise']:.1f}", ha="left", va="center_baseline")
    style: Record = {"color": BOUND_COLORS["Theorem E"], "markeredgecolor": "white", "markersize": 9}
    axes.plot([row["noise_ratio"] for row in rows], stages, "d", label="our Theorem E over the error", **style)
    axes.set_yticks(stages, [f"stage {stage}" for stage in stages])
    axes.grid(False, axis="y")
    axes.invert_yaxis()


def worst_case_plot(cases: Sequence[Record]) -> Plot:
    groups = [list(group) for _, group in groupby(cases, lambda case: (case["r"], case["s"]))]
    figure, panels = new_figure(1, len(groups), 3.3 if len(groups) > 1 else 6.0, 3.9)
    curves = (
        ("paper_bound", "Proposition 4.1, a bound", "D--", BOUND_COLORS["Proposition 4.1"]),
        ("bound", "our best bound", "+--", BOUND_COLORS["least for any noise"]),
        ("error_on_a_line", "worst error found, Ω a line", "o-", MEASURED_COLOR),
        ("error", "worst error found, Ω everything", ".:", COLORS["ink"]),
    )
    top = max(case["paper_bound"] for case in cases)
    for axes, group in zip(panels, groups, strict=True):
        for key, label, style, color in curves:
            axes.plot(
                [case["c"] for case in group], [case[key] for case in group], style, color=color, label=label, ms=5
            )
        first = group[0]
        axes.set(title=f"r = {first['r']}, s = {first['s']}, n = {first['n']}", xlabel="c of Assumption 1")
        axes.set(yscale="log", ylim=(0.85, 1.3 * top))
        plain_log_ticks(axes.yaxis)
    panels[0].set_ylabel(r"error of stage 1 over $2\delta/\sqrt{\vartheta_-(2r+2s)}$")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False)
    caption = "The true worst case under Assumption 1 lies between the worst error found and our best bound."
    return Plot("worst_case", caption, figure)
