"""`recover`: the one entry point for a user's own matrix."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from rankstage.coverage import Coverage
from rankstage.form import Form
from rankstage.inputs import Sensing, aligned, as_cells, as_measurements, as_structure, is_pandas
from rankstage.options import delta_from_errors, delta_from_sigma, growth_factors, number, whole
from rankstage.presenting import as_result, exact_cells, judge, user_factors
from rankstage.progress import progress_line
from rankstage.result import Result, Status
from rankstage.solver.engines.choice import ENGINES
from rankstage.solver.engines.threads import threads_for
from rankstage.solver.model.cells import Cells
from rankstage.solver.model.errors import InputError, RecoveryWarning
from rankstage.solver.model.lowrank import Factors
from rankstage.solver.model.problem import Measurements, Problem
from rankstage.solver.model.solution import Limits
from rankstage.solver.model.structures import Correlation, General, Structure
from rankstage.solver.recovery import with_delta, without_delta
from rankstage.solver.stages.multistage import Schedule
from rankstage.solver.stages.settings import Settings
from rankstage.theory.phi_choice import as_phi

_PAPER_MU = 1.25
_TUNING_MU = 4.0  # three stages then reach a ρ that takes 5/4 nine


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
) -> Result:
    """Recover a low-rank matrix in the set `structure` from noisy, incomplete `data`.

    With `delta` this is the paper's Algorithm 1. Without it, δ, the stages, the refit and the treatment of
    a table's columns are chosen on held-out observations.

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
        rank: End with the best fit of at most this rank that a local search finds.
        keep_observed: Return the observed cells as given. A PSD matrix is then completed with δ = 0.
        tol: The relative primal and dual infeasibility at which a stage stops; the gap may be 10 times it.
        max_iter: The most iterations of one stage.
        seed: Seeds the held-out split and the factored engine.

    Raises:
        ValueError: `InputError` for unusable data or options, `InfeasibleError` if no matrix fits.
    """
    structure = as_structure(structure)
    hermitian = structure.spectral_set().hermitian
    given = as_measurements(data, structure) if isinstance(data, Sensing) else as_cells(data, structure)
    known = None if fixed is None else as_cells(aligned(fixed, data), structure, "the fixed entries")
    if isinstance(given, Cells):
        if not len(given) and not (known and len(known)):
            raise InputError("the data hold no observation")
        known = known and replace(known, labels=given.labels)
    elif keep_observed:
        raise InputError("keep_observed needs observed cells, and Sensing data have none")
    problem = Problem.build(given, structure, known)

    if keep_observed and hermitian:
        if delta or sigma:
            raise InputError(f"keep_observed leaves a {structure.name} matrix no misfit, so omit delta and sigma")
        delta, sigma = 0.0, None
    derived = delta is None
    delta = _delta(problem, data, delta, sigma)
    if delta is None and rho1 is not None:
        raise InputError("rho1 is a setting of Algorithm 1, so it needs delta or sigma")
    schedule = Schedule(
        as_phi(phi),
        None if rho1 is None else number("rho1", rho1, 0, strict=True),
        growth_factors((_TUNING_MU if delta is None else _PAPER_MU) if mu is None else mu),
        None if stages is None else whole("stages", stages),
    )
    if engine not in ENGINES:
        raise InputError(f"engine must be one of {', '.join(ENGINES)}, not {engine!r}")
    limits = Limits(number("tol", tol, 0, strict=True), whole("max_iter", max_iter))
    rank = None if rank is None else whole("rank", rank)

    with progress_line() as progress, threads_for(problem):
        settings = Settings(schedule, limits, engine, refit, rank, whole("seed", seed, 0), progress)
        if delta is None:
            outcome = without_delta(problem, settings)
        else:
            # Any δ past ‖b‖ by this much is as good as infinite, and its square still fits a float.
            outcome = with_delta(problem, min(delta / problem.misfit_unit, 1e100), settings, derived)

    factors = user_factors(problem, outcome)
    form = _form(data, given, known, problem, factors, keep_observed and not hermitian)
    status = judge(problem, outcome, rank_was_free=delta is not None and stages is None and rank is None)
    result = as_result(problem, outcome, factors, form, status)
    messages = [] if form.coverage is None else form.coverage.warnings + _overridden(given, structure)
    if outcome.raised_from is not None:
        messages.append(
            f"no {structure.name} matrix lies within the derived delta = "
            f"{result.delta * outcome.raised_from / outcome.delta:.3g}, so it was raised to {result.delta:.3g}"
        )
    for message in messages + [status.advice] * (status is not Status.CONVERGED):
        warnings.warn(message, RecoveryWarning, stacklevel=2)
    return result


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


def _form(
    data: Any, given: Cells | Measurements, known: Cells | None, problem: Problem, factors: Factors, copy_observed: bool
) -> Form:
    exact, coverage = exact_cells(problem, factors), None
    if isinstance(given, Cells):
        exact = given.without(exact).joined(exact) if copy_observed else exact
        if len(given.shape) == 2:
            coverage = Coverage.of(given.joined(known) if known else given, problem.spectral_set.hermitian)
    if not is_pandas(data):
        return Form(problem.structure, exact, coverage)
    return Form(problem.structure, exact, coverage, data.axes, data.name if data.ndim == 1 else None)


def _overridden(given: Cells | Measurements, structure: Structure) -> list[str]:
    """A diagonal far from 1 is the mark of a covariance matrix passed as a correlation matrix."""
    if isinstance(given, Cells) and isinstance(structure, Correlation):
        diagonal = given.values[np.equal(*given.coordinates)]
        if len(diagonal) and np.abs(diagonal - 1).mean() > 0.25:
            return ["the data's diagonal is far from 1 and was replaced by 1; for variances use Covariance"]
    return []
