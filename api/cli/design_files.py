"""Reading an operator, a mask or a true matrix for `certify` and `study`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from rankstage.files.formats.arrays import array_file
from rankstage.files.formats.suffixes import ARRAYS, format_of
from rankstage.files.layouts.reading import document_in, naming, read_document, read_grid
from rankstage.files.options import ReadOptions
from rankstage.solver.problem.errors import InputError
from rankstage.solver.problem.structures import General, Structure


def read_operator(path: Path, name: str | None) -> Any:
    with naming(path):
        if format_of(path) not in ARRAYS:
            raise InputError(f"A must be in one of {', '.join(ARRAYS)}")
        return array_file(path, name).array


def read_mask(path: Path, structure: Structure, name: str | None) -> Any:
    options = ReadOptions(name=name)
    if format_of(path) in ARRAYS:
        return read_document(path, structure, options).data
    with naming(path):
        grid = read_grid(path, options)
        grid.read_truth_as_digits()
        return document_in(grid, structure, options).data


def read_operator_or_mask(path: Path, name: str | None) -> Any:
    if format_of(path) in ARRAYS:
        return read_operator(path, name)
    return read_mask(path, General(), name)
