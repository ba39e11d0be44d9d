"""Refusing a number outside a formula's domain. A symbol, an interval or an array passes."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Any

from rankstage.theory.arithmetic import HypothesisError


def is_plain(value: Any) -> bool:
    """Whether `value` is one definite number: not a symbol, an interval or an array."""
    return not (getattr(value, "free_symbols", None) or hasattr(value, "_mpi_") or getattr(value, "ndim", 0))


def comparable(value: Any) -> Any:
    """Return NaN for anything that is no real number. Exact number systems also take a fraction as a string."""
    try:
        number = Fraction(value) if isinstance(value, str) else value
        return number if number < math.inf else math.inf
    except (TypeError, ValueError, ZeroDivisionError):
        return math.nan


def require_at_least(name: str, value: Any, least: float) -> None:
    if is_plain(value) and not least <= comparable(value) < math.inf:
        raise HypothesisError(f"{name} must be a finite number of at least {least:g}, not {value!r}")


def is_whole(value: Any, least: int = 1) -> bool:
    """Whether one definite number is a whole one of at least `least`."""
    number = comparable(value)
    return bool(least <= number < math.inf and number % 1 == 0)


def require_count(name: str, value: Any, least: int = 1) -> None:
    if is_plain(value) and not is_whole(value, least):
        raise HypothesisError(f"{name} must be a whole number of at least {least}, not {value!r}")
