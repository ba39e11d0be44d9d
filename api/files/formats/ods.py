"""The XML of an OpenDocument spreadsheet: its formulas, and edits that leave the rest alone."""

from __future__ import annotations

import zipfile
from collections.abc import Iterator
from typing import Any
from xml.dom import minidom  # unlike ElementTree it keeps prefixes, which formulas refer to

from rankstage.files.formats.grid import Changes
from rankstage.files.formats.suffixes import rezipped
from rankstage.files.formats.xlsx import SpecialCell

_CONTENT = "content.xml"
_ROWS = "table:number-rows-repeated"
_COLUMNS = "table:number-columns-repeated"


class Ods:
    awaits_recalculation = False

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive

    def has_formulas(self) -> bool:
        return b"table:formula" in self._archive.read(_CONTENT)

    def _sheet(self, name: str) -> Any:
        tables = minidom.parseString(self._archive.read(_CONTENT)).getElementsByTagName("table:table")
        return next(table for table in tables if table.getAttribute("table:name") == name)

    def special_cells(self, sheet: str) -> Iterator[SpecialCell]:
        if not self.has_formulas() and b"covered-table-cell" not in self._archive.read(_CONTENT):
            return
        for rows, row in _spans(self._sheet(sheet).getElementsByTagName("table:table-row"), _ROWS):
            for columns, cell in _spans(_cells(row), _COLUMNS):
                if cell.hasAttribute("table:formula") or cell.tagName == "table:covered-table-cell":
                    error = cell.getAttribute("calcext:value-type") == "error"
                    shown = "".join(
                        node.toxml() for part in cell.getElementsByTagName("text:p") for node in part.childNodes
                    )
                    saved = cell.getAttribute("office:value") or shown
                    yield from (SpecialCell(at, to, True, error, saved) for at in rows for to in columns)

    def edited(self, sheet: str, changes: Changes) -> bytes:
        table = self._sheet(sheet)
        wanted = dict(changes.by_row())
        for at, row in _singled_out(table.getElementsByTagName("table:table-row"), _ROWS, list(wanted)):
            values = dict(zip(changes.columns[wanted[at]].tolist(), changes.stored(wanted[at]), strict=True))
            lacking = max(values) + 1 - sum(len(span) for span, _ in _spans(_cells(row), _COLUMNS))
            for _ in range(lacking):
                row.appendChild(table.ownerDocument.createElement("table:table-cell"))
            for column, cell in _singled_out(_cells(row), _COLUMNS, list(values)):
                _write(cell, values[column])
        return rezipped(self._archive, {_CONTENT: table.ownerDocument.toxml("UTF-8")})


def _cells(row: Any) -> list[Any]:
    return [node for node in row.childNodes if node.nodeName.endswith("table-cell")]


def _spans(nodes: list[Any], repeats: str) -> Iterator[tuple[range, Any]]:
    """One node may stand for a run of equal rows or cells."""
    start = 0
    for node in nodes:
        end = start + int(node.getAttribute(repeats) or 1)
        yield range(start, end), node
        start = end


def _singled_out(nodes: list[Any], repeats: str, places: list[int]) -> Iterator[tuple[int, Any]]:
    """A node of its own for each of the ascending `places`, split from its run."""
    waiting = places[::-1]
    for span, node in _spans(nodes, repeats):
        start = span.start
        while waiting and waiting[-1] in span:
            place = waiting.pop()
            if place > start:
                node.parentNode.insertBefore(_repeated(node.cloneNode(True), repeats, place - start), node)
            start = place + 1
            single = node if start == span.stop else node.parentNode.insertBefore(node.cloneNode(True), node)
            _repeated(node, repeats, span.stop - start)
            yield place, _repeated(single, repeats, 1)


def _repeated(node: Any, repeats: str, count: int) -> Any:
    node.setAttribute(repeats, str(count))
    if count <= 1:
        node.removeAttribute(repeats)
    return node


def _write(cell: Any, value: float | str) -> None:
    for name in list(cell.attributes.keys()):
        if name.endswith(("-value", ":value", ":value-type")):
            cell.removeAttribute(name)
    for node in [node for node in cell.childNodes if node.nodeName == "text:p"]:
        cell.removeChild(node)
    text = value if isinstance(value, str) else repr(value).removesuffix(".0")
    cell.setAttribute("office:value-type", "string" if isinstance(value, str) else "float")
    if not isinstance(value, str):
        cell.setAttribute("office:value", text)
    cell.appendChild(cell.ownerDocument.createElement("text:p")).appendChild(cell.ownerDocument.createTextNode(text))
