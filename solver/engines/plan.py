"""The plan of a solve: every choice that goes by the problem's size, made once and with its reason.

The logger `rankstage` gives each plan at the level DEBUG. Sizes that only suit the work to the cache, or that choose
between two ways to the same decomposition, stay beside their code.
"""

from __future__ import annotations

import logging
import math
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Any, Literal

from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.columns import is_table
from rankstage.solver.problem.errors import InputError
from rankstage.solver.problem.linear_map import LARGEST_DENSE, LinearMap
from rankstage.solver.problem.operators import is_sparse
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.spectral import NormBall, PsdCone

LOGGER = logging.getLogger("rankstage")
ENGINES = ("auto", "admm", "factored")
STAGE_ENGINES = (*ENGINES, "dual")
"""With the paper's own, which solves nothing but stages."""

# What memory allows.
LARGEST_FOR_ADMM = 50_000_000
"""The most matrix entries that ADMM takes; it holds about 20 copies."""
LARGEST_DENSE_SIDE = 7000
"""The side of a square with about so many entries."""
_LARGEST_DIAGNOSED = 4_000_000  # entries; the search for the least feasible δ is dense
_LARGEST_FALLBACK = 1_000_000  # entries; up to here ADMM is quick enough to start a solve anew

# What changes the mathematics: the stages before the last are no longer solved to their optima.
INEXACT_PAST_CELLS = 65_536
"""Known cells of a matrix. The stages are cut short by degrees, so that the time has no step."""
FULLY_INEXACT_FROM_CELLS = 262_144
INEXACT_PAST_ENTRIES = 50_000_000
"""Entries of any matrix. The exact early stages of a larger one take in the noise as too many columns."""

# What changes only the time.
# Dense flops of a decomposition per known cell, where the two engines measure alike in `benchmarks/cliffs.py`.
_BREAK_EVEN = 1000
_BREAK_EVEN_IF_PSD = 150
_BREAK_EVEN_IF_INEXACT = 100
_THREADED_FROM_CELLS = 2**18  # fewer fit the cache, and a product with them takes no longer than starting a thread
_CACHED_COLUMNS = 2**14  # up to here the cells do as well row by row as in panels
_PARTIAL_FROM_SIDE = 200  # a smaller Hankel matrix loses more by the further iterations than it gains in each
_CACHED_SENSING_ENTRIES = 500_000  # past this the reduction of 𝒜𝒜* waits on memory
_ROUNDING_UNNOTICED = 1e-6  # the least tolerance for which 𝒜𝒜* may be reduced in single precision
_WORTH_BLAS_THREADS = 20_000_000  # flops of one dense step
_SWEPT_FROM_CELLS = 100_000
_SWEPT_FROM_SIDE = 200
MOST_SWEPT_RANK = 64
"""A sweep's time grows with the square of the rank."""

EngineName = Literal["admm", "factored", "dual"]
Fallback = Literal["none", "norm", "limit or stall"]
Products = Literal["plain", "threads", "panels"]


class ExactStages(Enum):
    """How much the caller cares for the optimum of every stage, and not just of the last."""

    REQUIRED = auto()
    PREFERRED = auto()
    OPTIONAL = auto()


@dataclass(frozen=True)
class SolvePlan:
    """How a problem is solved. The defaults are the plain way, with no shortcut.

    Attributes:
        engine: The one that starts.
        fallback: When ADMM takes over from the factored engine: never; if ‖X‖ ≤ R binds; or also if a limit on the
            entries binds or the solve stalls.
        inexactness: How far the stages before the last are stopped short, from 0 to 1.
        precision: That of the work which needs few digits: the factored engine's inexact stages, and ADMM's reduction
            of 𝒜𝒜*. Residuals that count as converged are measured in double precision.
        spectrum: Whether ADMM decomposes each iterate whole, or follows its leading vectors.
        products: How the factored engine multiplies with the sampled cells: plainly, on two threads, or on two threads
            and in panels of rows.
        start: Whether sweeps of alternating least squares go first.
        tiebreak: Whether the eigenvectors that break a tie in stage 1 have all their digits, or two; or whether that
            tie is left to the engine.
        diagnosis: Whether a slow factored solve is searched for the least feasible δ, or tested by weak duality only.
        records: Whether each solution comes with its multipliers and the residuals of each iteration.
        reasons: Why each choice was made.
    """

    engine: EngineName
    fallback: Fallback = "none"
    inexactness: float = 0.0
    precision: Literal["double", "single"] = "double"
    spectrum: Literal["whole", "partial"] = "whole"
    products: Products = "plain"
    start: Literal["plain", "sweeps"] = "plain"
    tiebreak: Literal["exact", "rough", "none"] = "exact"
    diagnosis: Literal["dense", "duality"] = "dense"
    records: bool = False
    reasons: tuple[str, ...] = ()

    @property
    def inexact(self) -> bool:
        return self.inexactness > 0


def plan_stages(
    problem: Problem,
    tolerance: float,
    engine: str = "auto",
    exact: ExactStages = ExactStages.REQUIRED,
    outliers: bool = False,
) -> SolvePlan:
    """Plan the stages of Algorithm 1. `engine` is in `STAGE_ENGINES`, and `outliers` seeks gross errors."""
    if engine == "dual":
        return _logged("the stages", problem, _plan_dual(problem))
    inexactness, why_inexact = _choose_inexactness(problem, exact)
    chosen, why_engine = _choose_engine(problem, engine, _break_even(problem, exact, inexactness))
    if chosen == "admm":
        plan = _plan_admm(problem, tolerance, why_engine)
    else:
        plan = _plan_factored(problem, why_engine, may_fall_back=engine == "auto")
        if inexactness:
            plan = _with_shortcuts(_changed(plan, why_inexact, inexactness=inexactness), problem, outliers)
    if problem.structure.constant_nuclear_norm and _is_huge_real_sample(problem):
        plan = _changed(plan, f"rough tie-break: there are over {LARGEST_DENSE_SIDE:,} variables", tiebreak="rough")
    return _logged("the stages", problem, plan)


def plan_fit(problem: Problem, tolerance: float, rank: int) -> SolvePlan:
    """Plan least squares at a fixed rank."""
    if can_factor(problem):
        plan = _plan_factored(problem, "factored: at a fixed rank it descends, which ADMM does not", may_fall_back=True)
    else:
        plan = _plan_admm(problem, tolerance, _NOT_FACTORED)
    if suits_sweeps(problem, rank):
        plan = _changed(plan, _WHY_SWEEPS, start="sweeps")
    return _logged("least squares", problem, plan)


def plan_fallback(problem: Problem, tolerance: float, cause: str) -> SolvePlan:
    """Plan ADMM's solves once the factored engine has given up, for this `cause`."""
    return _logged("the fallback", problem, _plan_admm(problem, tolerance, f"admm: {cause}"))


def can_factor(problem: Problem) -> bool:
    spectral = problem.spectral_set
    structure = problem.structure
    return (
        (not spectral.hermitian or spectral == PsdCone())
        and not problem.is_complex
        and structure.project is None
        and structure.subspace(problem.shape) is None
    )


def can_diagnose(problem: Problem) -> bool:
    """Return whether the dense search for the least feasible δ is affordable."""
    return math.prod(problem.shape) <= _LARGEST_DIAGNOSED


def is_large_with_gaps(problem: Problem) -> bool:
    """Return whether a quick start is worth trying. On a small problem, more careful methods take little time."""
    is_large = problem.operator.size >= _SWEPT_FROM_CELLS and min(problem.shape) >= _SWEPT_FROM_SIDE
    return is_large and problem.has_gaps


def suits_sweeps(problem: Problem, rank: int = 1) -> bool:
    return is_table(problem) and is_large_with_gaps(problem) and rank <= MOST_SWEPT_RANK and not len(problem.fixed)


def choose_products(cells: Cells | None) -> Products:
    if cells is None or not _has_sparse_cells(cells, _THREADED_FROM_CELLS):
        return "plain"
    return "panels" if cells.shape[1] > _CACHED_COLUMNS else "threads"


def has_large_dense_steps(problem: Problem) -> bool:
    """Return whether BLAS's own threads pay. A huge sparse matrix has no dense step, and they would alter digits."""
    entries = math.prod(problem.shape)
    if problem.observed is None:
        return entries * problem.operator.size > _WORTH_BLAS_THREADS
    if min(problem.shape) > LARGEST_DENSE_SIDE:
        return not is_sparse(problem.operator.size, problem.shape)
    return entries * min(problem.shape) > _WORTH_BLAS_THREADS


_NOT_FACTORED = "admm: the factored engine takes only real General, Covariance and Correlation data"
_WHY_SWEEPS = "sweeps go first: the table is large, and has gaps and no fixed cell"


def _choose_engine(problem: Problem, name: str, break_even: int) -> tuple[EngineName, str]:
    """Return the engine and the reason for it."""
    if name == "admm":
        return "admm", "admm: it was asked for"
    if name == "factored":
        if not can_factor(problem):
            raise InputError(
                "the factored engine takes real General, Covariance and Correlation data; use engine='admm'"
            )
        return "factored", "factored: it was asked for"
    if not can_factor(problem):
        return "admm", _NOT_FACTORED
    entries = math.prod(problem.shape)
    if isinstance(problem.operator, LinearMap):
        if problem.operator.size * entries > LARGEST_DENSE:
            return "factored", f"factored: ADMM would write out over {LARGEST_DENSE:,} entries of A"
        return "admm", "admm: A can be written out, and then each projection is exact"
    if entries > LARGEST_FOR_ADMM:
        return "factored", f"factored: ADMM takes at most {LARGEST_FOR_ADMM:,} entries"
    known = problem.operator.size + len(problem.hard_cells)
    if entries * min(problem.shape) <= break_even * known:
        return "admm", f"admm: a decomposition takes at most {break_even} flops for each known cell"
    return "factored", f"factored: a decomposition would take over {break_even} flops for each known cell"


def _break_even(problem: Problem, exact: ExactStages, inexactness: float) -> int:
    """Only the factored engine gains by inexact stages. Whoever requires exact ones may well have a high rank."""
    is_quick_psd = problem.spectral_set.psd and exact is ExactStages.OPTIONAL
    if_exact = _BREAK_EVEN_IF_PSD if is_quick_psd else _BREAK_EVEN
    return round(if_exact * math.pow(_BREAK_EVEN_IF_INEXACT / if_exact, inexactness))


def _choose_inexactness(problem: Problem, exact: ExactStages) -> tuple[float, str]:
    """Return it with the reason. It rises with the logarithm of the number of known cells."""
    if exact is not ExactStages.REQUIRED and math.prod(problem.shape) > INEXACT_PAST_ENTRIES:
        return 1.0, f"inexact early stages: there are over {INEXACT_PAST_ENTRIES:,} entries"
    cells = problem.observed
    if exact is not ExactStages.OPTIONAL or cells is None or len(cells) <= INEXACT_PAST_CELLS:
        return 0.0, ""
    degree = min(math.log(len(cells) / INEXACT_PAST_CELLS, FULLY_INEXACT_FROM_CELLS / INEXACT_PAST_CELLS), 1.0)
    return degree, f"inexact early stages, to the degree {degree:.2f}: there are over {INEXACT_PAST_CELLS:,} cells"


def _plan_dual(problem: Problem) -> SolvePlan:
    if not can_factor(problem) or problem.box is not None:
        raise InputError(
            "the dual engine solves Section 5's problems: real General, Covariance and Correlation data, with no "
            "lower, upper or projection of your own; use engine='admm'"
        )
    return _plan_dense(problem, SolvePlan("dual", tiebreak="none", reasons=("dual: it was asked for",)))


def _plan_dense(problem: Problem, plan: SolvePlan) -> SolvePlan:
    """Return the plan of either ADMM with its way to decompose."""
    rows, columns = problem.shape
    if rows * columns > LARGEST_FOR_ADMM:
        raise InputError(
            f"this problem needs the dense ADMM engine, which takes at most {LARGEST_FOR_ADMM:,} entries, "
            f"not {rows} x {columns}"
        )
    if min(rows, columns) >= _PARTIAL_FROM_SIDE and isinstance(problem.spectral_set, NormBall | PsdCone):
        reason = f"partial spectrum while the rank is low: both sides are at least {_PARTIAL_FROM_SIDE}"
        plan = _changed(plan, reason, spectrum="partial")
    return plan


def _plan_admm(problem: Problem, tolerance: float, why: str) -> SolvePlan:
    plan = _plan_dense(problem, SolvePlan("admm", reasons=(why,)))
    numbers = problem.operator.size * math.prod(problem.shape) * (2 if problem.is_complex else 1)
    is_large_map = isinstance(problem.operator, LinearMap) and numbers > _CACHED_SENSING_ENTRIES
    if is_large_map and tolerance >= _ROUNDING_UNNOTICED:
        reason = "single precision for the reduction of A, if it is well conditioned: A outgrows the cache"
        plan = _changed(plan, reason, precision="single")
    return plan


def _plan_factored(problem: Problem, why: str, may_fall_back: bool) -> SolvePlan:
    plan = SolvePlan("factored", reasons=(why,))
    if may_fall_back and math.prod(problem.shape) <= _LARGEST_FALLBACK:
        reason = f"ADMM takes over if a limit binds or a stage stalls: there are at most {_LARGEST_FALLBACK:,} entries"
        plan = _changed(plan, reason, fallback="limit or stall")
    elif may_fall_back:
        reason = f"ADMM takes over only if norm_max binds: there are over {_LARGEST_FALLBACK:,} entries"
        plan = _changed(plan, reason, fallback="norm")
    products = choose_products(problem.observed)
    if products == "threads":
        reason = f"products on two threads: there are at least {_THREADED_FROM_CELLS:,} sparse cells"
        plan = _changed(plan, reason, products=products)
    elif products == "panels":
        reason = f"products in panels, on two threads: the many sparse cells lie in over {_CACHED_COLUMNS:,} columns"
        plan = _changed(plan, reason, products=products)
    if not can_diagnose(problem):
        reason = f"infeasibility is told by duality alone: there are over {_LARGEST_DIAGNOSED:,} entries"
        plan = _changed(plan, reason, diagnosis="duality")
    return plan


def _with_shortcuts(plan: SolvePlan, problem: Problem, outliers: bool) -> SolvePlan:
    """Return a plan of inexact stages with what else speeds those up."""
    if outliers:
        return plan
    if plan.products != "plain":
        reason = "single precision for inexact stages, unless delta is under 1% of the data: it spares the cache"
        plan = _changed(plan, reason, precision="single")
    if suits_sweeps(problem):
        plan = _changed(plan, _WHY_SWEEPS, start="sweeps")
    return plan


def _has_sparse_cells(cells: Cells, fewest: int) -> bool:
    return len(cells) >= fewest and is_sparse(len(cells), cells.shape)


def _is_huge_real_sample(problem: Problem) -> bool:
    """Past this size the last directions of a tie-break are noise, and so close together that more digits take long."""
    return problem.shape[0] > LARGEST_DENSE_SIDE and problem.observed is not None and not problem.is_complex


def _changed(plan: SolvePlan, reason: str, **choice: Any) -> SolvePlan:
    return replace(plan, reasons=(*plan.reasons, reason), **choice)


def _logged(task: str, problem: Problem, plan: SolvePlan) -> SolvePlan:
    LOGGER.debug(
        "plan for %s of a %d x %d %s matrix from %d observations. %s",
        task,
        *problem.shape,
        problem.structure.name,
        problem.operator.size,
        "; ".join(plan.reasons),
    )
    return plan
