"""Flags and types of flags that several commands have."""

from __future__ import annotations

import argparse
import math
from collections.abc import Callable
from typing import Any


def positive(kind: Callable[[str], float]) -> Callable[[str], float]:
    return _checked(kind, lambda value: value > 0, "positive")


def not_negative(kind: Callable[[str], float]) -> Callable[[str], float]:
    return _checked(kind, lambda value: value >= 0, "finite and at least 0")


def _checked(kind: Callable[[str], float], allows: Callable[[float], bool], wanted: str) -> Callable[[str], float]:
    def number(text: str) -> float:
        value = kind(text)
        if not (allows(value) and value < math.inf):
            raise argparse.ArgumentTypeError(f"must be {wanted}, not {text}")
        return value

    return number


def phi_flags(add: Callable[..., Any]) -> None:
    add("--phi", choices=("phi1", "phi2"), default="phi2", help="the penalty φ that sets the weights (default phi2)")
    add("--q", type=float, default=0.5, help="q of phi2 (default 0.5)")
    add("--epsilon", type=float, default=1e-3, help="ε of phi2 (default 0.001)")
