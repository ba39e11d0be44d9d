"""A table of Pauli strings and their expectations."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from rankstage.files.detect.table import Table
from rankstage.files.layouts.documents import Bare
from rankstage.inputs.arrays import Sensing
from rankstage.solver.problem.errors import InputError
from rankstage.solver.problem.lowrank import Array

_BETWEEN_LETTERS = re.compile(r"[\s⊗]")
_MOST_COLUMNS = 5  # the strings, their means and errors, and some more, such as the number of shots
_SAMPLED = 100  # rows
_ERROR = re.compile(r"err|std|sigma|^sem?$")
_EXPECTATION = re.compile(r"(exp|expect\w*|expval|ev|vals?|values?|mean|results?)($|[\W_])")


class Paulis(Bare):
    def __init__(self, table: Table) -> None:
        column = string_column(table)
        names = {at: str(table.name(at)).lower() for at in table.numeric if at != column}
        errors = list(names)[1:2] if table.header is None else [at for at in names if _ERROR.search(names[at])]
        others = [at for at in names if at not in errors]
        values = [at for at in others if _EXPECTATION.match(names[at])] or others
        if column is None or len(values) != 1 or len(errors) > 1:
            raise InputError("a Pauli file has the columns pauli, expectation and optionally std_err; see --columns")
        self.table = table = table.with_roles([column], [*values, *errors])
        measured = ~np.isnan(table.values[:, 0])
        spread = table.values[measured, 1] if errors else None
        super().__init__(Sensing.pauli(_strings(table, column)[measured], table.values[measured, 0], spread), "pauli")

    def left_out(self) -> str:
        return "the measurements"


def string_column(table: Table) -> int | None:
    """It is among the values if --columns names it."""
    for at in (*table.labels, *table.numeric[:_MOST_COLUMNS]):
        strings = _strings(replace(table, rows=table.rows[:_SAMPLED]), at)
        if 2 * sum(bool(re.fullmatch("[IXYZ]+", string)) for string in strings) > len(strings):
            return at
    return None


def is_pauli(table: Table) -> bool:
    """Return whether it plainly is such a table. Rows X, Y and Z may be axes, and I, II and III numbers."""
    column = string_column(table)
    if column is None or not 0 < len(table.numeric) <= _MOST_COLUMNS:
        return False
    if "pauli" in str(table.name(column)).lower():
        return True
    lengths = set(map(len, _strings(table, column)))
    is_past_one = np.abs(table.part(table.scan.values)) > 1
    return len(lengths) == 1 and lengths != {1} and not is_past_one.any(axis=0).all()


def _strings(table: Table, column: int) -> Array:
    return np.array([_BETWEEN_LETTERS.sub("", str(label)).upper() for label in table.column(column)], dtype=object)
