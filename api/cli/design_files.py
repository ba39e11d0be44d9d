"""Reading an operator, a mask or a true matrix for `certify` and `study`."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

from rankstage.files.arrays import array_file
from rankstage.files.formats import ARRAYS, content_of, format_of, is_text
from rankstage.files.options import ReadOptions
from rankstage.files.reading import document_in, naming, read_document
from rankstage.files.text import TextGrid
from rankstage.solver.model.errors import InputError
from rankstage.solver.model.structures import General, Structure

_BOOLEAN = re.compile(rb"\b(?:(true)|false)\b", re.IGNORECASE)


def read_operator(path: Path, name: str | None) -> Any:
    with naming(path):
        if format_of(path) not in ARRAYS:
            raise InputError(f"A must be in one of {', '.join(ARRAYS)}")
        return array_file(path, name).array


def read_mask(path: Path, structure: Structure, name: str | None) -> Any:
    """A table's reader takes True and False for labels, so in a text file they become 1 and 0 first."""
    options = ReadOptions(name=name)
    if not is_text(format_of(path)):
        return read_document(path, structure, options).data
    with naming(path):
        content = _BOOLEAN.sub(lambda word: b"1" if word[1] else b"0", content_of(path))
        return document_in(TextGrid(content, options), structure, options).data


def read_operator_or_mask(path: Path, name: str | None) -> Any:
    if format_of(path) in ARRAYS:
        return read_operator(path, name)
    return read_mask(path, General(), name)
