"""The diagnostic plot of a result."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rankstage.outputs.layout import Layout
from rankstage.reports.output.style import COLORS, new_figure, whole_ticks
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.columns import ColumnStatistics
from rankstage.solver.problem.lowrank import Array

_MOST_BARS = 150


@dataclass(frozen=True)
class Gaps:
    known: Cells
    ends: tuple[Array, Array, Array] | None
    """The low ends, the estimate and the high ends, in the solver's order."""
    outliers: Any
    layout: Layout


@dataclass(frozen=True)
class Scores:
    """Each is a model's name and its held-out score."""

    tried: list[tuple[str, float]]
    chosen: tuple[str, float]


def diagnostic_figure(spectra: dict[str, Array], scores: Scores | None, gaps: Gaps | None) -> Figure:
    panels: list[Callable[[Axes], None]] = [partial(_spectra, spectra=spectra)]
    if scores is not None:
        panels.append(partial(_models_tried, scores=scores))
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
    if gaps.layout.structure.spectral_set().psd:
        roots = np.sqrt(np.where(ends[1].diagonal() > 0, ends[1].diagonal(), np.nan))
        ends = np.where(np.tri(len(roots)), np.nan, ends / np.outer(roots, roots))
        label = "correlation"
    elif gaps.layout.structure.spectral_set().hermitian:
        ends = np.where(np.tri(len(known), k=-1), np.nan, ends)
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
    for (label, values), marker in zip(spectra.items(), cycle("os^vD"), strict=False):
        axes.plot(np.arange(1, len(values) + 1), values, marker=marker, markersize=4, label=label)
    if any(len(values) for values in spectra.values()):
        axes.set_yscale("log")
    axes.set(title="Spectrum by stage" if "stage 1" in spectra else "Spectrum", xlabel="index", ylabel="singular value")
    axes.legend(ncols=1 + len(spectra) // 8)
    whole_ticks(axes.xaxis)


def _models_tried(axes: Axes, scores: Scores) -> None:
    """Each model's trials on a line of their own, the best model at the top."""
    tried = sorted(scores.tried, key=lambda trial: trial[1])
    names = list(dict.fromkeys(name for name, _ in tried))
    values = [score for _, score in tried]
    axes.plot(values, [names.index(name) for name, _ in tried], "o", markersize=4, alpha=0.6, color=COLORS["blue"])
    name, score = scores.chosen
    axes.plot(score, names.index(name), "*", markersize=14, color=COLORS["ink"], label="chosen")
    axes.set(title="Models tried", xlabel="held-out error, relative to guessing", ylim=(len(names) - 0.5, -0.5))
    axes.set_yticks(range(len(names)), names)
    if values[0] > 0 and values[-1] > 10 * values[0]:
        axes.set_xscale("log")
    axes.legend()
