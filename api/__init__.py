"""Structured low-rank matrix recovery by the multi-stage convex relaxation of Bi, Pan and Sun."""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from rankstage.compat.old_paths import serve_old_paths

if TYPE_CHECKING:
    from rankstage.certifying import certify
    from rankstage.imputer import LowRankImputer as LowRankImputer
    from rankstage.inputs.arrays import Sensing
    from rankstage.recovering import recover
    from rankstage.reports.experiments.ratios import table1
    from rankstage.result import Result, Status
    from rankstage.solver.problem.errors import InfeasibleError, InputError, RecoveryWarning
    from rankstage.solver.problem.hankel import Hankel
    from rankstage.solver.problem.structures import Correlation, Covariance, Density, General, Symmetric
    from rankstage.stepping import algorithm1, solve_stage
    from rankstage.studying import study
    from rankstage.worst_cases import worst_case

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
    "Symmetric",
    "algorithm1",
    "certify",
    "recover",
    "solve_stage",
    "study",
    "table1",
    "worst_case",
]
_HOMES = {
    "certifying": ("certify",),
    "recovering": ("recover",),
    "imputer": ("LowRankImputer",),
    "inputs": ("Sensing",),
    "reports.experiments.ratios": ("table1",),
    "result": ("Result", "Status"),
    "solver.problem.errors": ("InfeasibleError", "InputError", "RecoveryWarning"),
    "solver.problem.hankel": ("Hankel",),
    "solver.problem.structures": ("Correlation", "Covariance", "Density", "General", "Symmetric"),
    "stepping": ("algorithm1", "solve_stage"),
    "studying": ("study",),
    "worst_cases": ("worst_case",),
}


def __getattr__(name: str) -> Any:
    """Names load on first use, so that the command is ready for Ctrl-C before NumPy and SciPy load."""
    for home, names in _HOMES.items():
        if name in names:
            return globals().setdefault(name, getattr(import_module(f"{__name__}.{home}"), name))
    if name.isidentifier() and not name.startswith("_") and find_spec(f"{__name__}.{name}"):
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
