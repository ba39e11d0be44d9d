"""The figures of the bounds experiment."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from rankstage.reports.output.section import Plot
from rankstage.reports.output.style import BOUND_COLORS, MEASURED_COLOR, new_figure, whole_ticks
from rankstage.reports.paper import PHI_NAMES

Run = dict[str, Any]
_ERROR_CURVES = (
    ("geometric_printed", "Theorem 4.2", BOUND_COLORS["Theorem 4.2"], "-."),
    ("xi_predicted", r"Theorem 4.1, $\Xi(\tilde\gamma_{k-1})$", BOUND_COLORS["Theorem 4.1"], "--"),
    ("sharp_predicted", r"our Theorem A, $\Xi^\sharp(\tilde\gamma^\sharp_{k-1})$", BOUND_COLORS["Theorem A"], ":"),
    ("xi_measured", r"Proposition 4.1, $\Xi(\gamma_{k-1})$", BOUND_COLORS["Proposition 4.1"], "-"),
    ("error", r"measured $\|X^k-\bar X\|_F$", MEASURED_COLOR, "o-"),
)
_RANK_CURVES = (
    ("rank_predicted", r"Theorem 4.1, $\Gamma(\tilde\gamma_{k-1})$", BOUND_COLORS["Theorem 4.1"], "--"),
    ("rank_measured", r"Proposition 4.1, $\Gamma(\gamma_{k-1})$", BOUND_COLORS["Proposition 4.1"], "-"),
    ("tail", r"measured $\|P_{T^\perp}(X^k)\|_*$", MEASURED_COLOR, "o-"),
)
_SHOWN = "16 x 16, m = 247"


def bound_plots(runs: list[Run]) -> list[Plot]:
    certified = [run for run in runs if run["certified"]]
    noisiest = min(run["separation"] for run in certified)
    shown = [run for run in certified if run["separation"] == noisiest and run["mu"] == 1]
    operators = list(dict.fromkeys(run["operator"] for run in shown))

    def panels(names: list[str]) -> list[tuple[str, list[Run]]]:
        return [
            (f"{label}, {name}", [run for run in shown if (run["phi"], run["operator"]) == (phi, name)])
            for phi, label in PHI_NAMES.items()
            for name in names
        ]

    outside = [run for run in runs if not run["certified"]]
    causes = dict.fromkeys(run["unmet"][0] for run in outside)
    unproved = [(f"NOT PROVED: {cause}", [run for run in outside if run["unmet"][0] == cause]) for cause in causes]
    return [
        Plot(
            "bounds",
            "The error of each stage under the bounds, at rank 2 and the highest noise level, with μ = 1: medians "
            "and ranges over the draws. Every hypothesis is proved.",
            _figure(panels([_SHOWN]), 1, _ERROR_CURVES, "error"),
        ),
        Plot(
            "bounds_all",
            "The same for every operator.",
            _figure(panels(operators), 2, _ERROR_CURVES, "error"),
        ),
        Plot(
            "bounds_rank",
            "The part of X^k outside the tangent space at X̄, under Γ. It is the paper's measure of excess rank.",
            _figure(panels(operators), 2, _RANK_CURVES, "excess rank", log=True),
        ),
        Plot(
            "bounds_unproved",
            "Runs outside the hypotheses, where the curves are not bounds: the experiments' μ = 5/4, and noise of "
            "norm 8δ.",
            _figure(unproved, 1, _ERROR_CURVES, "error"),
        ),
    ]


def _figure(panels: list[tuple[str, list[Run]]], rows: int, curves: Any, quantity: str, log: bool = False) -> Any:
    columns = len(panels) // rows
    figure, axes = new_figure(rows, columns, *((3.9, 3.2) if rows == 1 else (2.3, 2.3)))
    for at, (panel, (title, runs)) in enumerate(zip(axes, panels, strict=True)):
        _draw(panel, runs, curves)
        panel.set_title(title, fontsize=11 if rows == 1 else 10)
        panel.set(
            xlabel="stage k" * (at >= len(panels) - columns),
            ylabel=f"{quantity} / Ξ(γ₀)" * (at % columns == 0),
        )
        panel.set(yscale="log") if log else panel.set(ylim=(0, None))
    figure.legend(
        *axes[0].get_legend_handles_labels(),
        loc="outside lower center",
        ncols=3 if rows == 1 else 5,
        frameon=False,
    )
    return figure


def _draw(axes: Axes, runs: list[Run], curves: Any) -> None:
    for key, label, color, style in curves:
        values = np.array([run[key] for run in runs], dtype=float)
        stages = np.arange(1, values.shape[1] + 1)
        axes.plot(stages, np.median(values, axis=0), style, color=color, label=label, markersize=4)
        axes.fill_between(stages, values.min(axis=0), values.max(axis=0), color=color, alpha=0.15, lw=0)
    whole_ticks(axes.xaxis)
