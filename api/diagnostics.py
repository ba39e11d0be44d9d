"""The diagnostic plot of a result."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rankstage.reports.style import COLORS, new_figure, whole_ticks
from rankstage.solver.model.lowrank import Array
from rankstage.solver.tuning.recipe import Tuning


def diagnostic_figure(spectra: dict[str, Array], tuning: Tuning | None) -> Figure:
    figure, axes = new_figure(1, 1 if tuning is None else 2)
    for (label, values), marker in zip(spectra.items(), "os^vD" * len(spectra), strict=False):
        axes[0].plot(np.arange(1, len(values) + 1), values, marker=marker, markersize=4, label=label)
    if any(len(values) for values in spectra.values()):
        axes[0].set_yscale("log")
    axes[0].set(title="Spectrum by stage", xlabel="index", ylabel="singular value")
    axes[0].legend(ncols=1 + len(spectra) // 8)
    whole_ticks(axes[0].xaxis)
    if tuning is not None:
        _tuning_curve(axes[1], tuning)
    return figure


def _tuning_curve(axes: Axes, tuning: Tuning) -> None:
    chosen = tuning.chosen.recipe
    curves: dict[str, list[tuple[float, float]]] = {}
    for trial in tuning.trials:
        recipe = trial.recipe
        if recipe.treatment == chosen.treatment:
            label = f"stage {recipe.stages}" if recipe.refit == "none" else f"{recipe.refit} refit"
            curves.setdefault(label, []).append((recipe.level, trial.error))
    for label, points in curves.items():
        axes.plot(*zip(*sorted(points), strict=True), marker="o", markersize=4, label=label)
    axes.plot(chosen.level, tuning.chosen.error, "*", markersize=14, color=COLORS["ink"], label="chosen")
    axes.set(title="Tuning curve", xlabel="δ relative to the data", ylabel="held-out root mean square error")
    axes.set_xscale("log") if chosen.level else axes.set_xscale("symlog", linthresh=0.01)
    axes.set(yscale="log" if tuning.chosen.error > 0 else "linear")
    axes.legend()
