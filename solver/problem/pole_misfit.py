"""The misfit of a series as a function of its poles alone, the amplitudes being linear.

The parameters are the real and imaginary parts of the poles' logarithms, in turn. Each Jacobian is Kaufman's: the
derivative at fixed amplitudes, without its part in the span of the modes (BIT 15, 1975).
"""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.embedding import OnData
from rankstage.solver.problem.lowrank import Array, norm
from rankstage.solver.problem.operators import Measurements


def modes_of(poles: Array, times: Array, length: int) -> Array:
    """A column for each pole. It peaks at 1, a growing one at the end of the series, so that nothing overflows."""
    return np.asarray(np.exp((times[:, None] - (poles.real > 0) * (length - 1)) * poles))


def _solve(design: Array, target: Array) -> Array:
    return np.asarray(np.linalg.lstsq(design, target, rcond=1e-13)[0])


class PoleMisfit(ABC):
    _length: int
    _target: Array

    @abstractmethod
    def amplitudes(self, poles: Array) -> Array:
        """Return the best ones: a row for each pole, and a column for each channel."""

    @abstractmethod
    def residual(self, parameters: Array) -> Array: ...

    @abstractmethod
    def jacobian(self, parameters: Array) -> Array: ...

    def series(self, poles: Array, times: Array) -> Array:
        """Return a column for each channel."""
        return np.asarray(modes_of(poles, times, self._length) @ self.amplitudes(poles))

    def stationarity(self, poles: Array) -> float:
        """The largest part of the residual along any one pole's derivative."""
        jacobian = self.jacobian(poles.view(float))
        lengths = np.maximum(np.linalg.norm(jacobian, axis=0), 1e-9 * norm(self._target) or 1.0)
        return float(np.abs(self.residual(poles.view(float)) @ jacobian / lengths).max(initial=0))


class SampledMisfit(PoleMisfit):
    """To weighted samples. Each channel's amplitudes are a problem of their own."""

    def __init__(self, samples: Cells, weights: Array) -> None:
        self._length = samples.shape[0]
        self._target = weights * samples.values
        self._channels = [(channel.index, weights[own], self._target[own]) for own, channel in samples.by_column()]

    def _designs(self, poles: Array) -> list[tuple[Array, Array, Array]]:
        """Return the times, the weighted modes and the target of each channel."""
        return [
            (times, weights[:, None] * modes_of(poles, times, self._length), target)
            for times, weights, target in self._channels
        ]

    def amplitudes(self, poles: Array) -> Array:
        return np.column_stack([_solve(modes, target) for _, modes, target in self._designs(poles)])

    def residual(self, parameters: Array) -> Array:
        designs = self._designs(parameters.view(complex))
        return np.concatenate([modes @ _solve(modes, target) - target for _, modes, target in designs]).view(float)

    def jacobian(self, parameters: Array) -> Array:
        parts = []
        for times, modes, target in self._designs(parameters.view(complex)):
            moved = times[:, None] * modes * _solve(modes, target)
            parts.append(moved - modes @ _solve(modes, moved))
        moved = np.vstack(parts)
        return np.asarray(np.kron(moved.real, np.eye(2)) + np.kron(moved.imag, [[0, -1], [1, 0]]))


class MeasuredMisfit(PoleMisfit):
    """To measurements Re⟨Aᵢ, h⟩, and to `fixed` samples of this `weight`."""

    def __init__(self, observed: Measurements, fixed: Cells, weight: float, is_complex: bool) -> None:
        assert isinstance(observed.operator, OnData)
        on_data = observed.operator.rows
        rows: list[Array] = [on_data.dense_matrix() / on_data.gain]
        values = [observed.values]
        if not is_complex:  # the imaginary parts are measured as 0, which keeps the poles in conjugate pairs
            rows.append(1j * rows[0])
            values.append(np.zeros(on_data.size))
        samples = np.zeros((len(fixed), rows[0].shape[1]))
        samples[np.arange(len(fixed)), fixed.index] = weight
        rows += [samples, 1j * samples]
        values += [weight * fixed.values.real, weight * fixed.values.imag]

        self._length = fixed.shape[0]
        self._times = np.arange(self._length)
        self._target = np.concatenate(values)
        self._rows = np.vstack(rows).conj().reshape(len(self._target), self._length, -1).swapaxes(1, 2).copy()

    def _measured(self, modes: Array) -> Array:
        """Return ⟨Aᵢ, ·⟩ of each mode in each channel, with the axes measurement, channel and pole."""
        return np.asarray(self._rows.reshape(-1, self._length) @ modes).reshape(*self._rows.shape[:2], modes.shape[1])

    def _fit(self, poles: Array) -> tuple[Array, Array]:
        """Return the real design, and the real and imaginary parts of the amplitudes in turn."""
        measured = self._measured(modes_of(poles, self._times, self._length))
        design = measured.conj().reshape(len(measured), -1).view(float)
        return design, _solve(design, self._target)

    def amplitudes(self, poles: Array) -> Array:
        return self._fit(poles)[1].view(complex).reshape(self._rows.shape[1], len(poles)).T

    def residual(self, parameters: Array) -> Array:
        design, amplitudes = self._fit(parameters.view(complex))
        return np.asarray(design @ amplitudes - self._target)

    def jacobian(self, parameters: Array) -> Array:
        poles = parameters.view(complex)
        design, amplitudes = self._fit(poles)
        slopes = self._measured(self._times[:, None] * modes_of(poles, self._times, self._length))
        moved = (slopes * amplitudes.view(complex).reshape(slopes.shape[1:])).sum(axis=1).conj().view(float)
        return np.asarray(moved - design @ _solve(design, moved))
