"""`recover`: the one entry point for a user's own matrix."""

from __future__ import annotations

import functools
import inspect
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, ParamSpec

import numpy as np

from rankstage.answering import presented
from rankstage.inputs.arrays import (
    Sensing,
    aligned,
    as_cells,
    as_measurements,
    as_numbers,
    as_structure,
    has_own_labels,
    is_pandas,
    with_limits_by_name,
)
from rankstage.inputs.options import delta_from_errors, delta_from_sigma, growth_factors, number, whole
from rankstage.outputs.layout import Layout
from rankstage.outputs.progress import progress_line
from rankstage.result import Result
from rankstage.solver.engines.choice import ENGINES
from rankstage.solver.engines.threads import threads_for
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.errors import InputError, RecoveryWarning
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.solution import StoppingCriteria
from rankstage.solver.problem.standard import can_standardize
from rankstage.solver.problem.structures import Density, General, Structure, outside
from rankstage.solver.recovery import recovered
from rankstage.solver.stages.multistage import Schedule
from rankstage.solver.stages.settings import Settings
from rankstage.theory.phi_choice import as_phi

_PAPER_MU = 1.25
_TUNING_MU = 4.0  # three stages then reach a ρ that takes 5/4 nine
_Options = ParamSpec("_Options")


def _warning(function: Callable[_Options, Result]) -> Callable[_Options, Result]:
    @functools.wraps(function)
    def warned(*arguments: _Options.args, **options: _Options.kwargs) -> Result:
        result = function(*arguments, **options)
        for message in result.warnings:
            warnings.warn(message, RecoveryWarning, stacklevel=2)
        return result

    return warned


@_warning
def recover(
    data: Any,
    structure: Structure | str = General(),  # noqa: B008 (immutable)
    *,
    delta: float | None = None,
    sigma: float | None = None,
    fixed: Any = None,
    phi: Any = "phi2",
    rho1: float | None = None,
    mu: float | Sequence[float] | None = None,
    stages: int | None = None,
    engine: str = "auto",
    refit: bool | None = None,
    rank: int | None = None,
    keep_observed: bool = False,
    tol: float = 1e-6,
    max_iter: int = 20_000,
    seed: int = 0,
    outliers: bool = False,
) -> Result:
    """Recover a low-rank matrix in the set `structure` from noisy, incomplete `data`.

    With `delta` this is the paper's Algorithm 1. Without it, the stages compete with other models on held-out
    observations. The answer is checked, and any doubt is a warning.

    Args:
        data: An array, DataFrame or Series with NaN for unobserved; a masked array; a sparse matrix whose
            stored entries are the observations; or `Sensing`.
        structure: `General`, `Covariance`, `Correlation`, `Hankel` or `Density`, or its lower-case name.
        delta: The bound δ on ‖𝒜X − b‖. A mirror pair of a symmetric matrix counts once.
        sigma: The standard deviation of one observation's noise, in place of `delta`.
        fixed: Entries known exactly, NaN-padded or sparse. They override observations.
        phi: "phi1", "phi2", a `theory.Phi` or a sympy expression.
        rho1: ρ₁; by default 10/‖X¹‖.
        mu: μ, or μ₂, μ₃, … with the last repeating; by default 5/4, and 4 while self-tuning.
        stages: Run exactly this many, and not until the rank settles.
        engine: "auto", "admm" or "factored".
        refit: Whether to end with least squares at the rank found; by default only if self-tuning favours it.
        rank: End with the best fit of at most this rank that a local search finds. For a gappy table it is shrunk
            if held-out cells show that it overfits, unless `refit` is true.
        keep_observed: Return the observed cells as given. A PSD matrix is completed around them.
        tol: The relative primal and dual infeasibility at which a stage stops; the gap may be 10 times it.
        max_iter: The most iterations of one stage.
        seed: Seeds the held-out split and the factored engine.
        outliers: Allow gross errors in some observations, and list them in `Result.outliers`.

    Raises:
        ValueError: `InputError` for unusable data or options, `InfeasibleError` if no matrix fits.
    """
    structure = with_limits_by_name(as_structure(structure), data)
    hermitian = structure.spectral_set().hermitian
    data, fixed, layout, notes = _arranged(data, fixed, structure)
    given = as_measurements(data, structure) if isinstance(data, Sensing) else as_cells(data, structure)
    known = None if fixed is None else as_cells(aligned(fixed, data), structure, "the fixed entries")
    if isinstance(given, Cells):
        if not len(given) and not (known and len(known)):
            raise InputError("the data hold no observation")
        known = replace(Cells(given.shape) if known is None else known, labels=given.labels)
    elif keep_observed:
        raise InputError("keep_observed needs observed cells, and Sensing data have none")
    if hermitian and isinstance(given, Cells) and given.shape[0] == given.shape[1]:
        given = given.folded()
    problem = Problem.build(given, structure, known)
    if hermitian and isinstance(given, Cells):
        given = given.take(given.is_diagonal)  # the problem has the rest as it was given, and it may be large

    _refuse_conflicts(problem, keep_observed, outliers)
    if keep_observed and hermitian:
        if delta or sigma:
            raise InputError(f"keep_observed leaves a {structure.name} matrix no misfit, so omit delta and sigma")
        steered = any(option is not None for option in (delta, sigma, rho1, stages, refit, rank))
        delta = 0.0 if steered or not can_standardize(problem) else None
        sigma = None
    derived = delta is None
    delta = _delta(problem, data, delta, sigma)
    if delta is None and rho1 is not None:
        raise InputError("rho1 is a setting of Algorithm 1, so it needs delta or sigma")
    schedule = Schedule(
        as_phi(phi),
        None if rho1 is None else number("rho1", rho1, 0, strict=True),
        growth_factors((_TUNING_MU if delta is None else _PAPER_MU) if mu is None else mu),
        None if stages is None else whole("stages", stages),
        bool(outliers),
    )
    if engine not in ENGINES:
        raise InputError(f"engine must be one of {', '.join(ENGINES)}, not {engine!r}")
    stopping = StoppingCriteria(number("tol", tol, 0, strict=True), whole("max_iter", max_iter))
    rank = None if rank is None else whole("rank", rank)
    seed = whole("seed", seed, 0)
    if structure.min_eigenvalue and rank is not None and rank < problem.shape[0]:
        raise InputError("min_eigenvalue gives the matrix full rank, so omit rank")

    with progress_line() as progress, threads_for(problem):
        settings = Settings(
            schedule, stopping, engine, refit, rank, seed, progress, delta, derived, keep_observed and hermitian
        )
        outcome = recovered(problem, settings)
        return presented(given, problem, settings, outcome, layout, keep_observed, notes)


recover_quietly: Callable[..., Result] = inspect.unwrap(recover)


def _arranged(data: Any, fixed: Any, structure: Structure) -> tuple[Any, Any, Layout, list[str]]:
    """The data and the fixed entries where their labels put them, the form of the estimate, and what to say of it."""
    layout = Layout(structure, Cells(()), None)
    if not is_pandas(data):
        return data, fixed, layout, []
    from rankstage.inputs.arranging import Arrangement  # it loads pandas

    arrangement = Arrangement.of(data, structure)
    axes = data.axes if arrangement.places is None or arrangement.order is not None else arrangement.axes
    layout = replace(layout, axes=axes, name=data.name if data.ndim == 1 else None, order=arrangement.order)
    if arrangement.places is not None:
        if fixed is not None and np.shape(fixed) == data.shape and not has_own_labels(fixed, data):
            fixed = arrangement.frame(as_cells(fixed, structure, "the fixed entries").dense())
        data = arrangement.frame(as_numbers(data, "the data"))
    return data, fixed, layout, arrangement.notes


def _refuse_conflicts(problem: Problem, keep_observed: bool, outliers: Any) -> None:
    if not isinstance(outliers, bool | np.bool_):
        raise InputError(f"outliers must be True or False, not {outliers!r}")
    if outliers and (problem.observed is None or isinstance(problem.structure, Density)):
        raise InputError(
            "outliers are found among the cells of a table, a series, or a correlation or covariance matrix"
        )
    if outliers and keep_observed and problem.spectral_set.hermitian:
        raise InputError(f"a {problem.structure.name} matrix cannot keep its gross errors, so omit keep_observed")
    if keep_observed and problem.observed is not None and not outliers:
        cells = problem.in_user_units(problem.observed)
        wrong = cells.take(outside(cells, problem.structure.box(cells.shape[-1])))
        if len(wrong):
            raise InputError(
                f"keep_observed cannot keep {wrong.name(0)} = {wrong.values[0]:g}, which is outside lower and upper"
            )


def _delta(problem: Problem, data: Any, delta: float | None, sigma: float | None) -> float | None:
    if delta is not None and sigma is not None:
        raise InputError("give delta or sigma, not both")
    if delta is not None:
        return number("delta", delta, 0)
    if sigma is not None:
        return delta_from_sigma(sigma, problem)
    if isinstance(data, Sensing) and data.errors is not None:
        return delta_from_errors(data.errors, len(data.b))
    return None
