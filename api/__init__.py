"""Structured low-rank matrix recovery by the multi-stage convex relaxation of Bi, Pan and Sun."""

from typing import Any

from .inputs import Sensing
from .recovering import recover
from .result import Result, Status
from .solver.errors import InfeasibleError, InputError, RecoveryWarning
from .solver.hankel import Hankel
from .solver.structures import Correlation, Covariance, Density, General
from .theory.certify import certify

__version__ = "0.1.0"
# LowRankImputer is public too, but a star import must not need scikit-learn.
__all__ = [
    "Correlation",
    "Covariance",
    "Density",
    "General",
    "Hankel",
    "InfeasibleError",
    "InputError",
    "RecoveryWarning",
    "Result",
    "Sensing",
    "Status",
    "certify",
    "recover",
]


def __getattr__(name: str) -> Any:
    if name == "LowRankImputer":
        from .imputer import LowRankImputer

        return LowRankImputer
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
