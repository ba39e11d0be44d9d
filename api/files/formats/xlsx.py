"""The XML of an .xlsx or .xlsm sheet: what the reading library does not tell, and edits that leave the rest alone.

A library that loads and saves the workbook would drop what it does not know, such as charts and saved results.
"""

from __future__ import annotations

import posixpath
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from xml.etree import ElementTree
from xml.sax.saxutils import escape

from openpyxl.utils import column_index_from_string, get_column_letter

from rankstage.files.formats.grid import Changes
from rankstage.files.formats.suffixes import rezipped

_ROW = re.compile(rb"<(\w+:|)row\b([^>]*?)(?:/>|>(.*?)</\1row>)", re.DOTALL)
_CELL = re.compile(rb"<(\w+:|)c\b([^>]*?)(?:/>|>(.*?)</\1c>)", re.DOTALL)
_FILLED = re.compile(rb"""c\s[^>]*?\br=["']([A-Z]+)(\d+)[^>/]*>(?!</)""")
_FORMULA = re.compile(rb"<(?:\w+:)?f[\s/>]")
_SAVED = re.compile(rb"<(?:\w+:)?v>([^<]+)<")
_CALCULATION = re.compile(rb"<(?:\w+:)?calcPr\b[^>]*?(?=/?>)")
_RECALCULATE = re.compile(rb"""\sfullCalcOnLoad=["'](?:1|true)["']""")


@dataclass(frozen=True)
class SpecialCell:
    row: int
    column: int
    is_formula: bool
    is_error: bool
    saved: str | None
    """None if the file holds no result for a formula."""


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
        self.awaits_recalculation = bool(_RECALCULATE.search(archive.read(self._book)))

    def _targets(self, part: str) -> dict[str, tuple[str, str]]:
        folder, name = posixpath.split(part)
        links = ElementTree.fromstring(self._archive.read(posixpath.join(folder, "_rels", f"{name}.rels")))
        paths = (posixpath.normpath(posixpath.join("/", folder, link.attrib["Target"])) for link in links)
        return {link.attrib["Id"]: (link.attrib["Type"], path[1:]) for link, path in zip(links, paths, strict=True)}

    def has_formulas(self) -> bool:
        return any(_FORMULA.search(self._archive.read(each)) for each in self.sheets.values())

    def extent(self, sheet: str) -> tuple[int, int]:
        """The last row and column with something in it."""
        xml = self._archive.read(self.sheets[sheet])
        if not xml.rstrip().endswith(b"sheet>"):
            raise EOFError(f"the sheet {sheet!r} is cut short")
        places = _FILLED.findall(xml)
        columns = (column_index_from_string(letters.decode()) for letters in {letters for letters, _ in places})
        return int(places[-1][1]) if places else 0, max(columns, default=0)

    def special_cells(self, sheet: str) -> Iterator[SpecialCell]:
        xml = self._archive.read(self.sheets[sheet])
        for row, match in _rows(xml) if _FORMULA.search(xml) or b't="e"' in xml else ():
            for column, cell in _cells(match):
                kind = _attribute(cell[2], b"t")
                inner = cell[3] or b""
                if (formula := bool(_FORMULA.search(inner))) or kind == b"e":
                    saved = found[1].decode() if (found := _SAVED.search(inner)) else "" if kind == b"str" else None
                    yield SpecialCell(row, column, formula, kind == b"e", saved)

    def edited(self, sheet: str, changes: Changes) -> bytes:
        part = self.sheets[sheet]
        parts = {part: _edited_sheet(self._archive.read(part), changes)}
        if len(changes.rows) and not self.awaits_recalculation and self.has_formulas():
            parts[self._book] = _recalculating(self._archive.read(self._book))
        return rezipped(self._archive, parts)


def _attribute(attributes: bytes, name: bytes) -> bytes | None:
    found = re.search(rb"""\s%b=["']([^"']*)""" % name, attributes)
    return found[1] if found else None


def _without(attributes: bytes, names: bytes) -> bytes:
    return re.sub(rb"""\s(?:%b)=["'][^"']*["']""" % names, b"", attributes)


def _rows(xml: bytes) -> Iterator[tuple[int, re.Match[bytes]]]:
    """With their places from 0. A row or cell that gives no place follows the one before it."""
    at = -1
    end = xml.rfind(b"sheetData>")
    for row in _ROW.finditer(xml, 0, end):
        at = int(number) - 1 if (number := _attribute(row[2], b"r")) else at + 1
        yield at, row


def _cells(row: re.Match[bytes]) -> Iterator[tuple[int, re.Match[bytes]]]:
    at = -1
    for cell in _CELL.finditer(row[3] or b""):
        name = _attribute(cell[2], b"r")
        at = column_index_from_string(name.rstrip(b"0123456789").decode()) - 1 if name else at + 1
        yield at, cell


def _edited_sheet(xml: bytes, changes: Changes) -> bytes:
    rows = list(_rows(xml))
    pieces = []
    copied = 0
    prefix = rows[0][1][1]
    formats = _formats(rows, changes)
    at = 0
    for row, part in changes.by_row():
        while at < len(rows) and rows[at][0] < row:
            at += 1
        match = rows[at][1] if at < len(rows) and rows[at][0] == row else None
        start = rows[at][1].start() if at < len(rows) else rows[-1][1].end()
        old = dict(_cells(match)) if match else {}
        cells = {column: cell[0] for column, cell in old.items()}
        for column, value in zip(changes.columns[part].tolist(), changes.stored(part), strict=True):
            own = _attribute(old[column][2], b"s") if column in old else None
            cells[column] = _cell(prefix, row, column, value, own if own not in (None, b"0") else formats.get(column))
        attributes = _without(match[2], b"spans") if match else b' r="%d"' % (row + 1)
        inner = b"".join(cells[column] for column in sorted(cells))
        pieces += [xml[copied:start], b"<%brow%b>%b</%brow>" % (prefix, attributes, inner, prefix)]
        copied = match.end() if match else start
    return b"".join([*pieces, xml[copied:]])


def _formats(rows: list[tuple[int, re.Match[bytes]]], changes: Changes) -> dict[int, bytes | None]:
    """For a gap with no format of its own: the usual one among the first numbers of its column."""
    seen: dict[int, list[bytes | None]] = {}
    for _, row in rows[max(int(changes.rows.min(initial=len(rows))) - 20, 0) :][:100] + rows[-20:]:
        for column, cell in _cells(row):
            if _attribute(cell[2], b"t") in (None, b"n") and _SAVED.search(cell[3] or b""):
                seen.setdefault(column, []).append(_attribute(cell[2], b"s"))
    return {column: max(styles, key=styles.count) for column, styles in seen.items()}


def _cell(prefix: bytes, row: int, column: int, value: float | str, style: bytes | None) -> bytes:
    tag = prefix.decode()
    kind = f' s="{style.decode()}"' if style else ""
    inner = f"<{tag}v>{repr(value).removesuffix('.0')}</{tag}v>"
    if isinstance(value, str):
        kind = f'{kind} t="inlineStr"'
        inner = f"<{tag}is><{tag}t>{escape(value)}</{tag}t></{tag}is>"
    return f'<{tag}c r="{get_column_letter(column + 1)}{row + 1}"{kind}>{inner}</{tag}c>'.encode()


def _recalculating(book: bytes) -> bytes:
    """Formulas may depend on the new numbers, so the spreadsheet is asked to work them out again on opening."""
    request = b' fullCalcOnLoad="1"'
    if _CALCULATION.search(book):
        return _CALCULATION.sub(lambda found: _without(found[0], b"fullCalcOnLoad") + request, book, 1)
    *_, last = re.finditer(rb"</(\w+:|)(?:sheets|functionGroups|externalReferences|definedNames)>", book)
    return b"%b<%bcalcPr%b/>%b" % (book[: last.end()], last[1], request, book[last.end() :])
