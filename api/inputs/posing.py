"""From the user's data, fixed entries and structure to a `Problem`."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rankstage.inputs.arrays import (
    Sensing,
    aligned,
    as_cells,
    as_numbers,
    has_own_labels,
    is_boolean,
    is_pandas,
    marked_cells,
)
from rankstage.inputs.operators import as_measurements
from rankstage.solver.problem.cells import Cells, plural
from rankstage.solver.problem.errors import InputError
from rankstage.solver.problem.lowrank import Array
from rankstage.solver.problem.operators import Measurements
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.structures import Structure


@dataclass(frozen=True)
class Labels:
    """What a DataFrame or a Series adds to its numbers. The first three are as in `Layout`."""

    axes: list[Any] | None = None
    name: Any = None
    order: Array | None = None
    notes: list[str] = field(default_factory=list)
    """What is to be said of them."""


@dataclass(frozen=True)
class Posed:
    given: Cells | Measurements
    """The data where their labels put them. Of a PSD matrix, each mirror pair once."""
    problem: Problem
    labels: Labels


def pose_problem(data: Any, fixed: Any, structure: Structure) -> Posed:
    """Check the data and the fixed entries, put them where their labels say, and build the problem."""
    fixed_is_mask = is_boolean(fixed)
    data, fixed, labels = _arrange(data, fixed, structure)
    given = as_measurements(data, structure) if isinstance(data, Sensing) else as_cells(data, structure)
    known = None if fixed is None else as_cells(aligned(fixed, data), structure, "the fixed entries")
    if known is not None and fixed_is_mask:
        known = marked_cells(given, known.take(known.values == 1), structure.spectral_set().hermitian)
    if isinstance(given, Cells):
        known = replace(Cells(given.shape) if known is None else known, labels=given.labels)
        if not len(given) and not len(known):
            raise InputError("the data hold no observation")
        if is_pandas(data) and structure.cells_are_entries and not structure.spectral_set().hermitian:
            from rankstage.inputs.timeline import row_times  # it loads pandas

            given = replace(given, times=row_times(data.index))
        if structure.is_series:
            _refuse_empty_channels(given.joined(known))
        if structure.spectral_set().psd and given.shape[0] == given.shape[1]:
            given = given.folded()
    return Posed(given, Problem.build(given, structure, known), labels)


def _refuse_empty_channels(known: Cells) -> None:
    channels, count = known.columns()
    empty = np.flatnonzero(np.bincount(channels, minlength=count) == 0)
    if len(empty):
        named = f"{plural('channel', len(empty))} {known.listed_lines(1, empty)}"
        raise InputError(f"there is no sample of {named}, and the others say nothing of that; leave it out")


def _arrange(data: Any, fixed: Any, structure: Structure) -> tuple[Any, Any, Labels]:
    """Return the data and the fixed entries where their labels put them, and those labels."""
    if not is_pandas(data):
        return data, fixed, Labels()
    from rankstage.inputs.arranging import Arrangement  # it loads pandas

    arrangement = Arrangement.of(data, structure)
    axes = data.axes if arrangement.places is None or arrangement.order is not None else arrangement.axes
    labels = Labels(axes, data.name if data.ndim == 1 else None, arrangement.order, arrangement.notes)
    if arrangement.places is not None:
        if fixed is not None and np.shape(fixed) == data.shape and not has_own_labels(fixed, data):
            fixed = arrangement.frame(as_cells(fixed, structure, "the fixed entries").dense())
        data = arrangement.frame(as_numbers(data, "the data"))
    return data, fixed, labels
