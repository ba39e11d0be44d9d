"""What the data leave undetermined under the model that was fitted. A held-out error says nothing of that."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from rankstage.applied.determinacy.blindness import (
    clear_part,
    has_blind_direction,
    has_distant_twin,
    is_held_by_positivity,
)
from rankstage.applied.determinacy.identifiability import OpenCells, open_cells
from rankstage.applied.determinacy.pairs import apart_by_design
from rankstage.applied.determinacy.pattern import Pattern
from rankstage.applied.interface.estimator import Fitted
from rankstage.applied.interface.model import (
    AUTOREGRESSION,
    AVERAGE,
    LEAST_SQUARES,
    MAX_DETERMINANT,
    ROWS_FROM_TIME,
    Model,
)
from rankstage.applied.transforms.drop_empty import occupied_lines
from rankstage.checks.guesses import guesses
from rankstage.checks.own_set import undetermined_in_own_set
from rankstage.outputs.connectivity import LEFT_AS_NAN, Connectivity
from rankstage.solver.local.own_set import OwnSet
from rankstage.solver.problem.cells import Cells, listed, plural
from rankstage.solver.problem.lowrank import LowRank
from rankstage.solver.problem.problem import Problem

_SCARCE_SAMPLES = 3  # for each degree of freedom of a series; with more, the test would outlast the fit


def undetermined(problem: Problem, fitted: Fitted, seed: int) -> tuple[Connectivity | None, list[str]]:
    """The cells to leave as NaN, with their warnings; and the warnings of what keeps its values."""
    model = fitted.model
    connectivity = None
    if problem.samples_entries:
        connectivity = Connectivity.of(problem.known, problem.structure, ROWS_FROM_TIME in model.parameters)
    complete = problem.observed is not None and not problem.has_gaps
    if problem.structure.project is not None and fitted.rank and not complete:
        point = LowRank.from_factors(*fitted.factors)
        if OwnSet(problem, point).has_equalities:
            return undetermined_in_own_set(problem, point.select(slice(fitted.rank)), connectivity, seed)
    if complete or model.includes(MAX_DETERMINANT) or model.name == AUTOREGRESSION:
        return connectivity, []
    full_rank = _part_of_full_rank(problem, fitted)
    if full_rank is not None and problem.observed is not None:
        return connectivity, [] if connectivity is None else _apart_warnings(problem, full_rank, connectivity)
    point = clear_part(problem, fitted)
    if connectivity is None:
        # A model that assumes no low rank needs every direction to be seen.
        tested = point if full_rank is None else LowRank.from_factors(*fitted.factors)
        if warnings := _blind_warnings(problem, fitted, tested, seed):
            return None, [] if is_held_by_positivity(problem, fitted, point) else warnings
        return None, [_blind(point.rank)] if has_distant_twin(problem, fitted, point, seed) else []
    connectivity, warnings = _with_open_cells(problem, point.rank, connectivity, seed)
    return connectivity, warnings or guesses(problem, fitted, connectivity)


def _part_of_full_rank(problem: Problem, fitted: Fitted) -> Model | None:
    """Where held-out cells chose a fit that has every component there is, they vouch for it as for a covariance."""
    model = fitted.model
    for part in model.parts if model.name == AVERAGE else [model]:
        if part.rank is None or (fitted.selection is not None and part.rank >= min(problem.shape)):
            return part
    return None


def _too_few(count: int, rank: int, freedom: int) -> str:
    return (
        f"{count} known numbers are too few for an answer of rank {rank}, which has {freedom} degrees of freedom: "
        "others fit the data as well; give more, or a lower rank"
    )


def _blind_warnings(problem: Problem, fitted: Fitted, point: LowRank, seed: int) -> list[str]:
    """For measurements and series."""
    model = fitted.model
    rank = point.rank
    freedom = problem.degrees_of_freedom(rank)
    known = problem.known_numbers
    if not rank or model.name.startswith("decimated"):
        return []
    if known < freedom or (known == freedom and rank < min(problem.shape)):
        return [_too_few(known, rank, freedom)]
    if problem.observed is not None:
        channels, count = problem.known.columns()
        samples = np.bincount(channels, minlength=count)
        if len(short := np.flatnonzero(samples < rank)):
            return [
                f"{plural('channel', len(short))} {problem.known.listed_lines(1, short)}: fewer samples than the order "
                f"{rank}, so other fills meet them as well; give more, or leave that out"
            ]
        is_scarce = known <= _SCARCE_SAMPLES * freedom or samples.min() <= _SCARCE_SAMPLES * rank
        if model.name != LEAST_SQUARES or not is_scarce:
            return []
    return [_blind(rank)] if has_blind_direction(problem, fitted, point, seed) else []


def _blind(rank: int) -> str:
    return (
        f"the measurements are blind to a way in which an answer of rank {rank} can change: others fit them as well; "
        "add measurements of another kind"
    )


def _with_open_cells(
    problem: Problem, rank: int, connectivity: Connectivity, seed: int
) -> tuple[Connectivity, list[str]]:
    known = problem.known
    hermitian = problem.spectral_set.hermitian
    psd = problem.spectral_set.psd
    if rank < (1 if hermitian else 2):  # in a table of rank 1, what is linked is determined
        return connectivity, []
    if too_few := _too_few_cells(problem, rank, connectivity):
        return connectivity, [too_few]
    whole = Pattern.of(known, hermitian)
    # A table's lines with no cell to spare are filled from the others, and named if that is a guess.
    lines = whole.core(1 if psd else rank)
    found = open_cells(whole.among(lines), rank, seed) if lines.any() else None
    if found is None:
        return connectivity, []
    found = found.spread(*whole.masks(lines))
    examples = _examples(known, found, connectivity, hermitian, seed)
    if not examples:
        return connectivity, []
    message = (
        f"the observations form blocks that are linked too weakly for rank {rank}, so cells between them such as "
        f"{examples} are {'undetermined' if found.certain else 'barely determined'}"
    )
    shared = "variables" if hermitian else "rows or columns"
    advice = f"observe some of those, so that blocks share {rank} {shared}"
    if psd or not found.certain:
        return connectivity, [f"{message}; {advice}"]
    warnings = [*connectivity.warnings, f"{message}, {LEFT_AS_NAN}; {advice}"]
    return replace(connectivity, warnings=warnings, open_directions=found.directions), []


def _too_few_cells(problem: Problem, rank: int, connectivity: Connectivity) -> str | None:
    """An empty line has no part in the count."""
    empty = len(connectivity.empty_rows)
    if not problem.spectral_set.hermitian:
        empty = sum(int(np.count_nonzero(~lines)) for lines in occupied_lines(problem))
    freedom = problem.degrees_of_freedom(rank) - empty * rank * (2 if problem.is_complex else 1)
    count = problem.known_numbers
    return _too_few(count, rank, freedom) if count < freedom else None


def _examples(known: Cells, found: OpenCells, connectivity: Connectivity, hermitian: bool, seed: int) -> str:
    """Some open cells that are not NaN already."""
    random = np.random.default_rng(seed)
    gaps = known.some_gaps(random)
    rows, columns = gaps.coordinates
    shown = found.at(rows, columns) & connectivity.determined(rows, columns) & ((rows <= columns) | (not hermitian))
    chosen = np.sort(random.permutation(np.flatnonzero(shown))[:3])
    return listed([gaps.name(int(at)) for at in chosen])


def _apart_warnings(problem: Problem, model: Model, connectivity: Connectivity) -> list[str]:
    """A full covariance has to assume that columns never observed together are related only through the others."""
    if problem.spectral_set.psd:
        return []
    known = problem.known.unfolded() if problem.spectral_set.hermitian else problem.known
    axis = 0 if model.parameters.get("transposed") else 1
    mask = ~np.isnan(known.dense())
    first, second = apart_by_design(mask if axis else mask.T)
    if connectivity.blocks is not None:
        linked = connectivity.blocks[axis][first] == connectivity.blocks[axis][second]
        first, second = first[linked], second[linked]
    if not len(first):
        return []
    kind, other = ("columns", "rows") if axis else ("rows", "columns")
    pairs = [
        f"{known.line_name(axis, one)} with {known.line_name(axis, two)}"
        for one, two in zip(first, second[:9], strict=False)
    ]
    return [
        f"some {kind} were never observed together: {listed(pairs, len(first))}. Fills of one from the other assume "
        f"that only the remaining {kind} relate them, which the held-out error cannot check; "
        f"observe both in some {other}"
    ]
