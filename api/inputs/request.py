"""The arguments of `recover`, checked and resolved once."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rankstage.applied.estimators.multi_stage import GivenRadius
from rankstage.applied.interface.estimator import Budget
from rankstage.applied.options import GivenDelta, GivenErrors, Options, resolve_mode
from rankstage.applied.transforms.rescale import can_rescale
from rankstage.inputs.arrays import (
    Sensing,
    as_structure,
    categorical_columns,
    with_limits_by_name,
)
from rankstage.inputs.operators import unstated_operator
from rankstage.inputs.options import (
    checked_engine,
    checked_errors,
    checked_schedule,
    delta_from_sigma,
    errors_of_parts,
    number,
    whole,
)
from rankstage.inputs.posing import pose_problem
from rankstage.outputs.layout import Layout
from rankstage.outputs.levels import Categories
from rankstage.solver.engines.plan import ENGINES
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.errors import InputError
from rankstage.solver.problem.lowrank import Array, norm
from rankstage.solver.problem.operators import Measurements
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.solution import StoppingCriteria
from rankstage.solver.problem.structures import Density, Structure, outside
from rankstage.theory.phi import Phi2

_PAPER_MU = 1.25
_TUNING_MU = 4.0  # three stages then reach a ρ that takes 5/4 nine


@dataclass(frozen=True)
class Request:
    given: Cells | Measurements
    """The data as they came, for the checks. Of a PSD matrix's cells only the diagonal, as it may be large."""
    problem: Problem
    options: Options
    budget: Budget
    keep_observed: bool
    layout: Layout
    """With the user's labels."""
    notes: list[str]
    """What is to be said of those."""
    categories: Categories
    unstated_operator: Any = None
    """A complex A, if the user has not said whether to conjugate it."""


def check_request(
    data: Any,
    structure: Structure | str,
    *,
    delta: float | None,
    rank: int | None,
    tol: float,
    max_iter: int,
    seed: int,
    outliers: bool,
    sigma: float | None = None,
    fixed: Any = None,
    phi: Any = "phi2",
    rho1: float | None = None,
    mu: float | Sequence[float] | None = None,
    stages: int | None = None,
    engine: str = "auto",
    refit: bool | None = None,
    keep_observed: bool = False,
) -> Request:
    """`recover` documents the arguments."""
    structure = with_limits_by_name(as_structure(structure), data)
    categories = categorical_columns(data)
    posed = pose_problem(data, fixed, structure)
    problem = posed.problem
    _refuse_conflicts(problem, keep_observed, outliers)

    part_of_omega = bool(keep_observed) and problem.spectral_set.psd
    if part_of_omega:
        asks_for_stages = any(option is not None for option in (rho1, stages, refit, rank))
        radius = _radius_of_kept_cells(problem, delta, sigma, asks_for_stages)
    else:
        radius = _radius(problem, data, delta, sigma)
    if radius is None and rho1 is not None:
        raise InputError("rho1 is a setting of Algorithm 1, so it needs delta or sigma")
    sets_the_stages = engine != "auto" or any(option is not None for option in (delta, rho1, mu, refit))
    if mu is None:
        mu = _TUNING_MU if radius is None else _PAPER_MU
    schedule = checked_schedule(phi, rho1, mu, stages)
    engine = checked_engine(engine, ENGINES)
    stopping = StoppingCriteria(number("tol", tol, 0, strict=True), whole("max_iter", max_iter))
    if rank is not None:
        rank = whole("rank", rank)
        if structure.min_eigenvalue and rank < problem.shape[0]:
            raise InputError("min_eigenvalue gives the matrix full rank, so omit rank")
    mode = resolve_mode(radius, rank, refit, schedule.stages)
    if isinstance(mode, GivenDelta) and stages is None and not part_of_omega:
        mode = replace(mode, if_far_off="warn" if sets_the_stages or schedule.phi != Phi2() else "refit")
    asks_for_a_method = any(option is not None for option in (delta, rank, stages)) or refit is False
    if isinstance(structure, Density) and radius is not None and radius.value and not asks_for_a_method:
        mode = GivenErrors(radius, errors_of_parts(_standard_errors(problem, data, sigma), problem))
    options = Options(mode, schedule, part_of_omega, bool(outliers))
    budget = Budget(stopping, engine, whole("seed", seed, 0))
    given = posed.given
    if isinstance(given, Cells) and problem.spectral_set.psd:
        given = given.take(given.is_diagonal)
    labels = posed.labels
    layout = Layout(problem.structure, Cells(()), None, labels.axes, labels.name, labels.order)
    unstated = unstated_operator(data)
    return Request(given, problem, options, budget, bool(keep_observed), layout, labels.notes, categories, unstated)


def _refuse_conflicts(problem: Problem, keep_observed: bool, outliers: Any) -> None:
    if keep_observed and problem.observed is None:
        raise InputError("keep_observed needs observed cells, and Sensing data have none")
    if not isinstance(outliers, bool | np.bool_):
        raise InputError(f"outliers must be True or False, not {outliers!r}")
    is_real_matrix = problem.samples_entries and not (problem.structure.always_complex or problem.is_complex)
    if outliers and not (is_real_matrix or (problem.observed is not None and problem.structure.is_series)):
        raise InputError("outliers are found among the cells of a series, or of a real table or symmetric matrix")
    if outliers and keep_observed and problem.spectral_set.psd:
        raise InputError(f"a {problem.structure.name} matrix cannot keep its gross errors, so omit keep_observed")
    if keep_observed and problem.observed is not None and not outliers:
        cells = problem.in_user_units(problem.observed)
        wrong = cells.take(outside(cells, problem.structure.box(cells.shape[-1])))
        if len(wrong):
            raise InputError(
                f"keep_observed cannot keep {wrong.name(0)} = {wrong.values[0]:g}, which is outside lower and upper"
            )


def _radius(problem: Problem, data: Any, delta: float | None, sigma: float | None) -> GivenRadius | None:
    if delta is not None and sigma is not None:
        raise InputError("give delta or sigma, not both")
    if delta is not None:
        return GivenRadius(number("delta", delta, 0))
    if sigma is not None:
        return GivenRadius(delta_from_sigma(sigma, problem, _observations(problem, data)), estimated=True)
    if isinstance(data, Sensing) and data.errors is not None:
        return GivenRadius(norm(_standard_errors(problem, data, None)), estimated=True)
    return None


def _observations(problem: Problem, data: Any) -> int:
    return len(data.b) if isinstance(data, Sensing) else problem.operator.size


def _standard_errors(problem: Problem, data: Any, sigma: float | None) -> Array:
    count = _observations(problem, data)
    return checked_errors(data.errors, count) if sigma is None else np.full(count, float(sigma))


def _radius_of_kept_cells(
    problem: Problem, delta: float | None, sigma: float | None, asks_for_stages: bool
) -> GivenRadius | None:
    """The stages keep the observed cells of a PSD matrix at δ = 0. Self-tuning completes the matrix around them."""
    if delta or sigma:
        raise InputError(f"keep_observed leaves a {problem.structure.name} matrix no misfit, so omit delta and sigma")
    if asks_for_stages or delta is not None or sigma is not None or not can_rescale(problem):
        return GivenRadius(0.0)
    return None
