"""Small workbooks for tests, with formulas that have saved results as a spreadsheet's do."""

import re
import zipfile
from dataclasses import dataclass
from xml.etree import ElementTree
from xml.sax.saxutils import escape

import openpyxl


@dataclass
class Formula:
    text: str
    result: float


@dataclass
class Sheet:
    rows: list
    is_hidden: bool = False


def save_workbook(path, sheets):
    """`sheets` are by name; or the rows of the only one."""
    book = openpyxl.Workbook()
    book.calculation.fullCalcOnLoad = False
    for name, content in (sheets if isinstance(sheets, dict) else {"Data": Sheet(sheets)}).items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if content.is_hidden else "visible"
        for row in content.rows:
            sheet.append([_stored(cell) for cell in row])
    book.remove(book.worksheets[0])
    book.active = book.worksheets[-1]
    book.save(path)
    rewrite(path, with_saved_results)


def with_saved_results(xml):
    """openpyxl saves none, so each is passed through it after an @ at the end of its formula."""
    return re.sub(rb"@([^<]*)</f><v ?(?:/>|></v>)", rb"</f><v>\1</v>", xml)


def _stored(cell):
    if isinstance(cell, Formula):
        return f"={cell.text}@{cell.result}"
    return None if cell == "" else cell


def parts_of(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def rewrite(path, change):
    """Apply `change` to each part of an archive."""
    parts = parts_of(path)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, change(content))


_SPACES = {
    "office": "urn:oasis:names:tc:opendocument:xmlns:office:1.0",
    "table": "urn:oasis:names:tc:opendocument:xmlns:table:1.0",
    "text": "urn:oasis:names:tc:opendocument:xmlns:text:1.0",
    "draw": "urn:oasis:names:tc:opendocument:xmlns:drawing:1.0",
    "style": "urn:oasis:names:tc:opendocument:xmlns:style:1.0",
}
_MEDIA_TYPE = "application/vnd.oasis.opendocument.spreadsheet"


def save_ods(path, sheets, styles=""):
    """`sheets` gives the XML of each one's rows by its name."""
    spaces = " ".join(f'xmlns:{prefix}="{name}"' for prefix, name in _SPACES.items())
    tables = "".join(f'<table:table table:name="{name}">{rows}</table:table>' for name, rows in sheets.items())
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", _MEDIA_TYPE)
        archive.writestr(
            "META-INF/manifest.xml",
            '<manifest:manifest xmlns:manifest="urn:oasis:names:tc:opendocument:xmlns:manifest:1.0">'
            f'<manifest:file-entry manifest:full-path="/" manifest:media-type="{_MEDIA_TYPE}"/></manifest:manifest>',
        )
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:automatic-styles>{styles}</office:automatic-styles>"
            f"<office:body><office:spreadsheet>{tables}</office:spreadsheet></office:body></office:document-content>",
        )


def ods_cell(value, attributes="", kind="float"):
    if value == "":
        return f"<table:table-cell {attributes}/>"
    typed = f'office:value-type="{kind}" office:value="{value}"'
    if isinstance(value, str):
        typed = 'office:value-type="string"'
    return f"<table:table-cell {attributes} {typed}><text:p>{escape(str(value))}</text:p></table:table-cell>"


def ods_row(cells, attributes=""):
    return f"<table:table-row {attributes}>{''.join(cells)}</table:table-row>"


def ods_rows(rows):
    return "".join(ods_row(map(ods_cell, row)) for row in rows)


def ods_cells(path):
    """The first sheet's cells as elements, by place; read with an XML parser, and so unlike the editor."""
    table = ElementTree.fromstring(parts_of(path)["content.xml"]).find(".//{*}table")
    rows = [row for row in table.iterfind("{*}table-row") for _ in range(_repeats(row, "rows"))]
    cells = ([cell for cell in row for _ in range(_repeats(cell, "columns"))] for row in rows)
    return {(at, column): cell for at, row in enumerate(cells) for column, cell in enumerate(row)}


def ods_attribute(element, name):
    prefix, local = name.split(":")
    return element.get(f"{{{_SPACES[prefix]}}}{local}")


def _repeats(element, what):
    return int(ods_attribute(element, f"table:number-{what}-repeated") or 1)
