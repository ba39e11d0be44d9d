"""The figures of a study: errors under their bounds, by stage or by the number of measurements."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rankstage.reports.output.style import (
    BOUND_COLORS,
    COLORS,
    MEASURED_COLOR,
    new_figure,
    plain_log_ticks,
    whole_ticks,
)
from rankstage.reports.study.findings import BOUNDS, SettingFindings, StageFindings, mean_of_given

_BOUND_STYLES = {
    "gaussian_bounds": "s--",
    "paper_bounds": "D--",
    "sharp_bounds": ".:",  # it often lies on the one before
    "recursion_bounds": "^--",
    "geometric_bounds": "x--",
}
_WIDE_RANGE = 12  # from this ratio of the largest value to the least, the axis is logarithmic


def study_figure(settings: Sequence[SettingFindings], rank: int) -> Figure:
    figure, axes = new_figure(1, 3, 3.6, 3.6)
    if len(settings) == 1:
        _fill_by_stage(axes, settings[0])
    else:
        _fill_by_count(axes, settings)
    axes[2].axhline(rank, color=COLORS["grey"], linewidth=1)
    axes[2].set(ylabel=f"rank (the truth has {rank})", ylim=(0, 1.08 * axes[2].get_ylim()[1]))
    whole_ticks(axes[2].yaxis)
    add_legend(figure, axes[:2], columns=5)
    return figure


def _fill_by_stage(axes: list[Axes], setting: SettingFindings) -> None:
    numbers = [stage.stage for stage in setting.stages]
    draw_stages(axes[0], setting)
    fit_scale(axes[:1])
    _draw_measured(axes[1], numbers, [stage.gammas for stage in setting.stages], joined=True)
    axes[1].set(ylabel="γ of the stage's weight", ylim=(0, None))
    _draw_measured(axes[2], numbers, [stage.ranks for stage in setting.stages], joined=True)
    for panel in axes:
        panel.set_xlabel("stage k")
        panel.set_xlim(0.7, len(numbers) + 0.3)
        whole_ticks(panel.xaxis)


def _fill_by_count(axes: list[Axes], settings: Sequence[SettingFindings]) -> None:
    settings = sorted(settings, key=lambda setting: setting.measurements)
    counts = [setting.measurements for setting in settings]
    for panel, at in zip(axes, (0, -1), strict=False):
        draw_sweep(panel, counts, settings, at)
        panel.set_title(f"stage {settings[0].stages[at].stage}")
    fit_scale(axes[:2])
    for at, color in ((0, COLORS["sky"]), (-1, MEASURED_COLOR)):
        ranks = [setting.stages[at].ranks for setting in settings]
        _draw_measured(axes[2], counts, ranks, f"stage {settings[0].stages[at].stage}", color, joined=True)
    axes[2].legend(frameon=False)
    for panel in axes:
        panel.set_xlabel("measurements")
        if counts[-1] > _WIDE_RANGE * counts[0]:
            panel.set_xscale("log")
            plain_log_ticks(panel.xaxis)
        else:
            panel.locator_params(axis="x", nbins=5)


def draw_stages(axes: Axes, setting: SettingFindings) -> None:
    numbers = [stage.stage for stage in setting.stages]
    _draw_curves(axes, numbers, setting.stages)
    _draw_local(axes, numbers, [setting] * len(numbers))


def draw_sweep(axes: Axes, places: Sequence[float], settings: Sequence[SettingFindings], at: int) -> None:
    """The stage at the position `at`, which is -1 for the last. Only that one is set beside the floor and the limit."""
    _draw_curves(axes, places, [setting.stages[at] for setting in settings])
    if at == -1:
        _draw_local(axes, places, settings)


def fit_scale(axes: Sequence[Axes]) -> None:
    """One axis of errors for all these panels."""
    values = np.concatenate([np.asarray(line.get_ydata(), dtype=float) for panel in axes for line in panel.lines])
    values = values[values > 0]
    least, largest = (values.min(), values.max()) if len(values) else (1, 1)
    for panel in axes:
        if largest > _WIDE_RANGE * least:
            panel.set(yscale="log", ylim=(least / 1.3, largest * 1.3))
            if 1e-3 < least < largest < 1e4:
                plain_log_ticks(panel.yaxis)
        else:
            panel.set_ylim(0, 1.06 * largest)
    axes[0].set_ylabel("relative error")


def add_legend(figure: Figure, axes: Sequence[Axes], columns: int) -> None:
    handles = {line.get_label(): line for panel in axes for line in panel.lines}
    named = {str(label): line for label, line in handles.items() if not str(label).startswith("_")}
    figure.legend(named.values(), named.keys(), loc="outside lower center", ncols=columns, frameon=False)


def _draw_curves(axes: Axes, places: Sequence[float], stages: Sequence[StageFindings]) -> None:
    for key, style in _BOUND_STYLES.items():
        means = [mean_of_given(getattr(stage, key)) for stage in stages]
        label = f"{BOUNDS[key]}, a bound" + (" at 95%" if key == "gaussian_bounds" else "")
        _draw_line(axes, places, means, style, BOUND_COLORS[BOUNDS[key]], label)
    _draw_measured(axes, places, [stage.errors for stage in stages], "measured")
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


def _draw_measured(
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
