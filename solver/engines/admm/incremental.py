"""Products with a large dense matrix along a converging sequence, at half the memory traffic."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from rankstage.solver.problem.lowrank import Array, norm

Product = Callable[[Array], Array]
_REFRESH = 1e3


class Incremental:
    """M·x as the last product plus M·(x − last x), the second term in single precision.

    The rounding is about 1e-7 of the distance travelled since the last exact product. That product is renewed
    once the steps are 1000 times shorter, so the error stays far below the current step.
    """

    def __init__(self, exact: Product, single: Product) -> None:
        self._exact = exact
        self._single = single
        self._last: tuple[Array, Array] | None = None
        self._travelled = 0.0

    def __call__(self, vector: Array) -> Array:
        image = None
        if self._last is not None:
            change = vector - self._last[0]
            step = norm(change)
            self._travelled += step
            if step and self._travelled < _REFRESH * step:
                image = self._last[1] + step * self._single((change / step).astype(np.float32)).astype(float)
        if image is None:
            image = self._exact(vector)
            self._travelled = 0.0
        self._last = vector, image
        return image
