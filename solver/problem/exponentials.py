"""Least squares over series of order k, h[t] = Σ aⱼ exp(pⱼt), by variable projection from ESPRIT's poles.

Several channels share the poles pⱼ, and each has its own amplitudes aⱼ.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.optimize import least_squares

from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.lowrank import Array, norm
from rankstage.solver.problem.operators import Measurements
from rankstage.solver.problem.pole_misfit import MeasuredMisfit, PoleMisfit, SampledMisfit
from rankstage.solver.problem.solution import Residuals, StoppingCriteria
from rankstage.solver.problem.spectral import singular_part

_FIXED_WEIGHTS = (1e1, 1e3, 1e5)  # a fixed sample's misfit falls with the square of its weight
_ESPRIT_ROWS = 512
_MOST_STEPS = 1000
_RUNAWAY = 100.0
_STEEPEST = 3.0  # a mode that starts steeper is all in one sample, and has no slope to follow


@dataclass(frozen=True)
class SeriesFit:
    series: Array
    residuals: Residuals
    iterations: int


@np.errstate(all="ignore")  # a mode with no amplitude gives the trust region a singular Jacobian
def fit_exponentials(
    observed: Cells | Measurements, fixed: Cells, start: Array, order: int, stopping: StoppingCriteria
) -> SeriesFit:
    values = np.concatenate([observed.values, fixed.values])
    poles = poles_of_series(start, order)
    iterations = 0
    fixed_weights = _FIXED_WEIGHTS if len(fixed) else (1.0,)
    for weight in fixed_weights:
        model = _misfit_of(observed, fixed, weight, np.iscomplexobj(start))
        if model.stationarity(poles) > 1e-14 * norm(values):
            poles = np.clip(poles.real, -_STEEPEST, _STEEPEST) + 1j * poles.imag
            found = least_squares(
                model.residual,
                poles.view(float),
                model.jacobian,
                x_scale="jac",
                ftol=(stopping.tolerance / 30) ** 2 + 1e-15,
                xtol=1e-15,
                gtol=1e-15,
                max_nfev=min(stopping.max_iterations, _MOST_STEPS),
            )
            poles = found.x.view(complex)
            iterations = iterations + found.nfev
    series = model.series(poles, np.arange(len(start))).reshape(start.shape)
    series = series if np.iscomplexobj(start) else series.real
    if not np.abs(series).max() <= _RUNAWAY * np.abs(start).max() + _RUNAWAY * np.abs(values).max(initial=0):
        # A mode has latched on to one end sample and explodes in the gap beyond it: there is no minimiser.
        return SeriesFit(start, Residuals(0.0, 1.0, 0.0), iterations)
    size = norm(values) or 1.0
    primal = norm(series.take(fixed.index) - fixed.values) / size
    return SeriesFit(series, Residuals(primal, model.stationarity(poles) / size, 0.0), iterations)


def _misfit_of(observed: Cells | Measurements, fixed: Cells, weight: float, is_complex: bool) -> PoleMisfit:
    """The `fixed` samples count with this `weight`."""
    if isinstance(observed, Measurements):
        return MeasuredMisfit(observed, fixed, weight, is_complex)
    samples = observed.joined(fixed)
    return SampledMisfit(samples, np.where(np.arange(len(samples)) < len(observed), 1.0, weight))


def continued(series: Array, order: int, times: Array) -> Array:
    """The slowest modes of this order that fit a complete `series`, at `times` that need not be whole."""
    order = min(order, len(series) // 2)
    poles = poles_of_series(series, order) if order and series.any() else np.zeros(0, dtype=complex)
    poles = poles[np.abs(poles.real) < 1]  # a mode that is gone within a sample says nothing of what lies between
    values = SampledMisfit(Cells.of(series), np.ones(len(series))).series(poles, times)[:, 0]
    return values if np.iscomplexobj(series) else values.real


def poles_of_series(series: Array, order: int) -> Array:
    """Their logarithms, by ESPRIT: a shift by one sample maps the leading singular vectors to themselves."""
    channels = series[0].size
    rows = min(len(series) * channels // (channels + 1) + 1, max(_ESPRIT_ROWS, order + 1))
    return _poles_of(singular_part(windows_of(series, rows), 0.0, min(order, rows - 1)).left)


def windows_of(series: Array, rows: int) -> Array:
    """Return the Hankel matrices of the channels side by side. Their columns lie in the span of the modes."""
    return np.array(sliding_window_view(series, rows, axis=0).reshape(-1, rows).T)


def subspace_misfit(samples: Cells, basis: Array) -> float:
    """That of the best amplitudes for the poles of `basis`, the leading singular vectors of a Hankel matrix."""
    poles = _poles_of(basis)
    return norm(SampledMisfit(samples, np.ones(len(samples))).residual(poles.view(float)))


def _poles_of(basis: Array) -> Array:
    roots = np.linalg.eigvals(np.linalg.lstsq(basis[:-1], basis[1:], rcond=None)[0]).astype(complex)
    return np.asarray(np.log(np.where(roots == 0, 1e-12, roots)))
