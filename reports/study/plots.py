"""The curves of a study's figures: errors, bounds, approximate ranks and other methods."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rankstage.reports.output.style import (
    BOUND_COLORS,
    COLORS,
    MEASURED_COLOR,
    METHOD_STYLES,
    as_label,
    plain_log_ticks,
)
from rankstage.reports.study.findings import (
    BOUNDS,
    TAIL_BOUNDS,
    TIGHT_BOUNDS,
    SettingFindings,
    StageFindings,
    mean_of_given,
)
from rankstage.reports.study.tables import ALGORITHM_1

_BOUND_STYLES = {
    "gaussian_bounds": "s--",
    "paper_bounds": "D--",
    "sharp_bounds": ".:",  # it often lies on the one before
    "recursion_bounds": "^--",
    "geometric_bounds": "x--",
    "least_bounds": "+--",
    "noise_bounds": "d--",
}
WIDE_RANGE = 12  # from this ratio of the largest value to the least, the axis is logarithmic


def draw_stages(axes: Axes, setting: SettingFindings) -> None:
    numbers = [stage.stage for stage in setting.stages]
    _draw_curves(axes, numbers, setting.stages, bool(setting.methods))
    _draw_local(axes, numbers, [setting] * len(numbers))


def draw_sweep(axes: Axes, places: Sequence[float], settings: Sequence[SettingFindings], at: int) -> None:
    """The stage at the position `at`, which is -1 for the last. Only that one is set beside the floor and the limit."""
    _draw_curves(axes, places, [setting.stages[at] for setting in settings], bool(settings[0].methods))
    if at == -1:
        _draw_local(axes, places, settings)


def draw_methods(
    axes: Axes, places: Sequence[float], settings: Sequence[SettingFindings], marked: list[int] | None = None
) -> None:
    """Draw the mean error of each other method, with its marker at the places that are `marked`; by default all."""
    for number, method in enumerate(settings[0].methods):
        color, marker = METHOD_STYLES[number % len(METHOD_STYLES)]
        means = np.array([mean_of_given(setting.methods[number].errors) for setting in settings], dtype=float)
        if not np.isnan(means).all():
            axes.plot(places, means, color=color, marker=marker, markevery=marked, lw=1, label=as_label(method.name))


def draw_tails(axes: Axes, places: Sequence[float], stages: Sequence[StageFindings]) -> None:
    """Draw ‖P_T⊥(X^k)‖_* under Γ(γ) and Γ(γ̃)."""
    for (key, name), style in zip(TAIL_BOUNDS.items(), ("D--", "^--"), strict=True):
        means = [mean_of_given(getattr(stage, key)) for stage in stages]
        _draw_line(axes, places, means, style, BOUND_COLORS[name], f"{name}, a bound")
    draw_measured(axes, places, [stage.tails or [None] for stage in stages], joined=True)
    fit_scale([axes], "approximate rank")


def fit_scale(axes: Sequence[Axes], quantity: str = "relative error") -> None:
    """One vertical axis for all these panels."""
    values = np.concatenate([np.asarray(line.get_ydata(), dtype=float) for panel in axes for line in panel.lines])
    values = values[values > 0]
    least, largest = (values.min(), values.max()) if len(values) else (1, 1)
    for panel in axes:
        if largest > WIDE_RANGE * least:
            panel.set(yscale="log", ylim=(least / 1.3, largest * 1.3))
            if 1e-3 < least < largest < 1e4:
                plain_log_ticks(panel.yaxis)
        else:
            panel.set_ylim(0, 1.06 * largest)
    axes[0].set_ylabel(quantity)


def add_legend(figure: Figure, axes: Sequence[Axes], columns: int) -> None:
    handles = {line.get_label(): line for panel in axes for line in (*panel.lines, *panel.patches)}
    named = {str(label): line for label, line in handles.items() if not str(label).startswith("_")}
    figure.legend(named.values(), named.keys(), loc="outside lower center", ncols=columns, frameon=False)


def _draw_curves(axes: Axes, places: Sequence[float], stages: Sequence[StageFindings], among_methods: bool) -> None:
    for key, style in _BOUND_STYLES.items():
        means = [mean_of_given(getattr(stage, key)) for stage in stages]
        name = (BOUNDS | TIGHT_BOUNDS)[key]
        label = f"{name}, a bound" + (" at 95%" if key == "gaussian_bounds" else "")
        _draw_line(axes, places, means, style, BOUND_COLORS[name], label)
    draw_measured(axes, places, [stage.errors for stage in stages], ALGORITHM_1 if among_methods else "measured")
    _draw_line(axes, places, [stage.predicted for stage in stages], "-", MEASURED_COLOR, "predicted")


def _draw_local(axes: Axes, places: Sequence[float], settings: Sequence[SettingFindings]) -> None:
    _draw_line(axes, places, [setting.limit for setting in settings], "-.", COLORS["ink"], "limit")
    _draw_line(axes, places, [setting.floor for setting in settings], ":", COLORS["ink"], "floor")


def _draw_line(
    axes: Axes, places: Sequence[float], values: Sequence[float | None], style: str, color: str, label: str
) -> None:
    given = sum(bool(value) for value in values)
    if given:
        numbers = np.array(values, dtype=float)
        (line,) = axes.plot(places, numbers, style, color=color, label=label, linewidth=1.4, markersize=5)
        if given == 1 and line.get_marker() == "None":
            line.set(marker="_", markersize=14)


def draw_measured(
    axes: Axes,
    places: Sequence[float],
    values: Sequence[Sequence[float | None]],
    label: str | None = None,
    color: str = MEASURED_COLOR,
    joined: bool = False,
) -> None:
    """The mean of the draws, and each draw faintly."""
    means = np.array([mean_of_given(own) for own in values], dtype=float)
    axes.plot(places, np.array(values, dtype=float), ".", color=color, alpha=0.3, markersize=5)
    axes.plot(places, means, "o-" if joined else "o", color=color, markersize=5, label=label, zorder=3)
