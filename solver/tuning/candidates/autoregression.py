"""A real series as an autoregression, of orders up to and past its longest period, started from the stages' fill."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rankstage.solver.problem.hankel import Hankel
from rankstage.solver.problem.lowrank import Array, Factors
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.treatment import Treatment
from rankstage.solver.refits.autoregression import refilled
from rankstage.solver.stages.settings import Recipe, Settings
from rankstage.solver.tuning.candidates.interface import Fit, Leader, Rungs, opening
from rankstage.solver.tuning.running import Outcome, finished

# Each is just past a period of the calendar, or two: months, days, hours, half hours and weeks.
_ORDERS = (2, 5, 9, 15, 27, 54, 110, 180, 375, 750)
_SAMPLES_A_TAP = 4  # known ones; with fewer the coefficients fit their own fills
_ROUNDS = 3  # at each order, from the fill of the one before
_RIDGE = 100.0  # a prior deviation of 0.1 for the first coefficient; later ones are held tighter
_AVERAGED = 3  # orders in a row, whose mean is steadier than any one of them
_SHORT = 27  # the last order of the fit for a series with no long period
_OPENING_LEVEL, _OPENING_ROWS = 0.45, 12  # a smooth start is all that is needed, and more rows converge slowly


@dataclass(frozen=True)
class Autoregression:
    settings: Settings
    treatment: Treatment

    def rungs(self, trainings: list[Problem], leader: Leader) -> Rungs:
        """One rung, since an order gains nothing until it passes the next period."""
        models = [_Model(training, self.treatment, self.settings, final=False) for training in trainings]
        fits = [model.fits() for model in models]
        self.settings.progress("tried autoregressions")
        rank = min(trainings[0].shape)
        yield [
            Fit(
                Recipe(1 / order, 0, "autoregression", rank, self.treatment, count),
                [each[order, count] for each in fits],
            )
            for order, count in fits[0]
        ]

    def repeat(self, recipe: Recipe, problem: Problem) -> Outcome:
        model, order = _Model(problem, self.treatment, self.settings, final=True), round(1 / recipe.level)
        factors = model.fits(order)[order, recipe.clusters]
        return finished(model.run.outcome(model.run.treated.problem), factors, problem, "autoregression")


class _Model:
    def __init__(self, problem: Problem, treatment: Treatment, settings: Settings, final: bool) -> None:
        self._known, self._shape, self._rooted = problem.known, problem.shape, treatment.rooted
        short = Problem.build(self._known, Hankel(min(*problem.shape, _OPENING_ROWS)))
        self.run = opening(short, _OPENING_LEVEL, settings, final)
        smooth, series = short.unit * short.structure.as_data(*self.run.matrix.factors()), self._known.dense()
        self._gaps, times = np.flatnonzero(np.isnan(series)), np.sort(self._known.index)
        series = smooth + np.interp(np.arange(len(series)), times, (series - smooth)[times])
        self.start = np.sqrt(series.clip(0)) if self._rooted else series

    def fits(self, last: int = _ORDERS[-1]) -> dict[tuple[int, int], Factors]:
        """By the order that they go up to, if the series is long enough for it, and by how many are averaged."""
        fills, fits = [self.start], {}
        for order in (order for order in _ORDERS if order <= last):
            if _SAMPLES_A_TAP * order <= len(self._known) and len(self._gaps) and np.ptp(self.start):
                fills.append(fills[-1])
                for _ in range(_ROUNDS):
                    fills[-1] = refilled(fills[-1], self._gaps, order, _RIDGE)
            for count in (1, _AVERAGED) if order in (_SHORT, last) else ():
                fits[order, count] = self._factors(np.mean(fills[-count:], axis=0))
        return fits

    def _factors(self, series: Array) -> Factors:
        series = series.clip(0) ** 2 if self._rooted else series.copy()
        series[self._known.index] = self._known.values
        windows = sliding_window_view(series, self._shape[1])
        return (
            (np.eye(len(windows)), windows.T) if len(windows) <= self._shape[1] else (windows, np.eye(self._shape[1]))
        )
