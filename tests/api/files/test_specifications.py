"""Files that their format's specification allows, though the usual programs seldom write them."""

import io
import re
import struct
from functools import reduce
from itertools import product
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
from python_calamine import CalamineWorkbook
from workbooks import (
    Formula,
    ods_attribute,
    ods_cell,
    ods_cells,
    ods_row,
    ods_rows,
    parts_of,
    rewrite,
    save_ods,
    save_workbook,
)

from rankstage.files.formats import books, ods, xlsx

pytestmark = pytest.mark.usefixtures("cases")
TRUTH = np.outer([1, 7, 3, 9, 2, 8, 5, 4], [1.5, 2.5, 3.5, 4.5])
ROWS = [[*"abcd"], *TRUTH.tolist()]
ROWS[3][1] = ""
BOX = "<draw:frame><draw:text-box><text:p>Sensor was off</text:p></draw:text-box></draw:frame>"


def save_ods_with(gap, below=None, **others):
    cells = [list(map(ods_cell, row)) for row in ROWS]
    cells[3][1] = gap
    cells[4][1] = below or cells[4][1]
    save_ods("t.ods", {"Data": "".join(map(ods_row, cells)), **others})


def with_fault(monkeypatch, owner, change):
    editor = owner.edited

    def faulty(*arguments):
        Path("draft").write_bytes(editor(*arguments))
        rewrite("draft", change)
        return Path("draft").read_bytes()

    monkeypatch.setattr(owner, "edited", faulty)


@pytest.mark.parametrize("inside", [BOX, f"<draw:g>{BOX}<draw:g>{BOX}</draw:g></draw:g>"])
def test_a_drawing_in_a_gap_of_an_ods_stays_and_its_loss_would_be_seen(cli, monkeypatch, inside):
    save_ods_with(f"<table:table-cell>{inside}</table:table-cell>")
    assert cli("fill", "t.ods", "--rank", 1).status == 0
    assert inside.encode() in parts_of("t.filled.ods")["content.xml"]
    assert float(ods_attribute(ods_cells("t.filled.ods")[3, 1], "office:value")) == 7.5
    with_fault(monkeypatch, ods.Ods, lambda part: part.replace(b"<text:p>Sensor was off</text:p>", b""))
    assert "such as a drawing" in cli("fill", "t.ods", "--rank", 1).err


def test_a_blank_merged_cell_of_an_ods_is_not_filled(cli):
    save_ods_with('<table:table-cell table:number-rows-spanned="2"/>', "<table:covered-table-cell/>")
    assert cli("fill", "t.ods", "--rank", 1, "--json").json()["unfilled"] == 2
    assert ods_attribute(ods_cells("t.filled.ods")[3, 1], "office:value") is None


def test_an_empty_sheet_of_an_ods_is_converted(cli):
    save_ods("t.ods", {"Data": ods_rows(ROWS), "Empty": ""})
    rewrite("t.ods", lambda part: part.replace(b'"Empty"></table:table>', b'"Empty"/>'))
    assert cli("fill", "t.ods", "--rank", 1, "--out", "t.xlsx").status == 0
    assert openpyxl.load_workbook("t.xlsx").sheetnames == ["Data", "Empty"]


def save_with_formulas():
    mixes = [Formula(f"A{at}*C{at}+7", row[0] * row[2] + 7) for at, row in enumerate(ROWS[1:], 2)]
    save_workbook("t.xlsx", [[*row, mix] for row, mix in zip(ROWS, ["mix", *mixes], strict=True)])


def test_the_request_to_recalculate_stands_where_the_schema_has_it(cli, monkeypatch):
    save_with_formulas()
    rewrite("t.xlsx", lambda part: re.sub(rb"(<definedNames ?/>)?<calcPr[^>]*>", b"<definedNames/>", part))
    assert cli("fill", "t.xlsx", "--rank", 1).status == 0
    assert b"<definedNames/><calcPr" in parts_of("t.filled.xlsx")["xl/workbook.xml"]
    with_fault(monkeypatch, xlsx.Xlsx, lambda part: re.sub(rb"(<definedNames/>)(<calcPr[^>]*>)", rb"\2\1", part))
    assert "nothing was written" in cli("fill", "t.xlsx", "--rank", 1).err


def test_a_change_around_the_cells_of_an_xlsx_would_be_seen(cli, monkeypatch):
    save_with_formulas()
    with_fault(monkeypatch, xlsx.Xlsx, lambda part: re.sub(rb"<pageMargins[^>]*>", b"", part))
    assert "nothing was written" in cli("fill", "t.xlsx", "--rank", 1).err


def test_cells_need_a_reference_only_after_a_skipped_one(cli):
    save_with_formulas()
    plain = cli("fill", "t.xlsx", "--rank", 1).out
    rewrite("t.xlsx", lambda part: re.sub(rb'<c r="(?!C4")[A-Z]\d+"', b"<c", part))
    assert cli("fill", "t.xlsx", "--rank", 1).out == plain
    assert openpyxl.load_workbook("t.filled.xlsx").active["B4"].value == 7.5


def test_a_label_that_looks_escaped_stays_and_a_change_would_be_seen(cli, monkeypatch):
    names = ["First_x0020_Name", "_x005F_", "_x000D__x000A_", "x_1"]
    pd.DataFrame(ROWS[1:], columns=names).to_csv("t.csv", index=False)
    assert cli("fill", "t.csv", "--rank", 1, "--out", "t.xlsx").status == 0
    sheet = CalamineWorkbook.from_path("t.xlsx").get_sheet_by_name("Sheet", load_merged_cells=False)
    assert sheet.to_python()[0] == names
    monkeypatch.setattr(books, "as_stored_text", str)
    assert "First_x0020_Name" in cli("fill", "t.csv", "--rank", 1, "--out", "u.xlsx").err
    assert not Path("u.xlsx").exists()


def mat_element(kind, data):
    return struct.pack("=II", kind, len(data)) + data + bytes(-len(data) % 8)


def mat_numbers(name, kind, stored_as, data):
    shape = mat_element(5, struct.pack("=ii", 6, 1))
    flags = mat_element(6, struct.pack("=II", kind, 0))
    return mat_element(14, flags + shape + mat_element(1, name) + mat_element(stored_as, data))


def mat_object(name):
    names = b"".join(mat_element(1, each) for each in (name, b"MCOS", b"datetime"))
    handle = mat_numbers(b"", 13, 6, struct.pack("=6I", 0xDD000000, 2, 1, 1, 1, 1))
    return mat_element(14, mat_element(6, struct.pack("=II", 17, 0)) + names + handle)


def test_the_objects_of_a_mat_file_keep_their_bytes(cli):
    scipy.io.savemat(plain := io.BytesIO(), {"X": np.array([[each or np.nan for each in row] for row in ROWS[1:]])})
    objects = mat_object(b"from") + mat_object(b"till") + mat_numbers(b"", 9, 2, bytes(6))
    Path("t.mat").write_bytes(plain.getvalue() + objects)
    assert cli("fill", "t.mat", "--rank", 1).status == 0
    assert Path("t.filled.mat").read_bytes().endswith(objects)
    assert scipy.io.loadmat("t.filled.mat", variable_names=["X"])["X"] == pytest.approx(TRUTH)
    Path("t.mat").write_bytes(plain.getvalue()[:128] + objects)
    assert "only objects" in cli("fill", "t.mat").err


LETTERS = {"I": np.eye(2), "X": [[0, 1], [1, 0]], "Y": [[0, -1j], [1j, 0]], "Z": np.diag([1, -1])}
STATE = 0.9 * np.outer([1, 0, 0, 1j], [1, 0, 0, -1j]) / 2 + 0.1 * np.eye(4) / 4


@pytest.mark.parametrize(
    ("name", "joiner", "flags"),
    [
        ("pauli", "", ""),
        ("pauli", "", "--layout pauli"),
        ("pauli", "", "--columns pauli expectation std_err"),
        ("pauli", "", "--structure density --columns pauli expectation std_err"),
        ("observable", " ", ""),
        ("Pauli string", "⊗", ""),
    ],
)
def test_a_file_of_pauli_strings_gives_a_state(cli, name, joiner, flags):
    strings = list(product("IXYZ", repeat=2))[1:]
    means = [np.trace(reduce(np.kron, map(LETTERS.get, each)) @ STATE).real for each in strings]
    columns = {name: list(map(joiner.join, strings)), "shots": 10_000, "expectation": means, "std_err": 0.001}
    pd.DataFrame(columns).to_csv("t.csv", index=False)
    assert cli("recover", "t.csv", *flags.split(), "--out", "t.npy").status == 0
    assert np.load("t.npy") == pytest.approx(STATE, abs=0.003)
    assert "use recover" in cli("fill", "t.csv", *flags.split()).err


@pytest.mark.parametrize("labels", [["X", "Y", "Z"], ["I", "II", "III"]])
def test_axes_and_roman_numbers_are_no_pauli_strings(cli, labels):
    pd.DataFrame(TRUTH[:3] / 100, labels, [*"abcd"]).to_csv("t.csv")
    assert cli("recover", "t.csv", "--rank", 1, "--out", "t.npy").status == 0
    assert np.load("t.npy").shape == (3, 4)
