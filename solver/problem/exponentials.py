"""Least squares over series of order k, h[t] = Σ aⱼ exp(pⱼt), by variable projection from ESPRIT's poles."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.optimize import least_squares

from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.lowrank import Array, norm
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
def fit_exponentials(observed: Cells, fixed: Cells, start: Array, order: int, stopping: StoppingCriteria) -> SeriesFit:
    samples = observed.joined(fixed)
    poles = poles_of_series(start, order)
    iterations = 0
    fixed_weights = _FIXED_WEIGHTS if len(fixed) else (1.0,)
    for weight in fixed_weights:
        model = _Projection(samples, np.where(np.arange(len(samples)) < len(observed), 1.0, weight))
        if model.stationarity(poles) > 1e-14 * norm(samples.values):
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
    series = model.series(poles, np.arange(len(start)))
    series = series if np.iscomplexobj(start) else series.real
    if not np.abs(series).max() <= _RUNAWAY * np.abs(start).max() + _RUNAWAY * np.abs(samples.values).max(initial=0):
        # A mode has latched on to one end sample and explodes in the gap beyond it: there is no minimiser.
        return SeriesFit(start, Residuals(0.0, 1.0, 0.0), iterations)
    size = norm(samples.values) or 1.0
    primal = norm(series[fixed.index] - fixed.values) / size
    return SeriesFit(series, Residuals(primal, model.stationarity(poles) / size, 0.0), iterations)


def continued(series: Array, order: int, times: Array) -> Array:
    """The slowest modes of this order that fit a complete `series`, at `times` that need not be whole."""
    order = min(order, len(series) // 2)
    poles = poles_of_series(series, order) if order and series.any() else np.zeros(0, dtype=complex)
    poles = poles[np.abs(poles.real) < 1]  # a mode that is gone within a sample says nothing of what lies between
    values = _Projection(Cells.of(series), np.ones(len(series))).series(poles, times)
    return values if np.iscomplexobj(series) else values.real


def poles_of_series(series: Array, order: int) -> Array:
    """Their logarithms, by ESPRIT: a shift by one sample maps the leading singular vectors to themselves."""
    rows = min(len(series) // 2 + 1, max(_ESPRIT_ROWS, order + 1))
    basis = singular_part(np.array(sliding_window_view(series, rows).T), 0.0, min(order, rows - 1)).left
    return _poles_of(basis)


def subspace_misfit(samples: Cells, basis: Array) -> float:
    """That of the best amplitudes for the poles of `basis`, the leading singular vectors of a Hankel matrix."""
    poles = _poles_of(basis)
    return norm(_Projection(samples, np.ones(len(samples))).residual(poles.view(float)))


def _poles_of(basis: Array) -> Array:
    roots = np.linalg.eigvals(np.linalg.lstsq(basis[:-1], basis[1:], rcond=None)[0]).astype(complex)
    return np.asarray(np.log(np.where(roots == 0, 1e-12, roots)))


def modes_of(poles: Array, times: Array, length: int) -> Array:
    """A column for each pole. It peaks at 1, a growing one at the end of the series, so that nothing overflows."""
    return np.asarray(np.exp((times[:, None] - (poles.real > 0) * (length - 1)) * poles))


class _Projection:
    """The misfit as a function of the poles alone, the amplitudes being linear."""

    def __init__(self, samples: Cells, weights: Array) -> None:
        self._times = samples.index
        self._weights = weights
        self._length = samples.shape[0]
        self._target = weights * samples.values

    def _modes(self, poles: Array, times: Array) -> Array:
        return modes_of(poles, times, self._length)

    def _solve(self, poles: Array) -> tuple[Array, Array]:
        modes = self._weights[:, None] * self._modes(poles, self._times)
        return modes, np.linalg.lstsq(modes, self._target, rcond=1e-13)[0]

    def series(self, poles: Array, times: Array) -> Array:
        return np.asarray(self._modes(poles, times) @ self._solve(poles)[1])

    def residual(self, parameters: Array) -> Array:
        modes, amplitudes = self._solve(parameters.view(complex))
        return np.asarray((modes @ amplitudes - self._target).view(float))

    def jacobian(self, parameters: Array) -> Array:
        """Kaufman's: the derivative at fixed amplitudes, without its part in the span of the modes."""
        modes, amplitudes = self._solve(parameters.view(complex))
        moved = self._times[:, None] * modes * amplitudes
        moved -= modes @ np.linalg.lstsq(modes, moved, rcond=1e-13)[0]
        return np.asarray(np.kron(moved.real, np.eye(2)) + np.kron(moved.imag, [[0, -1], [1, 0]]))

    def stationarity(self, poles: Array) -> float:
        """The largest part of the residual along any one pole's derivative."""
        jacobian = self.jacobian(poles.view(float))
        lengths = np.maximum(np.linalg.norm(jacobian, axis=0), 1e-9 * norm(self._target) or 1.0)
        return float(np.abs(self.residual(poles.view(float)) @ jacobian / lengths).max(initial=0))
