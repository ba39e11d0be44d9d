"""The XML of an OpenDocument spreadsheet. An edit replaces single cells in its bytes, and leaves the rest alone."""

from __future__ import annotations

import html
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, pairwise
from statistics import mode
from typing import Any
from xml.parsers import expat
from xml.sax.saxutils import escape

import numpy as np

from rankstage.files.formats.grid import Changes
from rankstage.files.formats.sheets import Extent, SpecialCells, goes_by_row
from rankstage.files.formats.suffixes import rezipped
from rankstage.files.formats.tags import attribute, children, element, with_attribute, without_attributes

_CONTENT = "content.xml"
_TABLE = element(rb"table:table")
_ROW = element(rb"table:table-row")
_CELL = element(rb"table:(?:covered-)?table-cell")
_PARAGRAPH = element(rb"text:p")
_PLAIN_CELL = re.compile(rb"<table:table-cell\b[^<]*(?:/>|>(?:<text:p>[^<]*</text:p>)?</table:table-cell>)")
_STYLE = element(rb"style:style")
_FORMULA = re.compile(rb"""\stable:formula=(?:"[^"]*"|'[^']*')""")
_OTHER_SHEET = re.compile(rb"\[[^.]")
_ROWS = b"table:number-rows-repeated"
_COLUMNS = b"table:number-columns-repeated"
_STYLE_NAME = b"table:style-name"
_TYPE = b"office:value-type"
_NUMBER_TYPES = (b"float", b"percentage", b"currency")
_SAMPLED_ROWS = 100

_Run = tuple[range, re.Match[bytes]]
"""One element may stand for several equal rows or cells."""


@dataclass(frozen=True)
class _Look:
    """How a number is shown."""

    style: bytes | None = None
    kind: bytes = b"float"
    currency: bytes | None = None


class Ods:
    awaits_recalculation = False

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        self._xml = archive.read(_CONTENT)
        self._tables = {
            html.unescape(name.decode()): table.span(3) if table[3] else (0, 0)
            for table in _TABLE.finditer(self._xml)
            if (name := attribute(table[2], b"table:name"))
        }

    def sheet_names(self) -> list[str]:
        return list(self._tables)

    def formulas(self) -> list[bytes]:
        return list(dict.fromkeys(_FORMULA.findall(self._xml)))  # a run that is split repeats its formulas

    def _rows(self, sheet: str) -> Iterator[_Run]:
        return _runs(_ROW.finditer(self._xml, *self._tables[sheet]), _ROWS)

    def _cells(self, row: re.Match[bytes]) -> Iterator[_Run]:
        return _runs(_CELL.finditer(self._xml, *row.span(3)) if row[3] else iter(()), _COLUMNS)

    def _filled(self, sheet: str) -> Iterator[tuple[range, range, re.Match[bytes]]]:
        for rows, row in self._rows(sheet):
            for columns, cell in self._cells(row):
                if cell[3] or b"value-type" in cell[2] or b"table:formula" in cell[2]:
                    yield rows, columns, cell

    def extent(self, sheet: str) -> Extent:
        runs = [(rows.stop, columns.stop, len(rows) * len(columns)) for rows, columns, _ in self._filled(sheet)]
        return Extent.of(*np.array(runs, dtype=float).reshape(-1, 3).T)

    def without_strays(self, cores: dict[str, tuple[int, int]]) -> bytes:
        emptied = [
            (cell.span(), b'<table:table-cell %b="%d"/>' % (_COLUMNS, len(columns)))
            for sheet, (height, width) in cores.items()
            for rows, columns, cell in self._filled(sheet)
            if rows.stop > height or columns.stop > width
        ]
        return rezipped(self._archive, {_CONTENT: _spliced(self._xml, sorted(emptied))})

    def special_cells(self, sheet: str) -> Iterator[SpecialCells]:
        if b"table:formula" not in self._xml and b"covered-table-cell" not in self._xml:
            return
        for rows, row in self._rows(sheet):
            for columns, cell in self._cells(row):
                if formula := attribute(cell[2], b"table:formula"):
                    yield _formula_cells(rows, columns, cell, formula)
                elif b"covered" in cell[1]:
                    yield SpecialCells(rows, columns, is_formula=False, is_error=False, saved="")

    def merged_ranges(self, sheet: str) -> list[tuple[tuple[int, int], tuple[int, int]]]:
        """Return the first and the last cell of each."""
        if b"-spanned" not in self._xml:
            return []
        ranges = []
        for rows, row in self._rows(sheet):
            for columns, cell in self._cells(row):
                height = int(attribute(cell[2], b"table:number-rows-spanned") or 1)
                width = int(attribute(cell[2], b"table:number-columns-spanned") or 1)
                if height * width > 1:
                    ranges.append(((rows.start, columns.start), (rows.stop + height - 2, columns.stop + width - 2)))
        return ranges

    def beside_the_values(self, sheet: str) -> list[Any]:
        """A parser reads them, so that a slip of the editor's patterns shows. A run that is split repeats its parts."""
        found: list[Any] = []
        path: list[str] = []

        def keep(*part: Any) -> None:
            is_own_text = ("table:table-cell", "text:p") in pairwise(path)
            if not is_own_text and path[-1] not in ("table:table-row", "table:table-cell"):
                found.append(part)

        def enter(name: str, attributes: dict[str, str]) -> None:
            path.append(name)
            keep(name, *attributes.items())

        parser = expat.ParserCreate()  # without namespaces, which not every writer declares
        parser.buffer_text = True
        parser.StartElementHandler = enter
        parser.EndElementHandler = lambda name: path.pop()
        parser.CharacterDataHandler = lambda text: keep(text.strip())
        parser.Parse(_PLAIN_CELL.sub(b"", self._xml), True)
        return list(dict.fromkeys(part for part in found if part != ("",)))

    def edited_parts(self, sheet: str) -> set[str]:
        return {_CONTENT}

    def edited(self, sheet: str, changes: Changes) -> bytes:
        parts = dict(changes.by_row())
        waiting = sorted(parts, reverse=True)
        in_columns = self._looks_by_column(sheet, int(changes.rows.min(initial=0)))
        replacements = []
        for rows, row in self._rows(sheet):
            singles = {}
            while waiting and waiting[-1] in rows:
                part = parts[at := waiting.pop()]
                values = dict(zip(changes.columns[part].tolist(), changes.stored(part), strict=True))
                singles[at] = _tag(row[1], _once(row[2], _ROWS), self._edited_cells(row, values, in_columns))
            if singles:
                replacements.append((row.span(), _split(rows, row, _ROWS, singles)))
        return rezipped(self._archive, {_CONTENT: _spliced(self._xml, replacements)})

    def _edited_cells(
        self, row: re.Match[bytes], values: dict[int, float | str], in_columns: dict[int, list[_Look]]
    ) -> bytes:
        runs = list(self._cells(row))
        lacking = max(values) + 1 - (runs[-1][0].stop if runs else 0)
        if lacking > 0:
            padding = _CELL.match(b'<table:table-cell %b="%d"/>' % (_COLUMNS, lacking))
            assert padding is not None
            runs.append((range(max(values) + 1 - lacking, max(values) + 1), padding))
        in_row = [look for _, cell in runs if (look := _look_of(cell))]
        pieces = []
        for columns, cell in runs:
            singles = {
                column: self._cell(cell, values[column], self._look_like(in_row, in_columns.get(column, [])))
                for column in (values if len(columns) > len(values) else columns)
                if column in columns and column in values
            }
            pieces.append(_split(columns, cell, _COLUMNS, singles) if singles else cell[0])
        return b"".join(pieces)

    def _looks_by_column(self, sheet: str, first_row: int) -> dict[int, list[_Look]]:
        """Of the numbers around the first row that is edited."""
        looks: dict[int, list[_Look]] = {}
        near = (row for rows, row in self._rows(sheet) if rows.stop > first_row - _SAMPLED_ROWS // 5)
        for row in islice(near, _SAMPLED_ROWS):
            for columns, cell in self._cells(row):
                if look := _look_of(cell):
                    for column in columns:
                        looks.setdefault(column, []).append(look)
        return looks

    @cached_property
    def _number_formats(self) -> dict[bytes | None, bytes | None]:
        """Of each automatic style."""
        styles = _STYLE.finditer(self._xml, 0, self._xml.find(b"<office:body"))
        return {attribute(style[2], b"style:name"): attribute(style[2], b"style:data-style-name") for style in styles}

    def _look_like(self, in_row: list[_Look], in_column: list[_Look]) -> _Look:
        def formats(looks: list[_Look]) -> list[tuple[bytes, bytes | None]]:
            return [(look.kind, self._number_formats.get(look.style)) for look in looks]

        return mode((in_row if goes_by_row(formats(in_row), formats(in_column)) else in_column) or [_Look()])

    def _cell(self, old: re.Match[bytes], value: float | str, like: _Look) -> bytes:
        """All but the cell's own text stays, such as a note or a drawing. So does a style with a number format."""
        attributes = without_attributes(
            _once(old[2], _COLUMNS), rb"[\w:]+-value|\w+:value|\w+:value-type|office:currency"
        )
        own = attribute(attributes, _STYLE_NAME)
        if like.style and (own is None or (self._number_formats.get(like.style) and not self._number_formats.get(own))):
            attributes = with_attribute(attributes, _STYLE_NAME, like.style)
        if isinstance(value, str):
            text = escape(value).encode()
            attributes = with_attribute(attributes, _TYPE, b"string")
        else:
            text = repr(value).removesuffix(".0").encode()
            attributes = with_attribute(with_attribute(attributes, _TYPE, like.kind), b"office:value", text)
            if like.currency:
                attributes = with_attribute(attributes, b"office:currency", like.currency)
        kept = b"".join(child for name, child in children(old[3] or b"") if name != b"text:p")
        return _tag(old[1], attributes, b"%b<text:p>%b</text:p>" % (kept, text))


def _runs(elements: Iterator[re.Match[bytes]], repeats: bytes) -> Iterator[_Run]:
    start = 0
    for each in elements:
        end = start + int(attribute(each[2], repeats) or 1) if repeats in each[2] else start + 1
        yield range(start, end), each
        start = end


def _formula_cells(rows: range, columns: range, cell: re.Match[bytes], formula: bytes) -> SpecialCells:
    """An array formula stands in its first cell alone."""
    height = int(attribute(cell[2], b"table:number-matrix-rows-spanned") or len(rows))
    width = int(attribute(cell[2], b"table:number-matrix-columns-spanned") or len(columns))
    shown = b"".join(paragraph[3] or b"" for paragraph in _PARAGRAPH.finditer(cell[3] or b""))
    return SpecialCells(
        range(rows.start, rows.start + height),
        range(columns.start, columns.start + width),
        is_formula=True,
        is_error=attribute(cell[2], b"calcext:value-type") == b"error",
        saved=(attribute(cell[2], b"office:value") or shown).decode(),
        is_derived=b"[." in formula and not _OTHER_SHEET.search(formula),
    )


def _look_of(cell: re.Match[bytes]) -> _Look | None:
    kind = attribute(cell[2], _TYPE)
    if kind is None or kind not in _NUMBER_TYPES:
        return None
    return _Look(attribute(cell[2], _STYLE_NAME), kind, attribute(cell[2], b"office:currency"))


def _once(attributes: bytes, repeats: bytes) -> bytes:
    return without_attributes(attributes, repeats)


def _tag(name: bytes, attributes: bytes, inner: bytes | None) -> bytes:
    return b"<%b%b>%b</%b>" % (name, attributes, inner, name) if inner else b"<%b%b/>" % (name, attributes)


def _split(places: range, run: re.Match[bytes], repeats: bytes, singles: dict[int, bytes]) -> bytes:
    """The run, with elements of their own at some of its `places`."""
    pieces = []
    start = places.start
    for place in [*sorted(singles), places.stop]:
        if place > start:
            pieces.append(_tag(run[1], with_attribute(run[2], repeats, b"%d" % (place - start)), run[3]))
        pieces.append(singles.get(place, b""))
        start = place + 1
    return b"".join(pieces)


def _spliced(xml: bytes, replacements: list[tuple[tuple[int, int], bytes]]) -> bytes:
    pieces = []
    copied = 0
    for (start, end), new in replacements:
        pieces += [xml[copied:start], new]
        copied = end
    return b"".join([*pieces, xml[copied:]])
