"""The parsers and editors that are ours, on inputs that Hypothesis draws, against other readers."""

import io
import itertools
import re
import tempfile
from pathlib import Path

import numpy as np
import openpyxl
import pyarrow
import scipy.io
from fuzzing import examples
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from workbooks import ods_attribute, ods_cell, ods_cells, ods_row, rewrite, save_ods

from rankstage import InputError
from rankstage.files.formats.grid import Changes
from rankstage.files.formats.market import Market
from rankstage.files.formats.numerals import Kind, Numerals
from rankstage.files.formats.workbook import WorkbookGrid

FINITE = st.floats(allow_nan=False, allow_infinity=False)
PIECES = [*"0123456789", *"..,,--++eEij%$€()*:/<' \u00a0−５٣²_", "000", "inf", "NA", "nan", " p", "1e5"]
NUMBER_LIKE = st.lists(st.sampled_from(PIECES), max_size=7).map("".join)


@examples(400)
@given(st.lists(NUMBER_LIKE | st.text(max_size=6), min_size=1, max_size=6), st.sampled_from(".,"))
def test_a_column_of_texts_reads_as_each_one_alone(texts, mark):
    numerals = Numerals(mark)
    kinds, values = numerals.read_all(pyarrow.array(texts, pyarrow.large_string()))
    alone = [numerals.read(text) for text in texts]
    assert kinds.tolist() == [kind for kind, _ in alone]
    assert np.array_equal(values, [value for _, value in alone], equal_nan=True)


@examples(300)
@given(FINITE, st.sampled_from(["", "e", ".3E", ".2f", ",.2f", "+,.1f", ",.0f"]), st.sampled_from(".,"))
def test_a_printed_number_is_read_as_python_reads_it(value, spelling, mark):
    text = format(value, spelling)
    expected = float(text.replace(",", ""))
    text = text.translate(str.maketrans(".,", ",.")) if mark == "," else text
    kinds, values = Numerals(mark).read_all(pyarrow.array([text], pyarrow.large_string()))
    assert (kinds[0], values[0]) == (Kind.NUMBER, expected)


@st.composite
def market_files(draw):
    """A matrix, and the bytes that SciPy writes for it."""
    symmetry = draw(st.sampled_from(["general", "symmetric", "hermitian", "skew-symmetric"]))
    kind = complex if symmetry == "hermitian" else draw(st.sampled_from([float, complex, np.int64]))
    height = draw(st.integers(2, 5))
    shape = (height, draw(st.integers(1, 5)) if symmetry == "general" else height)
    random = np.random.default_rng(draw(st.integers(0, 1000)))
    matrix = (10.0 ** draw(st.integers(0, 6)) * (random.normal(size=shape) * (random.random(shape) < 0.6))).astype(kind)
    matrix = matrix * (1 + 2j) if kind is complex else matrix
    if symmetry != "general":
        mirror = {"symmetric": matrix.T, "hermitian": matrix.conj().T, "skew-symmetric": -matrix.T}[symmetry]
        matrix = matrix + mirror
    if symmetry == "general" and kind is np.int64 and draw(st.booleans()):
        matrix = np.abs(matrix).astype(np.uint32)
    stream = io.BytesIO()
    scipy.io.mmwrite(stream, sparse.coo_array(matrix) if draw(st.booleans()) else matrix, "note", symmetry=symmetry)
    return matrix, stream.getvalue().replace(b"\n", draw(st.sampled_from([b"\n", b"\r\n"])))


def dense(matrix):
    return matrix.toarray() if sparse.issparse(matrix) else matrix


@examples(150)
@given(market_files())
def test_matrix_market_is_read_and_edited_as_scipy_has_it(case):
    matrix, content = case
    file = Market(content)
    assert np.array_equal(dense(file.matrix()), matrix)
    changed = np.zeros(matrix.shape, dtype=bool)
    new = matrix.astype(np.result_type(matrix, float))
    changed[1, 0] = True
    new[1, 0] = -2.5
    if b"general" not in content:
        changed[0, 1] = True
        new[0, 1] = 2.5 if b"skew" in content else -2.5
    assert np.array_equal(dense(scipy.io.mmread(io.BytesIO(file.edited(new, changed)))), new)


@examples(400)
@given(market_files(), st.integers(0, 10**6), st.integers(0, 3), st.sampled_from([*PIECES, "", "\n", "\0", "9" * 25]))
def test_damaged_matrix_market_is_read_or_refused(case, place, length, piece):
    _, content = case
    place = len(content) - place % len(content)
    try:
        file = Market(content[:place] + piece.encode() + content[place + length :])
        matrix = file.matrix()
    except InputError:
        return
    assert matrix.shape == file.shape


WORDS = st.sampled_from(["a", "NA", "x > y", "<row>", "</c>", "f>", 't="e"', "é & ö"])
CELLS = st.sampled_from(["", "", "", 1.5, 1.5, -2, 1e-7]) | WORDS
ROWS = st.lists(CELLS, max_size=6)


@st.composite
def edits(draw):
    """Rows with runs of equal ones, and new values by the place of some cell."""
    rows = [row for row, count in draw(st.lists(st.tuples(ROWS, st.integers(1, 3)), max_size=4)) for _ in range(count)]
    rows.append([1.5] * 6)
    places = st.tuples(st.integers(0, len(rows) - 1), st.integers(0, 5))
    return rows, draw(st.dictionaries(places, FINITE | st.just("5 % <&>"), min_size=1, max_size=8))


def edited(path, new):
    places = sorted(new)
    values = np.array([0.0 if isinstance(new[place], str) else new[place] for place in places])
    texts = np.array([str(new[place]) for place in places], dtype=object)
    worded = np.array([isinstance(new[place], str) for place in places])
    changes = Changes(*np.transpose(places), values, texts, worded)
    grid = WorkbookGrid(path.read_bytes(), path.suffix, None)
    path.write_bytes(grid.edited(changes))
    assert grid.compare(path.read_bytes(), changes) == []


def by_place(rows):
    return {
        (at, column): cell for at, row in enumerate(rows) for column, cell in enumerate(row) if cell not in ("", None)
    }


def as_other_programs_write(xml, dialect):
    if b"<sheetData>" not in xml:
        return xml
    if dialect == "prefixed":
        return re.sub(rb"<(/?)(?=\w)", rb"<\1x:", xml).replace(b"xmlns=", b"xmlns:x=")
    if dialect == "single quotes":
        return re.sub(rb'(?<= [rts]=)"(\w+)"(?=[^<]*>)', rb"'\1'", xml)
    if dialect == "indented":
        return re.sub(rb"(?=<(?:row|c|v|/row|/c)\b)", b"\n  ", xml)
    return xml


@examples(100)
@given(edits(), st.sampled_from(["plain", "prefixed", "single quotes", "indented"]))
def test_an_edit_of_xlsx_changes_just_its_cells(case, dialect):
    rows, new = case
    book = openpyxl.Workbook()
    for (row, column), value in by_place(rows).items():
        book.active.cell(row + 1, column + 1, value).number_format = "0.0" if column % 2 else "General"
    with tempfile.TemporaryDirectory() as folder:
        book.save(path := Path(folder, "t.xlsx"))
        rewrite(path, lambda xml: as_other_programs_write(xml, dialect))
        edited(path, new)
        assert by_place(openpyxl.load_workbook(path).active.values) == by_place(rows) | new


def runs(items):
    return [(item, len(list(run))) for item, run in itertools.groupby(items)]


def ods_value(cell):
    number = ods_attribute(cell, "office:value")
    return "".join(cell.itertext()) if number is None else float(number)


@examples(150)
@given(edits())
def test_an_edit_of_ods_changes_just_its_cells(case):
    rows, new = case
    xml = ""
    for row, height in runs(rows):
        cells = [ods_cell(value, f'table:number-columns-repeated="{width}"') for value, width in runs(row or [""])]
        xml += ods_row(cells, f'table:number-rows-repeated="{height}"')
    with tempfile.TemporaryDirectory() as folder:
        save_ods(path := Path(folder, "t.ods"), {"Data": xml})
        edited(path, new)
        found = {place: ods_value(cell) for place, cell in ods_cells(path).items()}
    assert {place: value for place, value in found.items() if value != ""} == by_place(rows) | new
