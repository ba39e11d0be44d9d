"""The arguments of `recover`, checked and resolved once."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rankstage.applied.estimators.multi_stage import GivenRadius
from rankstage.applied.interface.estimator import Budget
from rankstage.applied.options import GivenErrors, Options, resolve_mode
from rankstage.applied.transforms.rescale import can_rescale
from rankstage.inputs.arrays import (
    Sensing,
    aligned,
    as_cells,
    as_measurements,
    as_numbers,
    as_structure,
    categorical_columns,
    has_own_labels,
    is_boolean,
    is_pandas,
    marked_cells,
    with_limits_by_name,
)
from rankstage.inputs.options import checked_errors, delta_from_sigma, errors_of_parts, growth_factors, number, whole
from rankstage.outputs.layout import Layout
from rankstage.outputs.levels import Categories
from rankstage.solver.engines.plan import ENGINES
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.errors import InputError
from rankstage.solver.problem.lowrank import Array, norm
from rankstage.solver.problem.problem import Measurements, Problem
from rankstage.solver.problem.solution import StoppingCriteria
from rankstage.solver.problem.structures import Density, Structure, outside
from rankstage.solver.stages.schedule import Schedule
from rankstage.theory.phi_choice import as_phi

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
    fixed_is_mask = is_boolean(fixed)
    categories = categorical_columns(data)
    data, fixed, layout, notes = _arrange(data, fixed, structure)
    given, problem = _build_problem(data, fixed, structure, keep_observed, fixed_is_mask)
    _refuse_conflicts(problem, keep_observed, outliers)

    part_of_omega = bool(keep_observed) and problem.spectral_set.psd
    if part_of_omega:
        asks_for_stages = any(option is not None for option in (rho1, stages, refit, rank))
        radius = _radius_of_kept_cells(problem, delta, sigma, asks_for_stages)
    else:
        radius = _radius(problem, data, delta, sigma)
    if radius is None and rho1 is not None:
        raise InputError("rho1 is a setting of Algorithm 1, so it needs delta or sigma")
    if mu is None:
        mu = _TUNING_MU if radius is None else _PAPER_MU
    schedule = Schedule(
        as_phi(phi),
        None if rho1 is None else number("rho1", rho1, 0, strict=True),
        growth_factors(mu),
        None if stages is None else whole("stages", stages),
    )
    if engine not in ENGINES:
        raise InputError(f"engine must be one of {', '.join(ENGINES)}, not {engine!r}")
    stopping = StoppingCriteria(number("tol", tol, 0, strict=True), whole("max_iter", max_iter))
    if rank is not None:
        rank = whole("rank", rank)
        if structure.min_eigenvalue and rank < problem.shape[0]:
            raise InputError("min_eigenvalue gives the matrix full rank, so omit rank")
    mode = resolve_mode(radius, rank, refit, schedule.stages)
    asks_for_a_method = any(option is not None for option in (delta, rank, stages)) or refit is False
    if isinstance(structure, Density) and radius is not None and radius.value and not asks_for_a_method:
        mode = GivenErrors(radius, errors_of_parts(_standard_errors(problem, data, sigma), problem))
    options = Options(mode, schedule, part_of_omega, bool(outliers))
    budget = Budget(stopping, engine, whole("seed", seed, 0))
    return Request(given, problem, options, budget, bool(keep_observed), layout, notes, categories)


def _build_problem(
    data: Any, fixed: Any, structure: Structure, keep_observed: bool, fixed_is_mask: bool
) -> tuple[Cells | Measurements, Problem]:
    given = as_measurements(data, structure) if isinstance(data, Sensing) else as_cells(data, structure)
    known = None if fixed is None else as_cells(aligned(fixed, data), structure, "the fixed entries")
    if known is not None and fixed_is_mask:
        known = marked_cells(given, known.take(known.values == 1), structure.spectral_set().hermitian)
    if isinstance(given, Measurements):
        if keep_observed:
            raise InputError("keep_observed needs observed cells, and Sensing data have none")
        return given, Problem.build(given, structure, known)
    known = replace(Cells(given.shape) if known is None else known, labels=given.labels)
    if not len(given) and not len(known):
        raise InputError("the data hold no observation")
    if not structure.spectral_set().psd or given.shape[0] != given.shape[1]:
        return given, Problem.build(given, structure, known)
    given = given.folded()
    return given.take(given.is_diagonal), Problem.build(given, structure, known)


def _arrange(data: Any, fixed: Any, structure: Structure) -> tuple[Any, Any, Layout, list[str]]:
    """The data and the fixed entries where their labels put them, the layout of the estimate, and what to say of it."""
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
    is_complex_matrix = isinstance(problem.structure, Density) or (problem.is_complex and len(problem.fixed.shape) == 2)
    if outliers and (problem.observed is None or is_complex_matrix):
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
