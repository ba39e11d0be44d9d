"""The XML of an .xlsx or .xlsm sheet: what the reading library does not tell, and edits that leave the rest alone.

A library that loads and saves the workbook would drop what it does not know, such as charts and saved results.
"""

from __future__ import annotations

import posixpath
import re
import zipfile
from collections.abc import Iterator
from functools import cached_property
from typing import Any
from xml.etree import ElementTree
from xml.sax.saxutils import escape

import numpy as np
from openpyxl.utils import column_index_from_string, get_column_letter, range_boundaries

from rankstage.files.formats.grid import Changes
from rankstage.files.formats.sheets import Extent, SpecialCells
from rankstage.files.formats.suffixes import rezipped
from rankstage.files.formats.tags import attribute, element, without_attributes
from rankstage.files.formats.xlsx_styles import Styles

_ROW = re.compile(rb"<(\w+:|)row\b([^>]*?)(?:/>|>(.*?)</\1row>)", re.DOTALL)
_CELL = re.compile(rb"<(\w+:|)c\b([^>]*?)(?:/>|>(.*?)</\1c>)", re.DOTALL)
_FILLED = re.compile(rb"""c\s[^>]*?\br=["']([A-Z]+)(\d+)[^>/]*>(?!</)""")
_WITHOUT_PLACE = re.compile(rb"<(?:\w+:)?c(?:>|\s(?![^>]*\br\s*=))")
_FORMULA = element(rb"(?:\w+:)?f")
_REFERENCE = re.compile(rb"[A-Z]\$?\d|[A-Z]:\$?[A-Z]|\[")
_SAVED = re.compile(rb"<(?:\w+:)?v>([^<]+)<")
_CALCULATION = re.compile(rb"<(?:\w+:)?calcPr\b[^>]*?(?=/?>)")
_BEFORE_CALCULATION = (b"sheets", b"functionGroups", b"externalReferences", b"definedNames")  # in CT_Workbook
_LOOKS_ESCAPED = re.compile(r"_(?=x[0-9A-Fa-f]{4}_)")
_RECALCULATE = re.compile(rb"""\sfullCalcOnLoad=["'](?:1|true)["']""")


class Xlsx:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        self._book = next(part for kind, part in self._targets("").values() if kind.endswith("/officeDocument"))
        targets = self._targets(self._book)
        self.sheets = {
            sheet.attrib["name"]: targets[next(text for key, text in sheet.items() if key.endswith("}id"))][1]
            for sheet in ElementTree.fromstring(archive.read(self._book)).iterfind("{*}sheets/{*}sheet")
            if any(key.endswith("}id") and text in targets for key, text in sheet.items())
        }
        self._styles = next((part for kind, part in targets.values() if kind.endswith("/styles")), None)
        self.awaits_recalculation = bool(_RECALCULATE.search(archive.read(self._book)))

    def _targets(self, part: str) -> dict[str, tuple[str, str]]:
        folder, name = posixpath.split(part)
        links = ElementTree.fromstring(self._archive.read(posixpath.join(folder, "_rels", f"{name}.rels")))
        paths = (posixpath.normpath(posixpath.join("/", folder, link.attrib["Target"])) for link in links)
        return {link.attrib["Id"]: (link.attrib["Type"], path[1:]) for link, path in zip(links, paths, strict=True)}

    def sheet_names(self) -> list[str]:
        return list(self.sheets)

    def formulas(self) -> list[bytes]:
        return self._formulas

    @cached_property
    def _formulas(self) -> list[bytes]:
        sheets = (self._archive.read(part) for part in self.sheets.values())
        return [found[0] for xml in sheets if _may_have_formulas(xml) for found in _FORMULA.finditer(xml)]

    def extent(self, sheet: str) -> Extent:
        xml = self._archive.read(self.sheets[sheet])
        if not xml.rstrip().endswith(b"sheet>"):
            raise EOFError(f"the sheet {sheet!r} is cut short")
        places = [] if _WITHOUT_PLACE.search(xml) else _FILLED.findall(xml)
        if places:
            numbers = {name: column_index_from_string(name.decode()) for name in {name for name, _ in places}}
            rows = np.array([row for _, row in places]).astype(int)
            columns = np.array([numbers[name] for name, _ in places])
        else:  # cells need not give their places
            filled = [(row + 1, column + 1) for row, match in _rows(xml) for column, cell in _cells(match) if cell[3]]
            rows, columns = np.array(filled, dtype=int).reshape(-1, 2).T
        return Extent.of(rows, columns, np.ones(len(rows)))

    def without_strays(self, cores: dict[str, tuple[int, int]]) -> bytes:
        parts = {
            self.sheets[name]: _within(self._archive.read(self.sheets[name]), core) for name, core in cores.items()
        }
        return rezipped(self._archive, parts)

    def special_cells(self, sheet: str) -> Iterator[SpecialCells]:
        xml = self._archive.read(self.sheets[sheet])
        if not _may_have_formulas(xml) and b't="e"' not in xml:
            return
        shared: dict[bytes | None, bytes] = {}
        for row, match in _rows(xml):
            for column, cell in _cells(match):
                formula = _FORMULA.search(cell[3] or b"")
                if formula or attribute(cell[2], b"t") == b"e":
                    yield _special_cells(row, column, cell, formula, shared)

    def beside_the_values(self, sheet: str) -> list[Any]:
        xml = self._archive.read(self.sheets[sheet])
        around_the_cells = xml[: xml.find(b"sheetData")], xml[xml.rfind(b"sheetData") :]
        book = ElementTree.fromstring(self._archive.read(self._book))
        names = [each.tag.rpartition("}")[2].encode() for each in book]
        later = names[names.index(b"calcPr") :] if b"calcPr" in names else []
        out_of_order = set(later).intersection(_BEFORE_CALCULATION)
        others = [ElementTree.tostring(each) for each, name in zip(book, names, strict=True) if name != b"calcPr"]
        return [*around_the_cells, out_of_order, *others]

    def edited_parts(self, sheet: str) -> set[str]:
        return {self.sheets[sheet], self._book, self._styles or ""}

    def edited(self, sheet: str, changes: Changes) -> bytes:
        part = self.sheets[sheet]
        styles = Styles(self._archive.read(self._styles) if self._styles in self._archive.namelist() else b"")
        parts = {part: _edited_sheet(self._archive.read(part), changes, styles)}
        if self._styles:
            parts[self._styles] = styles.edited()
        if len(changes.rows) and not self.awaits_recalculation and self.formulas():
            parts[self._book] = _recalculating(self._archive.read(self._book))
        return rezipped(self._archive, parts)


def as_stored_text(text: str) -> str:
    """Return text that a reader gives back as it is. It would take _x0020_ for a space."""
    return _LOOKS_ESCAPED.sub("_x005F_", text)


def _may_have_formulas(xml: bytes) -> bool:
    return b"f>" in xml  # the end of the first one that has a text


def _special_cells(
    row: int, column: int, cell: re.Match[bytes], formula: re.Match[bytes] | None, shared: dict[bytes | None, bytes]
) -> SpecialCells:
    """`shared` gathers the formulas that later cells repeat by number. An array formula stands in its first cell."""
    kind = attribute(cell[2], b"t")
    saved = "" if kind == b"str" else None
    if found := _SAVED.search(cell[3] or b""):
        saved = found[1].decode()
    rows = range(row, row + 1)
    columns = range(column, column + 1)
    if formula is None:
        return SpecialCells(rows, columns, False, True, saved)
    text = formula[3] or b""
    formula_kind = attribute(formula[2], b"t")
    if formula_kind == b"shared":
        text = shared.setdefault(attribute(formula[2], b"si"), text)
    elif formula_kind in (b"array", b"dataTable") and (span := attribute(formula[2], b"ref")):
        _, _, right, bottom = range_boundaries(span.decode())
        rows = range(row, max(bottom or 0, row + 1))
        columns = range(column, max(right or 0, column + 1))
    is_derived = bool(_REFERENCE.search(text)) and b"!" not in text
    return SpecialCells(rows, columns, True, kind == b"e", saved, is_derived)


def _within(xml: bytes, core: tuple[int, int]) -> bytes:
    pieces = []
    copied = 0
    for row, match in _rows(xml):
        for column, cell in _cells(match):
            if row >= core[0] or column >= core[1]:
                pieces.append(xml[copied : match.start(3) + cell.start()])
                copied = match.start(3) + cell.end()
    return b"".join([*pieces, xml[copied:]])


def _rows(xml: bytes) -> Iterator[tuple[int, re.Match[bytes]]]:
    """With their places from 0. A row or cell that gives no place follows the one before it."""
    at = -1
    end = xml.rfind(b"sheetData>")
    for row in _ROW.finditer(xml, 0, end):
        at = int(number) - 1 if (number := attribute(row[2], b"r")) else at + 1
        yield at, row


def _cells(row: re.Match[bytes]) -> Iterator[tuple[int, re.Match[bytes]]]:
    at = -1
    for cell in _CELL.finditer(row[3] or b""):
        name = attribute(cell[2], b"r")
        at = column_index_from_string(name.rstrip(b"0123456789").decode()) - 1 if name else at + 1
        yield at, cell


def _edited_sheet(xml: bytes, changes: Changes, styles: Styles) -> bytes:
    rows = list(_rows(xml))
    pieces = []
    copied = 0
    prefix = rows[0][1][1]
    in_columns = _styles_by_column(rows, changes)
    at = 0
    for row, part in changes.by_row():
        while at < len(rows) and rows[at][0] < row:
            at += 1
        match = rows[at][1] if at < len(rows) and rows[at][0] == row else None
        start = rows[at][1].start() if at < len(rows) else rows[-1][1].end()
        old = dict(_cells(match)) if match else {}
        cells = {column: cell[0] for column, cell in old.items()}
        in_row = [_style(cell) for cell in old.values() if _holds_a_number(cell)] if styles.have_formats else []
        for column, value in zip(changes.columns[part].tolist(), changes.stored(part), strict=True):
            style = styles.for_fill(
                _style(old[column]) if column in old else 0, tuple(in_row), in_columns.get(column, ())
            )
            cells[column] = _cell(prefix, row, column, value, style)
        attributes = without_attributes(match[2], b"spans") if match else b' r="%d"' % (row + 1)
        inner = b"".join(cells[column] for column in sorted(cells))
        pieces += [xml[copied:start], b"<%brow%b>%b</%brow>" % (prefix, attributes, inner, prefix)]
        copied = match.end() if match else start
    return b"".join([*pieces, xml[copied:]])


def _styles_by_column(rows: list[tuple[int, re.Match[bytes]]], changes: Changes) -> dict[int, tuple[int, ...]]:
    """Of the numbers around the first gap, and at the end."""
    seen: dict[int, tuple[int, ...]] = {}
    for _, row in rows[max(int(changes.rows.min(initial=len(rows))) - 20, 0) :][:100] + rows[-20:]:
        for column, cell in _cells(row):
            if _holds_a_number(cell):
                seen[column] = (*seen.get(column, ()), _style(cell))
    return seen


def _holds_a_number(cell: re.Match[bytes]) -> bool:
    return attribute(cell[2], b"t") in (None, b"n") and bool(_SAVED.search(cell[3] or b""))


def _style(cell: re.Match[bytes]) -> int:
    return int(attribute(cell[2], b"s") or 0)


def _cell(prefix: bytes, row: int, column: int, value: float | str, style: int) -> bytes:
    tag = prefix.decode()
    kind = f' s="{style}"' if style else ""
    inner = f"<{tag}v>{repr(value).removesuffix('.0')}</{tag}v>"
    if isinstance(value, str):
        kind = f'{kind} t="inlineStr"'
        inner = f"<{tag}is><{tag}t>{escape(as_stored_text(value))}</{tag}t></{tag}is>"
    return f'<{tag}c r="{get_column_letter(column + 1)}{row + 1}"{kind}>{inner}</{tag}c>'.encode()


def _recalculating(book: bytes) -> bytes:
    """Formulas may depend on the new numbers, so the spreadsheet is asked to work them out again on opening."""
    request = b' fullCalcOnLoad="1"'
    if _CALCULATION.search(book):
        return _CALCULATION.sub(lambda found: without_attributes(found[0], b"fullCalcOnLoad") + request, book, 1)
    *_, last = element(rb"(?:\w+:)?(?:%b)" % b"|".join(_BEFORE_CALCULATION)).finditer(book)
    prefix = last[1][: last[1].find(b":") + 1]
    return b"%b<%bcalcPr%b/>%b" % (book[: last.end()], prefix, request, book[last.end() :])
