"""A covariance or correlation matrix: the scale that it is solved on, its floor, and the cells that it keeps."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from rankstage.solver.engines.feasibility import can_diagnose, refuse_if_infeasible
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.errors import InfeasibleError
from rankstage.solver.problem.lowrank import Array, LowRank, norm
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.scales import balanced, variable_scales
from rankstage.solver.problem.standard import Standardized, can_standardize, with_variances_kept
from rankstage.solver.refits.holding import held, leeway
from rankstage.solver.stages.settings import Settings
from rankstage.solver.tuning.running import Outcome
from rankstage.solver.tuning.ways import solved

_RESOLUTION = 100  # in tolerances: what a converged solve can tell from 0 in a single cell
_REWEIGHTINGS = 2
_FAINT_NOISE = 0.002  # on the correlation scale
_UNEVEN_NOISE = 0.15  # the spread of the logarithms of the variables' noise, past chance, that is worth a second fit


def symmetric(problem: Problem, settings: Settings) -> Outcome:
    """A covariance or correlation matrix. Without δ or a rank it is solved on the correlation scale."""
    floor = problem.structure.min_eigenvalue
    if settings.delta is not None or not can_standardize(problem):
        return _standardized(problem, settings, floor)
    if settings.rank is not None:
        return _psd_at_rank(problem, settings)
    assert problem.observed is not None
    kept, notes = with_variances_kept(problem)
    try:
        outcome = None
        if floor and kept.has_gaps:
            outcome = _free_of_units(kept, settings, 0.0)  # a floor that is met anyway changes no fill
        if outcome is None or not _above(outcome, floor):
            outcome = _free_of_units(kept, settings, floor)
    except InfeasibleError:
        if not settings.keep_observed:
            raise
        raise _not_keepable(problem, settings) from None
    if settings.keep_observed and outcome.converged and _misses(problem, problem.observed, outcome, settings):
        raise _not_keepable(problem, settings)
    unknown = Cells.diagonal(np.zeros(problem.shape[0])).without(kept.fixed)
    factor_model = outcome.tuning is not None and outcome.tuning.chosen.recipe.treatment.factor_model
    if len(unknown) and (factor_model or outcome.refit == "maximum determinant"):
        names = replace(unknown, labels=problem.observed.labels).listed()
        notes.append(
            f"the data only bound the variance at {names} from below, so its value is a guess; give it if you can"
        )
    return replace(outcome, notes=(*notes, *outcome.notes))


def _free_of_units(problem: Problem, settings: Settings, floor: float) -> Outcome:
    """On the correlation scale; and again on that of each variable's noise, if a low-rank fit shows it to differ.

    Noise of one size in all cells would otherwise be blown up in the variables of small variance.
    """
    scale = _deviations(problem)
    outcome = _standardized(problem, settings, floor, scale)
    for _ in range(0 if problem.structure.unit_free or settings.keep_observed else _REWEIGHTINGS):
        noise = _uneven_noise(problem, outcome, scale)
        if noise is None:
            break
        scale = scale * noise
        outcome = _standardized(problem, settings, floor, scale)
    return outcome


def _uneven_noise(problem: Problem, outcome: Outcome, scale: Array) -> Array | None:
    """Each variable's noise relative to `scale`, with a geometric mean of 1. None if they are alike, or small."""
    assert problem.observed is not None
    if outcome.tuning is None or outcome.refit == "maximum determinant":
        return None
    rows, columns = problem.observed.coordinates
    residuals = problem.operator.apply_factors(*outcome.factors) - problem.values * problem.unit
    residuals = residuals / scale[rows] / scale[columns]
    if np.median(np.abs(residuals)) < _FAINT_NOISE:
        return None
    logs = np.log(balanced(problem.observed.with_values(residuals)))
    spare = np.bincount(np.concatenate([rows, columns]), minlength=len(scale)) - outcome.tuning.chosen.recipe.rank
    if np.count_nonzero(spare > 2) < 3:
        return None
    logs, chance = logs - logs[spare > 2].mean(), 1 / (2 * np.maximum(spare, 1))
    spread = float(np.mean((logs**2 - 2 * chance)[spare > 2]))
    return np.exp(logs * (spare > 2) * spread / (spread + chance)) if spread > _UNEVEN_NOISE**2 else None


def _deviations(problem: Problem) -> Array:
    return variable_scales(problem.in_user_units(problem.known))


def _standardized(problem: Problem, settings: Settings, floor: float, scale: Array | None = None) -> Outcome:
    if not floor and (scale is None or problem.structure.unit_free):
        return _held(problem, solved(problem, settings), settings)
    standard = Standardized.of(problem, floor, scale)
    outcome = _held(standard.problem, solved(standard.problem, settings), settings)
    rank = problem.shape[0] if floor else outcome.rank
    return replace(outcome, factors=standard.restored(outcome.factors), rank=rank)


def _held(problem: Problem, outcome: Outcome, settings: Settings) -> Outcome:
    """With the fixed cells, and the observed ones if they are to be kept, true on their own scale."""
    if not outcome.converged or problem.structure.project is not None:
        return outcome
    if problem.observed is not None:
        interpolating = (
            settings.delta == 0 and outcome.refit == "none" and not (outcome.notes or settings.schedule.outliers)
        )
        if settings.keep_observed or (interpolating and _misses(problem, problem.observed, outcome, settings)):
            problem = problem.with_observed_fixed()
    may_widen = settings.rank is None or settings.keep_observed
    factors = held(problem, outcome.factors, settings.stopping, may_widen)
    same = factors[0].shape == outcome.factors[0].shape
    return replace(
        outcome, factors=factors, rank=outcome.rank if same else _correlations(factors[0]).trimmed(1e-6).rank
    )


def _psd_at_rank(problem: Problem, settings: Settings) -> Outcome:
    """Least squares as given. If some variances are below its resolution, the correlation scale may do better."""
    plain = _standardized(problem, settings, 0.0)
    variances = _deviations(problem) ** 2
    if variances.min() > _RESOLUTION * settings.stopping.tolerance * variances.max():
        return plain
    scaled = _standardized(problem, settings, 0.0, np.sqrt(variances))
    misfit = norm(problem.operator.apply_factors(*scaled.factors) - problem.values * problem.unit)
    as_good = misfit <= plain.delta + settings.stopping.tolerance * variances.min()
    if scaled.converged and (as_good or _misses(problem, problem.fixed, plain, settings)):
        return replace(scaled, delta=misfit)
    return plain


def _misses(problem: Problem, cells: Cells, outcome: Outcome, settings: Settings) -> bool:
    """Whether one of the problem's `cells` is off, on the scale of its two variables."""
    cells = problem.in_user_units(cells)
    entries = problem.structure.sampler(problem.shape, cells.index).apply_factors(*outcome.factors)
    return bool(
        np.any(np.abs(entries - cells.values) > leeway(problem, cells, _deviations(problem), settings.stopping))
    )


def _correlations(factor: Array) -> LowRank:
    lengths = np.linalg.norm(factor, axis=1, keepdims=True)
    factor = factor / np.where(lengths > 0, lengths, 1)
    return LowRank.from_factors(factor, factor)


def _above(outcome: Outcome, floor: float) -> bool:
    factor = outcome.factors[0]
    return factor.shape[1] >= len(factor) and bool(np.linalg.svd(factor, compute_uv=False)[-1] ** 2 >= floor)


def _not_keepable(problem: Problem, settings: Settings) -> InfeasibleError:
    floor, least = problem.structure.min_eigenvalue, None
    if can_diagnose(problem):
        try:
            refuse_if_infeasible(Standardized.of(problem, floor).problem, 0.0, settings.stopping)
        except InfeasibleError as error:
            if error.least_delta is None:
                return error
            least = error.least_delta
    return InfeasibleError(
        f"keep_observed is infeasible: no {problem.structure.name} matrix has all the observed cells"
        + f" and min_eigenvalue = {floor:g}" * bool(floor)
        + ("" if least is None else f" (the least feasible delta is {least:.6g})")
        + "; omit it to have them repaired",
        least,
    )
