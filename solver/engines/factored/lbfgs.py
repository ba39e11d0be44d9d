"""Preconditioned L-BFGS.

SciPy's L-BFGS-B takes no preconditioner, and its bookkeeping costs more here than the gradient.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator
from typing import Protocol, TypeVar

import numpy as np
from scipy.linalg.blas import saxpy, sdot

from rankstage.solver.problem.lowrank import Array, inner

_LEAST_MEMORY = 6
_MOST_MEMORY = 60
_CHEAP_HISTORY = 30_000  # numbers; up to here a longer memory costs less than Python's own overhead
_LINE_SEARCH_STEPS = 30
DOUBLE_ROUNDING = 1e-11
"""The relative rounding of a value that is computed in double precision."""


class Point(Protocol):
    @property
    def factor(self) -> Array: ...
    @property
    def value(self) -> float: ...
    @property
    def rounding(self) -> float: ...
    @property
    def gradient(self) -> Array: ...


P = TypeVar("P", bound=Point)


def descend(evaluate: Callable[[Array], P], point: P, precondition: Callable[[Array], Array]) -> Iterator[P]:
    """Yield each accepted point; end when no step lowers the value.

    The history is single precision, which halves its memory and time. Values and gradients need not be.
    """
    memory = min(max(_CHEAP_HISTORY // point.factor.size, _LEAST_MEMORY), _MOST_MEMORY)
    history: deque[tuple[Array, Array, float]] = deque(maxlen=memory)
    shape = point.factor.shape
    scale = 1.0
    gradient = point.gradient.astype(np.float32, copy=False).ravel()
    while True:
        direction = -gradient
        weights = []
        for step, change, curvature in reversed(history):
            weights.append(sdot(step, direction) / curvature)
            direction = saxpy(change, direction, a=-weights[-1])
        direction = precondition(direction.reshape(shape)).ravel()
        direction *= scale
        for (step, change, curvature), weight in zip(history, reversed(weights), strict=True):
            direction = saxpy(step, direction, a=weight - sdot(change, direction) / curvature)
        found = _line_search(evaluate, point, direction.reshape(shape), sdot(gradient, direction))
        if found is None:
            return
        point, length = found
        previous = gradient
        gradient = point.gradient.astype(np.float32, copy=False).ravel()
        step = direction if length == 1 else direction * np.float32(length)
        change = gradient - previous
        curvature = sdot(step, change)
        if curvature > 1e-30:
            history.append((step, change, curvature))
            scale = curvature / (sdot(change, precondition(change.reshape(shape)).ravel()) or curvature)
        yield point


def _line_search(evaluate: Callable[[Array], P], point: P, direction: Array, slope: float) -> tuple[P, float] | None:
    if not slope < 0:
        return None
    length = 1.0
    for _ in range(_LINE_SEARCH_STEPS):
        trial = evaluate(point.factor + (direction if length == 1 else length * direction))
        change = trial.value - point.value
        if abs(change) <= point.rounding:
            # The difference of values is rounding by now; the trapezoid rule on slopes is not.
            change = length * (slope + inner(trial.gradient, direction)) / 2
        if change <= 1e-4 * length * slope:
            return trial, length
        length *= min(max(-slope * length / (2 * (change - slope * length)), 0.1), 0.5)
    return None
