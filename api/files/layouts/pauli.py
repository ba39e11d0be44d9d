"""A table of Pauli strings and their expectations."""

from __future__ import annotations

import re

import numpy as np

from rankstage.files.detect.table import Table
from rankstage.files.layouts.documents import Bare
from rankstage.inputs.arrays import Sensing
from rankstage.solver.problem.errors import InputError

_ERROR = re.compile(r"err|std|sigma|^sem?$")
_EXPECTATION = re.compile(r"(exp|expect\w*|expval|ev|vals?|values?|mean|results?)($|[\W_])")


class Paulis(Bare):
    def __init__(self, table: Table) -> None:
        names = {at: str(table.name(at)).lower() for at in table.numeric}
        errors = table.numeric[1:2] if table.header is None else [at for at in names if _ERROR.search(names[at])]
        others = [at for at in names if at not in errors]
        values = [at for at in others if _EXPECTATION.match(names[at])] or others
        column = string_column(table)
        if column is None or len(values) != 1 or len(errors) > 1:
            raise InputError("a Pauli file has the columns pauli, expectation and optionally std_err; see --columns")
        self.table = table = table.with_roles([column], [*values, *errors])
        measured = ~np.isnan(table.values[:, 0])
        spread = table.values[measured, 1] if errors else None
        super().__init__(Sensing.pauli(table.column(column)[measured], table.values[measured, 0], spread), "pauli")

    def left_out(self) -> str:
        return "the measurements"


def string_column(table: Table) -> int | None:
    for at in table.labels:
        if 2 * sum(bool(re.fullmatch("[IXYZ]+", str(label).upper())) for label in table.column(at)) > len(table.rows):
            return at
    return None
