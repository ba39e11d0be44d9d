"""Checking a shape, a count or singular values that a user gives."""

from __future__ import annotations

import math
from numbers import Integral, Real
from typing import Any

import numpy as np

from rankstage.theory.arithmetic import HypothesisError
from rankstage.theory.domains import is_whole
from rankstage.theory.thresholding import Array


def require(holds: bool, fault: str) -> None:
    if not holds:
        raise HypothesisError(fault)


def is_count(value: Any) -> bool:
    return isinstance(value, Real) and is_whole(value)


def check_shape(shape: tuple[int, int], rank: int) -> None:
    require(
        len(shape) == 2 and all(isinstance(side, Integral) and side > 0 for side in shape),
        f"the shape must be two positive whole numbers, not {shape}",
    )
    require(
        isinstance(rank, Integral) and 1 <= rank <= min(shape),
        f"a {shape[0]} x {shape[1]} matrix needs a rank from 1 to {min(shape)}, not {rank}",
    )


def checked_values(shape: tuple[int, int], singular_values: Any) -> Array:
    """The nonzero ones, in falling order."""
    values = np.asarray(singular_values, dtype=float)
    require(values.ndim == 1, "the singular values must be a list; `typical_singular_values` makes one from a rank")
    require(bool(np.all((values >= 0) & (values < math.inf))), "the singular values must be finite and not negative")
    values = np.sort(values[values > 1e-14 * values.max(initial=0)])[::-1]
    check_shape(shape, len(values))
    return values
