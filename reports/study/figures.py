"""The figure of a study: by stage, or over what it sweeps."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rankstage.reports.output.style import (
    BOUND_COLORS,
    COLORS,
    MEASURED_COLOR,
    as_label,
    new_figure,
    plain_log_ticks,
    whole_ticks,
)
from rankstage.reports.study.findings import SettingFindings, value_text
from rankstage.reports.study.notes import has_two_sweeps
from rankstage.reports.study.plots import (
    WIDE_RANGE,
    add_legend,
    draw_measured,
    draw_methods,
    draw_stages,
    draw_sweep,
    draw_tails,
    fit_scale,
)
from rankstage.solver.problem.errors import InputError

Panel = Callable[[Axes], None]
_AXIS_NAMES = {"rho1": "ρ₁", "mu": "μ", "phi": "φ", "delta": "δ", "rank": "true rank"}


def study_figure(settings: Sequence[SettingFindings], rank: int, own_axes: Any = None) -> Figure:
    """Draw on a new figure, or on as many of the user's axes as she gives."""
    panels = _stage_panels(settings[0], rank) if len(settings) == 1 else _sweep_panels(settings, rank)
    if own_axes is None:
        figure, axes = new_figure(2, 2, 4.6, 3.4)
        if len(settings) > 1:  # the last stage is the first panel, for a user with one pair of axes
            panels[:2] = panels[1::-1]
    else:
        axes = list(np.ravel(own_axes))
        if not 1 <= len(axes) <= len(panels) or not all(isinstance(each, Axes) for each in axes):
            raise InputError(f"ax must be one to {len(panels)} of matplotlib's Axes")
        root = axes[0].get_figure(root=True)
        assert root is not None
        figure = root
    for draw_panel, each in zip(panels, axes, strict=False):
        draw_panel(each)
    if len(settings) > 1:
        fit_scale(axes[:2])
    if own_axes is None:
        add_legend(figure, axes[:2], columns=4)
    else:
        axes[0].legend(fontsize="small", ncols=2)
    return figure


def _stage_panels(setting: SettingFindings, rank: int) -> list[Panel]:
    stages = setting.stages
    numbers = [stage.stage for stage in stages]

    def errors(axes: Axes) -> None:
        draw_stages(axes, setting)
        draw_methods(axes, numbers, [setting] * len(numbers), marked=[len(numbers) - 1])
        fit_scale([axes])

    def gammas(axes: Axes) -> None:
        draw_measured(axes, numbers, [stage.gammas for stage in stages], joined=True)
        axes.set(ylabel="γ of the stage's weight", ylim=(0, None))

    def ranks(axes: Axes) -> None:
        draw_measured(axes, numbers, [stage.ranks for stage in stages], joined=True)
        _finish_ranks(axes, numbers, [rank] * len(numbers))

    def by_stage(draw: Panel, axes: Axes) -> None:
        draw(axes)
        axes.set(xlabel="stage k", xlim=(0.7, len(numbers) + 0.3))
        whole_ticks(axes.xaxis)

    return [partial(by_stage, draw) for draw in (errors, gammas, ranks, lambda axes: draw_tails(axes, numbers, stages))]


@dataclass(frozen=True)
class _Sweep:
    """Settings along one axis."""

    settings: Sequence[SettingFindings]
    places: Sequence[float]
    name: str
    ticks: Sequence[str] | None = None
    """The values, if they are no numbers."""

    @classmethod
    def over_counts(cls, settings: Sequence[SettingFindings]) -> _Sweep:
        ordered = sorted(settings, key=lambda setting: setting.measurements)
        return cls(ordered, [setting.measurements for setting in ordered], "measurements")

    @classmethod
    def over_values(cls, settings: Sequence[SettingFindings]) -> _Sweep:
        (name,) = settings[0].varied or {}
        values = [(setting.varied or {})[name] for setting in settings]
        if not all(isinstance(value, int | float) for value in values):
            return cls(settings, range(len(values)), name, [as_label(value_text(value)) for value in values])
        order = np.argsort(values)
        return cls([settings[at] for at in order], [values[at] for at in order], name)

    def label(self, axes: Axes) -> None:
        axes.set_xlabel(_AXIS_NAMES.get(self.name, self.name))
        if self.ticks is not None:
            axes.set_xticks(self.places, self.ticks)
        elif self.places[-1] > WIDE_RANGE * self.places[0] > 0:
            axes.set_xscale("log")
            if self.places[-1] < 1e3 * self.places[0]:
                plain_log_ticks(axes.xaxis)
        elif all(isinstance(place, int) for place in self.places):
            axes.locator_params(axis="x", nbins=5, integer=True)

    def shade_admissible(self, axes: Axes) -> str:
        """Shade the ρ₁ or the μ that Theorem 4.1 admits in every draw that has any. Else return a remark."""
        if self.name not in ("rho1", "mu") or self.ticks is not None:
            return ""
        schedules = [setting.schedule for setting in self.settings if setting.schedule is not None]
        if self.name == "rho1":
            ranges = [schedule.rho1_interval for schedule in schedules]
        else:
            ranges = [(1.0, schedule.largest_mu) for schedule in schedules if schedule.largest_mu is not None]
        symbol = _AXIS_NAMES[self.name]
        if not ranges:
            return f"; no {symbol} is shown to be admissible"
        low = max(low for low, _ in ranges)
        high = min(high for _, high in ranges)
        # The edge keeps a range in sight that is thinner than a line.
        label = f"{symbol} that Theorem 4.1 admits"
        axes.axvspan(low, high, color=BOUND_COLORS["Theorem 4.1"], alpha=0.13, linewidth=2, label=label)
        return ""


def _sweep_panels(settings: Sequence[SettingFindings], rank: int) -> list[Panel]:
    if has_two_sweeps(settings):
        return _two_sweep_panels(settings)
    sweep = _Sweep.over_counts(settings) if settings[0].varied is None else _Sweep.over_values(settings)
    settings = sweep.settings

    def last_errors(axes: Axes) -> None:
        draw_sweep(axes, sweep.places, settings, -1)
        draw_methods(axes, sweep.places, settings)
        remark = sweep.shade_admissible(axes)
        axes.set_title(_last_stage(settings) + remark)

    def first_errors(axes: Axes) -> None:
        draw_sweep(axes, sweep.places, settings, 0)
        axes.set_title("stage 1")

    def ranks(axes: Axes) -> None:
        for at, color, label in ((0, COLORS["sky"], "stage 1"), (-1, MEASURED_COLOR, _last_stage(settings))):
            draw_measured(axes, sweep.places, [each.stages[at].ranks for each in settings], label, color, joined=True)
        _finish_ranks(axes, sweep.places, [setting.rank or rank for setting in settings])
        sweep.shade_admissible(axes)

    def tails(axes: Axes) -> None:
        draw_tails(axes, sweep.places, [setting.stages[-1] for setting in settings])
        sweep.shade_admissible(axes)
        axes.set_title(_last_stage(settings))

    def labelled(draw: Panel, axes: Axes) -> None:
        draw(axes)
        sweep.label(axes)

    return [partial(labelled, draw) for draw in (last_errors, first_errors, ranks, tails)]


def _two_sweep_panels(settings: Sequence[SettingFindings]) -> list[Panel]:
    """Over the measurements, with a curve for each value of the varied argument. The bounds are left to the table."""
    sweeps = [_Sweep.over_counts(list(group)) for _, group in groupby(settings, lambda setting: setting.varied)]

    def curves(at: int, key: str, quantity: str, axes: Axes) -> None:
        for number, sweep in enumerate(sweeps):
            ((name, value),) = (sweep.settings[0].varied or {}).items()
            label = as_label(f"{_AXIS_NAMES.get(name, name)} = {value_text(value)}")
            values = [getattr(setting.stages[at], key) for setting in sweep.settings]
            draw_measured(axes, sweep.places, values, label, list(COLORS.values())[number % len(COLORS)], joined=True)
        axes.set(title="stage 1" if at == 0 else _last_stage(settings), ylabel=quantity, ylim=(0, None))
        sweeps[0].label(axes)

    return [
        partial(curves, -1, "errors", "relative error"),
        partial(curves, 0, "errors", "relative error"),
        partial(curves, -1, "ranks", "rank"),
        partial(curves, -1, "tails", "approximate rank"),
    ]


def _last_stage(settings: Sequence[SettingFindings]) -> str:
    counts = {len(setting.stages) for setting in settings}
    return f"stage {counts.pop()}" if len(counts) == 1 else "the last stage"


def _finish_ranks(axes: Axes, places: Sequence[float], true_ranks: Sequence[int]) -> None:
    axes.plot(places, true_ranks, color=COLORS["grey"], linewidth=1, label="true rank")
    axes.set(ylabel="rank", ylim=(0, 1.08 * axes.get_ylim()[1]))
    axes.legend(frameon=False)
    whole_ticks(axes.yaxis)
