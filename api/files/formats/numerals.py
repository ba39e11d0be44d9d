"""Numbers and missing values as people spell them."""

from __future__ import annotations

import math
import re
import string
from collections import Counter
from collections.abc import Iterable
from enum import IntEnum
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow
import pyarrow.compute as arrow

from rankstage.files.formats.strings import Strings, byte_set
from rankstage.solver.problem.errors import InputError
from rankstage.solver.problem.lowrank import Array

_WORDS = ("na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "-nan", "null", "none", "nil", "missing", "\\n")
_MISSING = frozenset((*_WORDS, "-", "--", "–", "—", "?", ".", "..", "...", "…", ":"))
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}((,\d\d)*(,\d{3})+)(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
_SPACED = re.compile(r"(?<=\d)[ \u00a0\u2009\u202f'’](?=\d{3}(?!\d))")
_PLAIN = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf(inity)?)", re.IGNORECASE)
_MINUS_LAST = re.compile(r"[\d.,]*[.,]\d+-")  # as ledgers print it; without a fraction, 5- may be a range
_COMPLEX = re.compile(r"\(?[+-]?[\d.][\d.eE+-]*[ij]\)?")
# Stars of significance, and the letters by which statistical offices mark a value as provisional, estimated and so on.
_FLAGGED = re.compile(r"(.*?\d|:)(\s*[*†‡]{1,3}|\s[bcdefnprsuz]{1,3}|\s*[(\[][a-z]{1,3}[)\]])")
UNIT = re.compile(r"([+-]?)([$€£¥₹]\s?|)([+-]?[\d.,](?:.*\d)?)(\s?[%‰$€£¥₹]|)")
_DOUBTFUL = re.compile(r"[-+<>≤≥~($€£¥\s]*[\d.,]*\d[\d.,]*\s*[%$€£¥*)+-]?")
_CODE = re.compile(r"\d+(\.\d+){2,}")  # a date such as 1.2.2024, or a section number
_TO_ASCII = {ord("−"): "-", ord("–"): "-"} | {wide: chr(wide - 0xFEE0) for wide in range(0xFF01, 0xFF5F)}
_SURELY_TEXT = r"^(\pL|\d+[-/:]\d+([-/: ]|$))"
_INFINITE = ("inf", "infinity")
_DIGITS = byte_set(b"0123456789")
_STARTS = byte_set(b"0123456789+-.,")
_LONGEST_GAP = 64  # bytes
_CELLS_AT_ONCE = 100_000

Number = float | complex


class Kind(IntEnum):
    BLANK = 0
    GAP = 1
    """Spelled out, as NA is."""
    NUMBER = 2
    FLAGGED = 3
    WITH_UNIT = 4
    BRACKETED = 5
    DOUBTFUL = 6
    """Meant as a number, but not one that can be read: <0.5, or the other decimal mark."""
    WORD = 7


def is_number(kinds: Array) -> Array:
    return (kinds >= Kind.NUMBER.value) & (kinds <= Kind.BRACKETED.value)


class Numerals:
    def __init__(self, decimal: str = ".", missing: Iterable[str] = (), plain: bool = False) -> None:
        self.decimal = decimal
        self._plain = plain
        self._missing = _MISSING | {word.strip().lower() for word in missing if word.strip()}
        codes = (_parsed(word, decimal) if _parsed(word, ".") is None else _parsed(word, ".") for word in missing)
        self.codes = [code for code in codes if code is not None]
        """The numbers that stand for a gap."""

    def read(self, text: str) -> tuple[Kind, Number]:
        text = text.strip()
        if not text or text.lower() in self._missing:
            return Kind.GAP if text else Kind.BLANK, math.nan
        if (value := _parsed(text, self.decimal)) is not None:
            return Kind.NUMBER, value
        kind, value = self._decorated(text.translate(_TO_ASCII))
        if value is not None:
            return (Kind.DOUBTFUL, math.nan) if self._plain and kind is not Kind.GAP else (kind, value)
        return Kind.DOUBTFUL if _DOUBTFUL.fullmatch(text) and not _CODE.fullmatch(text) else Kind.WORD, math.nan

    def _decorated(self, text: str) -> tuple[Kind, Number | None]:
        if flagged := _FLAGGED.fullmatch(text):
            return (Kind.GAP, math.nan) if flagged[1] == ":" else (Kind.FLAGGED, _parsed(flagged[1], self.decimal))
        bracketed = text[0] + text[-1] == "()"
        parts = UNIT.fullmatch(text[1:-1] if bracketed else text)
        value = _parsed(parts[1] + parts[3], self.decimal) if parts else None
        return (Kind.BRACKETED, value and -value) if bracketed else (Kind.WITH_UNIT, value)

    def read_all(self, texts: Any) -> tuple[Array, Array]:
        """The kinds and values of an Arrow array of text. Only unusual spellings pass through Python, once each."""
        kinds = np.zeros(len(texts), np.uint8)
        values = np.empty(len(texts))
        for start in range(0, len(texts), _CELLS_AT_ONCE):
            strings = Strings(part := texts.slice(start, _CELLS_AT_ONCE))
            if strings.content.min(initial=255) <= ord(" "):
                strings = Strings(part := arrow.ascii_trim_whitespace(part))
            here = slice(start, start + len(part))
            firsts = strings.first_bytes()
            filled = strings.lengths > 0
            plain, values[here] = self._plain_numbers(strings, filled & _STARTS.take(firsts))
            kinds[here] = plain * np.uint8(Kind.NUMBER)
            rest = np.flatnonzero(filled & ~plain)
            words = self._word_starts[firsts[rest], np.minimum(strings.lengths[rest], _LONGEST_GAP)]
            words &= strings.last_bytes()[rest] < 128  # else it may end in a space of another kind
            kinds[start + rest[words]] = Kind.WORD
            if len(rest := rest[~words]):
                spellings = part.take(rest).dictionary_encode()
                their_kinds, their_values = self._others(spellings.dictionary)
                values = values.astype(np.result_type(values, their_values), copy=False)
                which = spellings.indices.to_numpy()
                kinds[start + rest] = their_kinds[which]
                values[start + rest] = their_values[which]
        return kinds, values

    @cached_property
    def _word_starts(self) -> Array:
        """By its first byte and its length, whether a text is surely a word."""
        sure = np.tile(byte_set(string.ascii_letters.encode())[:, None], _LONGEST_GAP + 1)
        for word in (*self._missing, *_INFINITE):
            sure[[word.encode()[0], word.upper().encode()[0]], min(len(word.encode()), _LONGEST_GAP)] = False
        return sure

    def _plain_numbers(self, strings: Strings, likely: Array) -> tuple[Array, Array]:
        """Where they are, and their values with NaN elsewhere."""
        likely &= _DIGITS.take(strings.last_bytes())
        texts = strings.only(likely, None if self.decimal == "." else bytes.maketrans(b",.", b".,"))
        try:
            numbers = texts.cast(pyarrow.float64())
        except pyarrow.ArrowInvalid:  # dates start and end alike
            valid = arrow.match_substring_regex(texts, r"^-?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$").fill_null(False)
            likely = np.asarray(valid)
            numbers = arrow.if_else(valid, texts, None).cast(pyarrow.float64())
        return likely, np.where(likely, np.frombuffer(numbers.buffers()[1], count=len(likely)), np.nan)

    def _others(self, texts: Any) -> tuple[Array, Array]:
        special = pyarrow.array([*self._missing, *_INFINITE])
        unsure = np.flatnonzero(
            np.asarray(arrow.is_in(arrow.utf8_lower(arrow.utf8_trim_whitespace(texts)), special))
            | ~np.asarray(arrow.match_substring_regex(texts, _SURELY_TEXT))
        )
        read = [self.read(text) for text in texts.take(unsure).to_pylist()]
        found = np.array([value for _, value in read])
        kinds = np.full(len(texts), Kind.WORD, np.uint8)
        values = np.full(len(texts), np.nan, found.dtype)
        kinds[unsure] = [kind for kind, _ in read]
        values[unsure] = found
        return kinds, values


def _parsed(text: str, decimal: str) -> Number | None:
    if decimal == "." and _PLAIN.fullmatch(text):
        return float(text)
    text = _SPACED.sub("", text.translate(_TO_ASCII))
    text = f"-{text[:-1]}" if _MINUS_LAST.fullmatch(text) else text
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


def readings(text: str) -> tuple[bool, bool]:
    """Whether the text is a number with a decimal point, and with a decimal comma."""
    if not re.search(r"\d|inf", text, re.IGNORECASE):
        return False, False
    point, comma = (Kind.NUMBER <= each.read(text)[0] <= Kind.BRACKETED for each in _BY_MARK)
    return point, comma


_BY_MARK = Numerals("."), Numerals(",")


def decimal_mark(sample: Iterable[str], delimiter: str | None) -> str:
    """The mark that more cells can only be read with. 1,234 alone could be either, and is refused."""
    found = {text: readings(text) for text in sample if "," in text or "." in text}
    votes = Counter(found.values())
    if votes[True, False] or votes[False, True]:
        return "," if votes[False, True] > votes[True, False] else "."
    for text, both in found.items():
        if all(both) and ("," in text or delimiter == ";"):
            raise InputError(f"{text!r} may hold a decimal mark or a thousands separator; say which with --decimal")
    return "."
