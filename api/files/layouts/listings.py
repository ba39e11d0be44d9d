"""Tables with a line for each cell: the intervals, and the gross errors."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from rankstage.files.layouts.documents import Document
from rankstage.files.layouts.triplets import Triplets
from rankstage.inputs.arrays import is_pandas
from rankstage.result import Result
from rankstage.solver.problem.lowrank import Array

_PRINTED = 10


@dataclass(frozen=True)
class Listing:
    columns: dict[str, list[Any]]

    def rows(self) -> list[list[Any]]:
        return [list(self.columns), *map(list, zip(*self.columns.values(), strict=True))]

    def records(self) -> list[dict[str, Any]]:
        names, *lines = self.rows()
        plain = (int, float, str)
        return [
            {name: cell if isinstance(cell, plain) else str(cell) for name, cell in zip(names, line, strict=True)}
            for line in lines
        ]

    def worst_lines(self) -> list[str]:
        lines = [
            f"  ({', '.join(map(str, line[:-3]))}): {line[-3]:.6g}, where {line[-2]:.6g} fits"
            for line in self.rows()[1:]
        ]
        return lines[:_PRINTED] + ["  --outliers FILE lists them all"] * (len(lines) > _PRINTED)


def intervals(document: Document, estimate: Any, low: Any, high: Any) -> Listing:
    places = np.indices(estimate.shape).reshape(estimate.ndim, -1)
    values = {"estimate": estimate, "low": low, "high": high}
    return _listing(document, estimate, places, {name: np.ravel(each) for name, each in values.items()})


def gross_errors(document: Document, result: Result) -> Listing:
    """The largest first. A table's come from its factors, since it may be too large to form."""
    cells = result.outliers.tocoo()
    order = np.argsort(-np.abs(cells.data), kind="stable")
    places = np.array(cells.coords)[:, order]
    errors = cells.data[order]
    fitted = result._fit_at(*places)
    labelled = result.estimate if is_pandas(document.data) else None
    return _listing(document, labelled, places, {"observed": fitted + errors, "estimate": fitted, "error": errors})


def _listing(document: Document, labelled: Any, places: Array, values: dict[str, Array]) -> Listing:
    """Cells go by their labels, or else by their numbers from 1."""
    axes = document.axes if isinstance(document, Triplets) else labelled.axes if is_pandas(labelled) else None
    names = ("sample",) if len(places) == 1 else ("row", "column")
    labels = [
        (at + 1).tolist() if axes is None else np.array(list(axes[axis]), dtype=object)[at].tolist()
        for axis, at in enumerate(places)
    ]
    return Listing(dict(zip(names, labels, strict=True)) | {name: each.tolist() for name, each in values.items()})
