"""The evenly spaced times that a series' labels lie on, with those that have no row."""

from __future__ import annotations

import datetime
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas
from pandas.tseries.api import guess_datetime_format

from rankstage.inputs.labels import TIME_NAME
from rankstage.solver.problem.lowrank import Array

_JITTER = 0.25  # of a step: a logger's clock, or a date moved by a holiday
_SPARSEST = 20  # grid points for each row; past this the rows are events and not samples
_DAY = pandas.Timedelta(days=1)
_HOUR = pandas.Timedelta(hours=1)
_ZONES = ("Europe/Berlin", "America/New_York", "Europe/London", "Europe/Athens", "Australia/Sydney", "Pacific/Auckland")
"""One for each widespread rule of when the clocks change, by the wall clock."""


@dataclass(frozen=True)
class Timeline:
    labels: Any
    """Of every grid point, in order of time: the user's own where there is a row."""
    places: Array
    """Where each row stands among them."""
    zone: str | None = None
    """Where labels without a time zone were read as local times, a zone whose changes of clock they follow."""


class UnevenError(Exception):
    """The labels are times, but on no grid."""


@dataclass(frozen=True)
class _Clock:
    """The rows' times as numbers, in which the samples may be evenly spaced; and a label for any such number."""

    ticks: Array
    label: Callable[[Any], Any]
    zone: str | None = None


def timeline(index: Any) -> Timeline | None:
    """None if the labels are not times. Where they can be read in several ways, the shortest grid is taken."""
    clocks = list(_clocks(index)) if len(index) > 2 and not isinstance(index, pandas.MultiIndex) else []
    if not clocks:
        return None
    grids = [(places, clock) for clock in clocks if (places := _places(clock.ticks)) is not None]
    if not grids:
        raise UnevenError
    places, clock = min(grids, key=lambda grid: grid[0].max())
    order = np.argsort(places)
    first = clock.ticks.min()
    if len(places) > places.max():
        return Timeline(index[order], places, clock.zone)
    absent = np.setdiff1d(np.arange(places.max()), places)
    offsets = np.interp(absent, places[order], (clock.ticks - first)[order])
    ticks = first + (np.round(offsets).astype(np.int64) if clock.ticks.dtype.kind in "iu" else offsets)
    labels = index.append(pandas.Index([clock.label(tick) for tick in ticks.tolist()], name=index.name))
    return Timeline(labels[np.argsort(np.concatenate([places, absent]))], places, clock.zone)


def row_times(index: Any) -> Array | None:
    """Return the places of a table's rows on a grid of times, or None if they are not times.

    Numbers count only under a name such as "year". Rows whose times lie on no grid are taken as consecutive.
    """
    if index.dtype.kind in "iuf" and not TIME_NAME.fullmatch(str(index.name)):
        return None
    try:
        grid = timeline(index)
    except UnevenError:
        return np.arange(len(index))
    return None if grid is None else grid.places


def _places(ticks: Array) -> Array | None:
    order = np.argsort(ticks)
    gaps = np.diff(ticks[order]).astype(float)
    if not gaps.min() > 0:
        return None
    for usual in (np.quantile(gaps, 0.5, method="lower"), gaps.min()):
        steps = gaps / np.median(gaps[np.abs(gaps / usual - 1) <= 2 * _JITTER])
        whole = np.round(steps)
        if whole.min() >= 1 and np.abs(steps - whole).max() <= _JITTER and whole.sum() <= _SPARSEST * len(ticks):
            return np.concatenate([[0], np.cumsum(whole)]).astype(int)[np.argsort(order)]
    return None


def _clocks(index: Any) -> Iterator[_Clock]:
    if index.hasnans:
        return
    if isinstance(index, pandas.DatetimeIndex):
        yield from _calendar_clocks(index, lambda stamp: stamp)
    elif isinstance(index, pandas.PeriodIndex):
        yield from _calendar_clocks(index.to_timestamp(), lambda stamp: stamp.to_period(index.freq))
    elif isinstance(index, pandas.TimedeltaIndex):
        yield _Clock(index.to_numpy().view(np.int64), lambda tick: pandas.Timedelta(tick, index.unit))
    elif all(isinstance(label, datetime.date) for label in index):
        timed = isinstance(index[0], datetime.datetime)
        stamps = pandas.DatetimeIndex(pandas.to_datetime(index, utc=timed and index[0].tzinfo is not None))
        yield from _calendar_clocks(stamps, lambda stamp: stamp.to_pydatetime() if timed else stamp.date())
    elif index.dtype.kind in "iuf":
        dated = list(_written_clocks(index.astype(str), ["%Y%m%d", "%Y%m"], int)) if index.min() > 150_000 else []
        yield from dated or _number_clocks(index)
    elif all(isinstance(label, str) for label in index):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # pandas remarks on a day-first date
            formats = [guess_datetime_format(index[0], dayfirst=dayfirst) for dayfirst in (False, True)]
        yield from _written_clocks(index, [each for each in dict.fromkeys(formats) if each], str)


def _number_clocks(index: Any) -> Iterator[_Clock]:
    """Numbers out of order are row numbers. Jumps that recur like clockwork mark a code, such as 2020.4, 2021.1."""
    if not (index.is_unique and (index.is_monotonic_increasing or index.is_monotonic_decreasing)):
        return
    ticks = index.to_numpy(dtype=float if index.dtype.kind == "f" else np.int64)
    gaps = np.abs(np.diff(ticks))
    jumps = np.flatnonzero(gaps > 2.5 * gaps.min())
    if len(jumps) > 2 and np.ptp(np.diff(jumps)) == 0 and np.allclose(gaps[jumps], gaps[jumps[0]]):
        raise UnevenError
    yield _Clock(ticks, lambda tick: tick)


def _written_clocks(index: Any, formats: list[str], kind: type) -> Iterator[_Clock]:
    for pattern in formats:
        try:
            stamps = pandas.DatetimeIndex(pandas.to_datetime(index, format=pattern, utc="%z" in pattern))
        except ValueError:
            continue
        if kind is str or stamps.strftime(pattern).equals(index):
            yield from _calendar_clocks(stamps, lambda stamp, pattern=pattern: kind(stamp.strftime(pattern)))  # type: ignore[misc]


def _calendar_clocks(stamps: Any, label: Callable[[Any], Any]) -> Iterator[_Clock]:
    """Months, working days, days by the wall clock, and elapsed time, as far as the dates allow each."""
    local = stamps.tz_localize(None)
    first = local.min()
    days = local.to_numpy().astype("datetime64[D]")

    def named(stamp: Any) -> Any:
        return label(stamp.tz_localize(stamps.tz, ambiguous=True, nonexistent="shift_forward"))

    if np.ptp(local.day) <= 5:
        end = pandas.offsets.MonthEnd(0) if local.is_month_end.all() else pandas.Timedelta(0)
        months = (12 * (local.year - first.year) + local.month - first.month).to_numpy()
        yield _Clock(months, lambda tick: named(first + pandas.DateOffset(months=tick) + end))
    if len(set(local.time)) == 1:
        elapsed = (days - days.min()).astype(np.int64)
        used = np.isin(np.arange(7), local.day_of_week)
        # A day of the week is off if it never occurs: in three weeks, or over one weekend.
        week = used if elapsed.max() >= 21 else used | (np.arange(7) < 5) | used[5:].any()
        if np.median(np.diff(np.sort(elapsed))) == 1:

            def working_day(tick: int) -> Any:
                return named(
                    first
                    + int((np.busday_offset(days.min(), tick, weekmask=week.tolist()) - days.min()).astype(int)) * _DAY
                )

            yield _Clock(np.busday_count(days.min(), days, weekmask=week.tolist()), working_day)
        yield _Clock(elapsed, lambda tick: named(first + tick * _DAY))
    yield _elapsed_clock(stamps, label)
    if stamps.tz is None:
        yield from _local_clocks(stamps, label)


def _elapsed_clock(stamps: Any, label: Callable[[Any], Any], zone: str | None = None) -> _Clock:
    since = stamps - stamps.min()
    ticks = since.to_numpy().view(np.int64)
    return _Clock(ticks, lambda tick: label(stamps.min() + pandas.Timedelta(tick, since.unit)), zone)


def _local_clocks(stamps: Any, label: Callable[[Any], Any]) -> Iterator[_Clock]:
    """Elapsed time, if the stamps are those of a wall clock that skips or repeats an hour."""
    steps = stamps[1:] - stamps[:-1]
    usual = steps.median()
    if not (abs(steps - usual) == _HOUR).any():
        return
    is_summer_time = ~stamps.duplicated(keep="first" if usual > pandas.Timedelta(0) else "last")
    for zone in _ZONES:
        zoned = stamps.tz_localize(zone, ambiguous=is_summer_time, nonexistent="NaT")
        if not zoned.hasnans:
            yield _elapsed_clock(zoned, lambda stamp: label(stamp.tz_localize(None)), zone)
