"""Structured low-rank matrix recovery by the multi-stage convex relaxation of Bi, Pan and Sun."""

from typing import TYPE_CHECKING, Any

from rankstage.entry_point import recover
from rankstage.inputs import Sensing
from rankstage.old_paths import serve_old_paths
from rankstage.result import Result, Status
from rankstage.solver.model.errors import InfeasibleError, InputError, RecoveryWarning
from rankstage.solver.model.hankel import Hankel
from rankstage.solver.model.structures import Correlation, Covariance, Density, General
from rankstage.theory.certify import certify

if TYPE_CHECKING:
    from rankstage.imputer import LowRankImputer as LowRankImputer

serve_old_paths()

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
        from rankstage.imputer import LowRankImputer

        return LowRankImputer
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
