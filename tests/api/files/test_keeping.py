"""What `fill` keeps of a file with types, and what it says where it cannot. Other libraries read the outputs."""

import struct
import zipfile
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from pathlib import Path

import numpy as np
import openpyxl
import pyarrow
import pyarrow.parquet
import pytest
import scipy.io
from openpyxl.styles import PatternFill
from openpyxl.worksheet.formula import ArrayFormula
from workbooks import (
    Formula,
    Sheet,
    ods_attribute,
    ods_cell,
    ods_cells,
    ods_row,
    ods_rows,
    parts_of,
    rewrite,
    save_ods,
    save_workbook,
    with_saved_results,
)

from rankstage.files.formats import arrays, ods, parquet, text, xlsx

pytestmark = pytest.mark.usefixtures("cases")
TRUTH = np.outer(1.5 + 5 * np.arange(12) % 12, [2, 3, 5, 7])
GAPPY = TRUTH.copy()
GAPPY[1, 1] = GAPPY[4, 3] = np.nan
HEADER = ["shop", "a", "b", "c", "d"]
BODY = [[f"s{at}", *("" if np.isnan(value) else value for value in row)] for at, row in enumerate(GAPPY.tolist())]


def filled(cli, *arguments):
    run = cli("fill", *arguments)
    assert run.status == 0, run.err
    return run


def arrow_table(**more):
    return pyarrow.table({name: pyarrow.array(GAPPY[:, at], from_pandas=True) for at, name in enumerate("abcd")} | more)


def save_csv(path):
    Path(path).write_text("".join(",".join(map(str, row)) + "\n" for row in [HEADER, *BODY]))


def another_number(editor):
    """The editor, but that it also turns the known 25.5 into 25.6."""

    def edited(*arguments):
        Path("draft").write_bytes(editor(*arguments))
        if zipfile.is_zipfile("draft"):
            rewrite("draft", lambda part: part.replace(b"25.5", b"25.6"))
        return Path("draft").read_bytes().replace(b",25.5", b",25.6")

    return edited


def without_last_row(editor):
    return lambda table, file: editor(table.slice(0, len(table) - 1), file)


def doubled(editor):
    return lambda self, values, changed: editor(self, 2 * values, changed)


@pytest.mark.parametrize(
    ("name", "save", "owner", "editor", "fault", "place"),
    [
        ("t.csv", save_csv, text.TextGrid, "edited", another_number, "line 13, field 3"),
        ("t.xlsx", lambda path: save_workbook(path, [HEADER, *BODY]), xlsx.Xlsx, "edited", another_number, "cell C13"),
        (
            "t.ods",
            lambda path: save_ods(path, {"Data": ods_rows([HEADER, *BODY])}),
            ods.Ods,
            "edited",
            another_number,
            "cell C13",
        ),
        (
            "t.parquet",
            lambda path: pyarrow.parquet.write_table(arrow_table(), path),
            parquet,
            "_written_like",
            without_last_row,
            "rows",
        ),
        ("t.npy", lambda path: np.save(path, GAPPY), arrays._Npy, "edited", doubled, "an entry"),
        ("t.mat", lambda path: scipy.io.savemat(path, {"x": GAPPY}), arrays._Mat, "edited", doubled, "an entry"),
    ],
)
def test_a_faulty_editor_is_caught_before_anything_is_replaced(
    cli, monkeypatch, name, save, owner, editor, fault, place
):
    save(name)
    before = Path(name).read_bytes()
    monkeypatch.setattr(owner, editor, fault(getattr(owner, editor)))
    run = cli("fill", name, "--out", name, "--overwrite-input")
    assert (run.status, Path(name).read_bytes()) == (2, before)
    assert "nothing was written" in run.err
    assert place in run.err


@pytest.mark.parametrize(
    ("old", "new", "place"), [(b"B2*2", b"B2*3", "a formula"), (b"Read me", b"Read it", "its part")]
)
def test_the_check_covers_formulas_and_other_sheets(cli, monkeypatch, old, new, place):
    rows = [HEADER, *BODY, [], ["Note", Formula("B2*2", 6)]]
    save_workbook("t.xlsx", {"Notes": Sheet([["Read me"]]), "Data": Sheet(rows)})
    editor = xlsx.Xlsx.edited

    def faulty(*arguments):
        Path("draft").write_bytes(editor(*arguments))
        rewrite("draft", lambda part: part.replace(old, new))
        return Path("draft").read_bytes()

    monkeypatch.setattr(xlsx.Xlsx, "edited", faulty)
    assert place in cli("fill", "t.xlsx").err
    assert not Path("t.filled.xlsx").exists()


def formatted_workbook(number_format):
    book = openpyxl.Workbook()
    book.active.append(HEADER)
    for at, row in enumerate(BODY):
        for column, value in enumerate(row):
            if value != "":
                book.active.cell(at + 2, column + 1, value).number_format = number_format(at, column)
    return book


@pytest.mark.parametrize(
    "number_format",
    [lambda row, column: "0.0%" if row % 3 == 1 else "$#,##0", lambda row, column: "0.0%" if column % 2 == 0 else "0"],
    ids=["by row", "by column"],
)
def test_a_fill_in_xlsx_takes_the_format_of_the_cells_like_it(cli, number_format):
    formatted_workbook(number_format).save("t.xlsx")
    filled(cli, "t.xlsx")
    sheet = openpyxl.load_workbook("t.filled.xlsx").active
    assert [sheet[name].number_format for name in ("C3", "E6")] == ["0.0%", "0.0%"]


def test_a_marked_gap_keeps_its_colour_and_gains_the_format(cli):
    book = formatted_workbook(lambda row, column: "0.000")
    book.active["C3"].fill = PatternFill("solid", fgColor="FFFF00")
    book.active["E6"].number_format = "0.0"
    book.save("t.xlsx")
    filled(cli, "t.xlsx")
    sheet = openpyxl.load_workbook("t.filled.xlsx").active
    assert (sheet["C3"].number_format, sheet["C3"].fill.fgColor.rgb) == ("0.000", "00FFFF00")
    assert sheet["E6"].number_format == "0.0"


@pytest.mark.parametrize("is_share", [lambda row, column: row % 3 == 1, lambda row, column: column % 2 == 0])
def test_a_fill_in_ods_takes_the_type_and_style_of_the_cells_like_it(cli, is_share):
    def cell(row, column, value):
        if isinstance(value, str):
            return ods_cell(value)
        if is_share(row, column):
            return ods_cell(value, 'table:style-name="share"', "percentage")
        return ods_cell(value, 'table:style-name="money" office:currency="EUR"', "currency")

    rows = [ods_row(cell(at, *each) for each in enumerate(row)) for at, row in enumerate(BODY)]
    styles = [f'<style:style style:name="{name}" style:data-style-name="N{name}"/>' for name in ("share", "money")]
    save_ods("t.ods", {"Data": ods_rows([HEADER]) + "".join(rows)}, "".join(styles))
    filled(cli, "t.ods")
    fill = ods_cells("t.filled.ods")[2, 2]
    names = ("office:value-type", "table:style-name", "office:value", "office:currency")
    assert [ods_attribute(fill, name) for name in names] == ["percentage", "share", "19.5", None]


def test_another_sheet_of_an_ods_keeps_its_bytes(cli):
    notes = ods_row([ods_cell("a b", 'table:formula="of:=&quot;a&#x0a;b&quot;"')])
    save_ods("t.ods", {"Data": ods_rows([HEADER, *BODY]), "Notes": notes})
    filled(cli, "t.ods")
    assert notes.encode() in parts_of("t.filled.ods")["content.xml"]


def test_no_cell_of_an_array_formula_is_filled(cli):
    book = formatted_workbook(lambda row, column: "General")
    book.active["E5"] = ArrayFormula("E5:E6", "=Prices!A1:A2@31.5")
    book.active["E6"] = "#N/A"
    book.calculation.fullCalcOnLoad = False
    book.save("t.xlsx")
    rewrite("t.xlsx", with_saved_results)
    assert "left 1 gap empty in d: it is a formula or a merged cell" in filled(cli, "t.xlsx").out
    assert openpyxl.load_workbook("t.filled.xlsx").active["E6"].value == "#N/A"


def test_an_xls_keeps_its_hidden_sheets_merged_cells_and_errors(cli):
    filled(cli, "hidden-merged-errors.xls")
    data, lookup = openpyxl.load_workbook("hidden-merged-errors.filled.xlsx").worksheets
    assert (lookup.sheet_state, lookup["B1"].value) == ("hidden", "#DIV/0!")
    assert sorted(map(str, data.merged_cells.ranges)) == ["A2:A4", "A5:A9"]
    assert [data[name].value for name in ("A2", "A3", "D3", "E6")] == ["North", None, 13.5, "#N/A"]


def test_a_workbook_in_another_kind_keeps_its_sheets(cli):
    save_workbook("t.xlsm", {"Notes": Sheet([["Read me"]]), "Data": Sheet([HEADER, *BODY])})
    assert "not their formats or formulas" in filled(cli, "t.xlsm", "--out", "o.xlsx").err
    book = openpyxl.load_workbook("o.xlsx")
    assert (book["Notes"]["A1"].value, book["Data"]["C3"].value) == ("Read me", 19.5)


@pytest.mark.parametrize(("target", "lost"), [("o.csv", "the other sheets (Notes)"), ("o.npy", "the column shop")])
def test_a_conversion_names_what_it_drops(cli, target, lost):
    save_workbook("t.xlsx", {"Notes": Sheet([["Read me"]]), "Data": Sheet([HEADER, *BODY])})
    assert lost in filled(cli, "t.xlsx", "--out", target).err


@pytest.mark.parametrize("source", ["t.csv", "t.parquet", "t.xlsx"])
@pytest.mark.parametrize("target", ["o.xlsx", "o.parquet"])
def test_a_conversion_keeps_numbers_dates_and_codes_as_such(cli, source, target):
    frame = arrow_table(
        id=range(101, 113),
        day=[date(2024, 1, day) for day in range(1, 13)],
        weight=np.arange(12) + 60.5,
        zip=[f"0{1000 + at}" for at in range(12)],
    ).to_pandas()
    {"t.csv": frame.to_csv, "t.parquet": frame.to_parquet, "t.xlsx": frame.to_excel}[source](source, index=False)
    filled(cli, source, "--exclude", "weight", "--out", target)
    if target == "o.xlsx":
        first = [cell.value for cell in openpyxl.load_workbook(target).active[2]]
    else:
        first = list(pyarrow.parquet.read_table(target).to_pylist()[0].values())
    assert first[4:] in ([101, day, 60.5, "01000"] for day in (date(2024, 1, 1), datetime(2024, 1, 1)))


def typed(value, kind=None):
    return pyarrow.array([None, *[value] * 11], kind)


OTHER_TYPES = {
    "flag": typed(True),
    "day": typed(date(9999, 12, 31)),
    "clock": typed(time(1, 2, 3)),
    "moment": typed(datetime(2024, 1, 1, tzinfo=UTC), pyarrow.timestamp("ns", "Europe/Berlin")),
    "wait": typed(timedelta(seconds=5)),
    "bytes": typed(b"\xff\x00"),
    "sized": typed(b"abcd", pyarrow.binary(4)),
    "list": typed([1.5, float("nan")]),
    "vector": pyarrow.array([[1.0, 2.0]] * 12, pyarrow.list_(pyarrow.float32(), 2)),
    "record": typed({"x": 1, "y": ["z"]}),
    "map": typed([("k", 1)], pyarrow.map_(pyarrow.string(), pyarrow.int8())),
    "level": typed("low").dictionary_encode(),
    "nothing": pyarrow.nulls(12),
}


@pytest.mark.parametrize("codec", ["none", "snappy", "gzip", "brotli", "zstd", "lz4"])
def test_parquet_keeps_columns_of_every_type_under_every_codec(cli, codec):
    table = arrow_table(**OTHER_TYPES)
    pyarrow.parquet.write_table(table, "t.parquet", compression=codec)
    filled(cli, "t.parquet")
    old, new = map(pyarrow.parquet.read_table, ("t.parquet", "t.filled.parquet"))
    assert new.schema == old.schema
    assert str(new.select(list(OTHER_TYPES)).to_pylist()) == str(old.select(list(OTHER_TYPES)).to_pylist())
    assert new["b"][1].as_py() == 19.5


@pytest.mark.parametrize("target", ["o.csv", "o.xlsx", "o.npy"])
def test_columns_of_every_type_convert(cli, target):
    pyarrow.parquet.write_table(arrow_table(**OTHER_TYPES), "t.parquet")
    assert "filled 2 gaps" in filled(cli, "t.parquet", "--out", target).out


def test_parquet_keeps_its_row_groups_and_each_columns_codec(cli):
    codecs = {"a": "GZIP", "b": "ZSTD", "c": "SNAPPY", "d": "BROTLI"}
    pyarrow.parquet.write_table(arrow_table(), "t.parquet", compression=codecs, row_group_size=5)
    filled(cli, "t.parquet")
    groups = pyarrow.parquet.read_metadata("t.filled.parquet").to_dict()["row_groups"]
    assert [group["num_rows"] for group in groups] == [5, 5, 2]
    assert {each["path_in_schema"]: each["compression"] for each in groups[2]["columns"]} == codecs


def test_hadoops_lz4_is_filled(cli):
    pyarrow.parquet.write_table(arrow_table(), "t.parquet", compression="lz4")
    content = Path("t.parquet").read_bytes()
    for name in (b"a", b"b", b"c", b"d"):  # in the footer the codec follows the name: 7 is LZ4_RAW, and 5 is LZ4
        assert name + b"\x15\x0e" in content
        content = content.replace(name + b"\x15\x0e", name + b"\x15\x0a")
    Path("t.parquet").write_bytes(content)
    filled(cli, "t.parquet")
    assert pyarrow.parquet.read_table("t.filled.parquet")["b"][1].as_py() == 19.5


def test_sparks_far_dates_stay(cli):
    ends = [datetime(9999, 12, 31)] * 12
    table = arrow_table(until=pyarrow.array(ends, pyarrow.timestamp("us")))
    pyarrow.parquet.write_table(table, "t.parquet", use_deprecated_int96_timestamps=True, store_schema=False)
    filled(cli, "t.parquet")
    file = pyarrow.parquet.ParquetFile("t.filled.parquet", coerce_int96_timestamp_unit="us")
    assert (file.schema.column(4).physical_type, file.read()["until"].to_pylist()) == ("INT96", ends)


def test_a_type_that_cannot_be_written_is_named_and_stops_an_overwrite(cli):
    assert "'wait' changes its type from Interval" in filled(cli, "interval.parquet").err
    run = cli("fill", "interval.parquet", "--out", "interval.parquet", "--overwrite-input")
    assert (run.status, "is not overwritten" in run.err) == (2, True)


@pytest.mark.parametrize(
    ("kind", "top", "wider"),
    [(pyarrow.uint8(), 265, pyarrow.int64()), (pyarrow.decimal128(3, 2), 10.2, pyarrow.decimal128(38, 2))],
)
def test_a_column_too_narrow_for_its_fill_is_widened_with_a_warning(cli, kind, top, wider):
    spell = round if kind == pyarrow.uint8() else lambda value: Decimal(f"{value:.2f}")
    levels = [None if share == 1 else spell(top * share) for share in TRUTH[:, 0] / TRUTH[:, 0].max()]
    pyarrow.parquet.write_table(arrow_table(score=pyarrow.array(levels, kind)), "t.parquet")
    assert "'score' changes its type" in filled(cli, "t.parquet").err
    score = pyarrow.parquet.read_table("t.filled.parquet")["score"]
    assert (score.type, float(score[7].as_py())) == (wider, pytest.approx(top, rel=0.01))


def test_an_array_of_integers_stays_one(cli):
    np.save("t.npy", np.nan_to_num(2 * GAPPY, nan=-999).astype(np.int16))
    filled(cli, "t.npy", "--na=-999")
    new = np.load("t.filled.npy")
    assert (new.dtype, new.tolist()) == (np.int16, (2 * TRUTH).tolist())


@pytest.mark.parametrize("packed", [False, True])
def test_the_other_fields_of_a_struct_keep_their_class(cli, packed):
    fields = {"valid": np.array([True, False]), "X": GAPPY, "phase": 1j, "rate": np.uint8(200)}
    scipy.io.savemat("t.mat", {"s": fields}, do_compression=packed)
    if not packed:  # MATLAB stores the double 200 in one byte, with the class 6
        content = bytearray(Path("t.mat").read_bytes())
        content[content.rindex(struct.pack("<III", 6, 8, 9)) + 8] = 6
        Path("t.mat").write_bytes(content)
    filled(cli, "t.mat", "--name", "s.X")
    with pytest.warns(np.exceptions.ComplexWarning):
        new = scipy.io.loadmat("t.filled.mat", mat_dtype=True)["s"][0, 0]
    assert (new["valid"].dtype, new["rate"].dtype) == (bool, np.uint8 if packed else float)
    assert scipy.io.loadmat("t.filled.mat")["s"][0, 0]["phase"] == 1j
    assert new["X"] == pytest.approx(TRUTH)


@pytest.mark.parametrize("shape", [(30, 1), (1, 30)])
def test_a_vector_of_matlab_is_a_series(cli, shape):
    truth = np.sin(0.4 * np.arange(30)).reshape(shape)
    scipy.io.savemat("t.mat", {"y": np.where(truth == truth.flat[7], np.nan, truth)})
    filled(cli, "t.mat")
    assert scipy.io.loadmat("t.filled.mat")["y"] == pytest.approx(truth, abs=1e-4)
