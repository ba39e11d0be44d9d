"""Putting labelled data where their labels say: a symmetric matrix by its names, and a series by its times."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas

from rankstage.inputs.arrays import as_numbers
from rankstage.inputs.labels import label_text
from rankstage.inputs.timeline import UnevenError, timeline
from rankstage.solver.problem.cells import listed
from rankstage.solver.problem.lowrank import Array
from rankstage.solver.problem.structures import Structure


@dataclass(frozen=True)
class Arrangement:
    axes: list[Any]
    """The labels as the solver sees them."""
    places: list[Array] | None = None
    """Where each of the user's rows and columns stands there; None if they stay."""
    notes: list[str] = field(default_factory=list)
    moved_axis: int = 1

    @classmethod
    def of(cls, data: Any, structure: Structure) -> Arrangement:
        if structure.is_series:
            return _by_time(data.index).with_channels(data.axes[1:])
        if data.ndim == 2 and structure.spectral_set().hermitian:
            return _by_name(data)
        return cls(data.axes)

    def with_channels(self, axes: list[Any]) -> Arrangement:
        """Return that of a series' times with these further axes, which stay as they are."""
        places = None if self.places is None else [*self.places, *(np.arange(len(axis)) for axis in axes)]
        return Arrangement([*self.axes, *axes], places, self.notes, moved_axis=0)

    @property
    def order(self) -> Array | None:
        """How to put the estimate's moved axis back in the user's order. None if it stays, or if it has grown."""
        if self.places is None or [len(axis) for axis in self.axes] != [len(each) for each in self.places]:
            return None
        return self.places[self.moved_axis]

    def frame(self, values: Array) -> Any:
        """`values`, which are laid out as the user's data, in the solver's order."""
        assert self.places is not None
        moved = np.full([len(axis) for axis in self.axes], np.nan, dtype=values.dtype)
        moved[np.ix_(*self.places)] = values
        return pandas.Series(moved, *self.axes) if moved.ndim == 1 else pandas.DataFrame(moved, *self.axes)


def _by_time(index: Any) -> Arrangement:
    try:
        grid = timeline(index)
    except UnevenError:
        note = "the series' labels repeat or are not evenly spaced in time, so its rows were taken as consecutive"
        return Arrangement([index], notes=[f"{note}; if they are not, resample it"])
    if grid is None or np.array_equal(grid.places, np.arange(len(index))):
        return Arrangement([index])
    labels = grid.labels
    places = grid.places
    if np.all(np.diff(places) < 0):  # a series that runs backwards has the same order
        labels = labels[::-1]
        places = places.max() - places
    added = labels.delete(places)
    if not len(added):
        return Arrangement([labels], [places])
    note = f"the series has no row for {listed([label_text(label) for label in added[:9]], len(added))}"
    notes = [f"{note}; the estimate has these too, filled as gaps"]
    if grid.zone is not None:  # where rows are missing, the hour that the clocks skip may be one of them
        notes.append(
            f"the series' times were read as local ones, with the changes of clock of {grid.zone}; "
            "if that is wrong, give them their time zone"
        )
    return Arrangement([labels], [places], notes)


def _by_name(frame: Any) -> Arrangement:
    rows, columns = ([label_text(label) for label in axis] for axis in frame.axes)
    loose = [[re.sub(r"^x(?=\d)|[\W_]", "", name.casefold()) for name in axis] for axis in (rows, columns)]
    if set(rows) != set(columns) and sorted(loose[0]) == sorted(set(loose[1])):
        rows, columns = loose  # R, for one, rewrites the names of columns and not those of rows
    repeats = len(set(rows)) < len(rows) or len(set(columns)) < len(columns)
    if rows == columns or repeats or not set(rows) & set(columns):
        return Arrangement(frame.axes)
    if set(rows) == set(columns):
        places = pandas.Index(rows).get_indexer(pandas.Index(columns))
        return Arrangement([frame.index, frame.columns[np.argsort(places)]], [np.arange(len(rows)), places])
    numbered = all(name.isdigit() for name in rows + columns)
    if len(rows) == len(columns) and _reads_by_position(as_numbers(frame, "the data"), rows, columns, numbered):
        if numbered:
            return Arrangement(frame.axes)
        pairs = [f"{row} and {column}" for row, column in zip(rows, columns, strict=True) if row != column]
        note = f"rows and columns have different names and were matched by position: {listed(pairs)}"
        return Arrangement(frame.axes, notes=[f"{note}; if that is wrong, rename them"])
    first, second = frame.axes if rows[0] not in columns else frame.axes[::-1]
    labels = first.append(second)
    labels = labels[~pandas.Index(map(label_text, labels)).duplicated()]
    names = pandas.Index(map(label_text, labels))
    axes = [labels.set_names(axis.names) for axis in frame.axes]
    return Arrangement(axes, [names.get_indexer(pandas.Index(axis)) for axis in (rows, columns)])


def _reads_by_position(values: Array, rows: list[str], columns: list[str], numbered: bool) -> bool:
    """Whether a square table whose names partly differ is a whole matrix, and not a triangle without its diagonal."""
    same = np.equal.outer(np.array(rows, dtype=object), np.array(columns, dtype=object))
    if not same[~np.eye(len(rows), dtype=bool)].any() or np.all(values.diagonal() == 1):
        return True
    mirrored = np.triu(~np.isnan(values + values.T), 1)
    if mirrored.any() and np.allclose(values[mirrored], values.T.conj()[mirrored]):
        return True
    own = values[same][~np.isnan(values[same])]
    return numbered and bool(np.isnan(values.diagonal()).all() or np.any(own != 1))
