"""The diagnostic plot of a result."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rankstage.outputs.layout import Layout
from rankstage.reports.style import COLORS, new_figure, whole_ticks
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.columns import ColumnStatistics
from rankstage.solver.problem.lowrank import Array
from rankstage.solver.tuning.recipe import Tuning

_MOST_BARS = 150


@dataclass(frozen=True)
class Gaps:
    known: Cells
    ends: tuple[Array, Array, Array] | None
    """The low ends, the estimate and the high ends, in the solver's order."""
    outliers: Any
    layout: Layout


def diagnostic_figure(spectra: dict[str, Array], tuning: Tuning | None, gaps: Gaps | None) -> Figure:
    panels: list[Callable[[Axes], None]] = [partial(_spectra, spectra=spectra)]
    if tuning is not None:
        panels.append(partial(_tuning_curve, tuning=tuning))
    if gaps is not None and gaps.ends is not None:
        panels.append(partial(_band if len(gaps.known.shape) == 1 else _bars, gaps=gaps))
    if gaps is not None and gaps.outliers is not None:
        panels.append(partial(_flagged, outliers=gaps.outliers))
    figure, axes = new_figure(*((2, 2) if len(panels) == 4 else (1, len(panels))))
    for draw, panel in zip(panels, axes, strict=True):
        draw(panel)
    return figure


def _band(axes: Axes, gaps: Gaps) -> None:
    assert gaps.ends is not None
    low, estimate, high = gaps.ends
    axes.fill_between(np.arange(len(low)), low, high, alpha=0.3, linewidth=0, label="90% interval")
    axes.plot(estimate, linewidth=1, label="estimate")
    axes.plot(gaps.known.index, gaps.known.values, ".", markersize=2, color=COLORS["ink"], label="observed")
    axes.set(title="Intervals", xlabel="sample", ylabel="value")
    axes.legend()


def _bars(axes: Axes, gaps: Gaps) -> None:
    """Evenly chosen gaps in the order of their fills, or observed cells if there is no gap."""
    assert gaps.ends is not None
    ends = np.array(gaps.ends)
    known = ~np.isnan(gaps.known.dense())
    label = "value"
    if gaps.layout.structure.spectral_set().hermitian:
        roots = np.sqrt(np.where(ends[1].diagonal() > 0, ends[1].diagonal(), np.nan))
        ends = np.where(np.tri(len(roots)), np.nan, ends / np.outer(roots, roots))
        label = "correlation"
    elif (statistics := ColumnStatistics.of(gaps.known)).uneven:
        ends = (ends - statistics.mean) / statistics.scale
        label = "deviations from the column's mean"
    shown = ~np.isnan(ends[1])
    filled = (shown & ~known).any()
    low, middle, high = ends[:, shown & ~known if filled else shown]
    chosen = np.argsort(middle)[np.linspace(0, len(middle) - 1, min(len(middle), _MOST_BARS)).astype(int)]
    axes.vlines(np.arange(len(chosen)), low[chosen], high[chosen], alpha=0.6, linewidth=1, label="90% interval")
    axes.plot(middle[chosen], ".", markersize=3, color=COLORS["ink"], label="estimate")
    axes.set(
        title="Intervals",
        xlabel=f"{len(chosen)} of {len(middle)} {'gaps' if filled else 'cells'}, in order",
        ylabel=label,
    )
    axes.legend()


def _flagged(axes: Axes, outliers: Any) -> None:
    cells = outliers.tocoo()
    if cells.ndim == 1:
        axes.vlines(cells.coords[0], 0, cells.data.real, color=COLORS["red"])
        axes.set(xlabel="sample", ylabel="observation minus estimate", xlim=(-0.5, cells.shape[0] - 0.5))
    else:
        for sign, marker, color, label in ((1, "^", "red", "too high"), (-1, "v", "blue", "too low")):
            rows, columns = (axis[sign * cells.data > 0] for axis in cells.coords)
            axes.plot(columns, rows, marker, markersize=3, color=COLORS[color], label=label)
        axes.set(xlabel="column", ylabel="row", xlim=(-0.5, cells.shape[1] - 0.5), ylim=(cells.shape[0] - 0.5, -0.5))
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    whole_ticks(axes.xaxis)
    axes.set_title(f"Gross errors: {cells.nnz}")


def _spectra(axes: Axes, spectra: dict[str, Array]) -> None:
    for (label, values), marker in zip(spectra.items(), "os^vD" * len(spectra), strict=False):
        axes.plot(np.arange(1, len(values) + 1), values, marker=marker, markersize=4, label=label)
    if any(len(values) for values in spectra.values()):
        axes.set_yscale("log")
    axes.set(title="Spectrum by stage", xlabel="index", ylabel="singular value")
    axes.legend(ncols=1 + len(spectra) // 8)
    whole_ticks(axes.xaxis)


def _tuning_curve(axes: Axes, tuning: Tuning) -> None:
    """The best of each kind of fit at each stiffness, or at each rank where that was given."""
    by_rank = not any(trial.recipe.stages for trial in tuning.trials)
    curves: dict[str, dict[float, float]] = {}
    for trial in sorted(tuning.trials, key=lambda trial: -trial.score):
        recipe = trial.recipe
        kind = "stages" if recipe.refit == "none" else recipe.refit
        curves.setdefault(kind, {})[recipe.rank + recipe.treatment.centered if by_rank else recipe.level] = trial.error
    for label, points in curves.items():
        axes.plot(*zip(*sorted(points.items()), strict=True), marker="o", markersize=4, label=label)
    chosen = tuning.chosen.recipe
    places = [place for points in curves.values() for place in points]
    place = chosen.rank + chosen.treatment.centered if by_rank else chosen.level
    axes.plot(place, tuning.chosen.error, "*", markersize=14, color=COLORS["ink"], label="chosen")
    label = "rank" if by_rank else "δ relative to the data, ridge, or 1/order"
    axes.set(title="Tuning curve", xlabel=label, ylabel="held-out root mean square error")
    if by_rank:
        whole_ticks(axes.xaxis)
    else:
        axes.set_xscale("log") if min(places) else axes.set_xscale("symlog", linthresh=0.01)
    axes.set(yscale="log" if tuning.chosen.error > 0 else "linear")
    axes.legend()
