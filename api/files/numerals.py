"""Numbers and missing values as people spell them."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from typing import Any

from rankstage.solver.model.errors import InputError

_WORDS = ("na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "-nan", "null", "none", "nil", "missing", "\\n")
_MISSING = frozenset(("", *_WORDS, "-", "--", "–", "—", "?", ".", "..", "..."))
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}((,\d\d)*(,\d{3})+)(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
_SPACED = re.compile(r"(?<=\d)[ \u00a0\u202f'’](?=\d{3}(?!\d))")
_PLAIN = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf(inity)?)", re.IGNORECASE)
_COMPLEX = re.compile(r"\(?[+-]?[\d.][\d.eE+-]*[ij]\)?")
_DECORATED = re.compile(r"[-+<>~($€£¥\s]*[\d.,]*\d[\d.,]*\s*[%$€£¥*)-]?")
_CODE = re.compile(r"\d+(\.\d+){2,}")  # a date such as 1.2.2024, or a section number
_TO_ASCII = {ord("−"): "-"} | {wide: chr(wide - 0xFEE0) for wide in range(0xFF01, 0xFF5F)}

Number = float | complex


class Numerals:
    def __init__(self, decimal: str = ".", missing: Iterable[str] = ()) -> None:
        self.decimal = decimal
        self._missing = _MISSING | {word.lower() for word in missing}

    def read(self, cell: Any) -> Number | None:
        """The cell's number, NaN if it is missing, None if it is text."""
        if isinstance(cell, str):
            return math.nan if cell.lower() in self._missing else _parsed(cell, self.decimal)
        if isinstance(cell, bool) or not isinstance(cell, int | float):
            return None
        return math.nan if f"{cell:g}" in self._missing else float(cell)


def _parsed(text: str, decimal: str) -> Number | None:
    if decimal == "." and _PLAIN.fullmatch(text):
        return float(text)
    text = _SPACED.sub("", text.translate(_TO_ASCII))
    grouping = "," if decimal == "." else "."
    if grouping in text and not _GROUPED[decimal].fullmatch(text):
        return None
    text = text.replace(grouping, "").replace(decimal, ".")
    if _PLAIN.fullmatch(text):
        return float(text)
    try:
        return complex(text.replace("i", "j")) if _COMPLEX.fullmatch(text) else None
    except ValueError:
        return None


def looks_numeric(text: str) -> bool:
    """Whether text that is no plain number still means one: 5%, $3, (2.5), or the other decimal mark."""
    return bool(_DECORATED.fullmatch(text)) and not _CODE.fullmatch(text)


def decimal_mark(rows: list[list[Any]], delimiter: str | None) -> str:
    """The mark that more cells can only be read with. 1,234 alone could be either, and is refused."""
    votes, unclear = {".": 0, ",": 0}, None
    for row in rows:
        for cell in row:
            if isinstance(cell, str) and ("," in cell or "." in cell):
                point, comma = _parsed(cell, "."), _parsed(cell, ",")
                if (point is None) != (comma is None):
                    votes["." if comma is None else ","] += 1
                elif point is not None and ("," in cell or delimiter == ";"):
                    unclear = cell
        if sum(votes.values()) > 1000:
            break
    if unclear is not None and not any(votes.values()):
        raise InputError(f"{unclear!r} may hold a decimal mark or a thousands separator; say which with --decimal")
    return "," if votes[","] > votes["."] else "."
