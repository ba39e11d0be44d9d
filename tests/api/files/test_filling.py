"""`fill` changes the gaps and nothing else, in every format."""

import gzip
import re
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas
import pyarrow.parquet
import pytest
import scipy.io
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from openpyxl.chart import BarChart, Reference
from python_calamine import CalamineWorkbook
from scipy import sparse

pytestmark = pytest.mark.usefixtures("cases")
TRUTH = np.outer([1.5, 2.5, 3.5, 4.5, 6], [1, 2, 3, 4])
GAPPY = np.where(np.eye(5, 4, -1) * [1, 1, 0, 1], np.nan, TRUTH)
GAP = "\0"


@st.composite
def saved_tables(draw):
    """A table of rank 1 as the text around its gaps, their spellings and their right values; and how it is saved."""
    delimiter, mark = draw(st.sampled_from([",.", ";,", ";.", "\t.", "\t,", "|."]))
    left = draw(st.lists(st.integers(-400, 400).filter(bool), min_size=5, max_size=9, unique=True))
    truth = np.outer(left, draw(st.permutations([0.25, 1.5, 2.75, 4.25])))
    holes = {(row, draw(st.integers(0, 3))) for row in range(2, len(left)) if row == 2 or draw(st.booleans())}
    words = st.text("abÅé=<&' ,;|\t\n\"", max_size=6)
    blanks, spellings = [], st.sampled_from(["{}", "{:.2f}", "{:.5f}", "{:+}", "{:e}", '"{}"', " {} "])

    def cell(row, column):
        if (row, column) not in holes:
            return draw(spellings).format(truth[row, column]).replace(".", mark)
        blanks.append(draw(st.sampled_from(["", "NA", "n/a", '""', "-", "#N/A", "-999"])))
        return GAP

    def label(row):
        text = f"r{row}x{draw(words)}"
        return '"' + text.replace('"', '""') + '"' if re.search('[,;|\t\n"]', text) or draw(st.booleans()) else text

    lines = [delimiter.join(["name", "a", "b", "c", "d"])]
    lines += [delimiter.join([label(row), *(cell(row, at) for at in range(4))]) for row in range(len(left))]
    lines = draw(st.sampled_from([[], ["Yields"], ["# in kg", ""], [f"Yields{delimiter * 4}"]])) + lines
    lines += draw(st.sampled_from([[], [""], ["", "Source: a survey", ""], [delimiter.join(["Total", *"9" * 4])]]))
    text = draw(st.sampled_from(["\n", "\r\n", "\r"])).join(lines)
    encoding = draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252", "cp850"]))
    return text.split(GAP), blanks, [truth[hole] for hole in sorted(holes)], encoding, mark


@settings(
    max_examples=60,
    deadline=None,
    derandomize=True,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(saved_tables())
def test_only_the_gaps_of_a_text_change(cli, table):
    pieces, blanks, fills, encoding, mark = table
    Path("t.csv").write_bytes("".join(map("".join, zip(pieces, [*blanks, ""], strict=True))).encode(encoding))
    run = cli("fill", "t.csv", "--na=-999", "--rank", 1)
    assert run.status == 0, run.err
    content = Path("t.filled.csv").read_bytes()
    number = rf'"?(-?[\d{mark}]+(?:e[+-]\d+)?)"?'
    found = re.fullmatch(number.join(map(re.escape, pieces)), content.decode(encoding))
    assert found and found[0].encode(encoding) == content
    assert [float(text.replace(mark, ".")) for text in found.groups()] == pytest.approx(fills, abs=0.1, rel=1e-3)


@pytest.mark.parametrize(
    ("column", "flags", "fill"),
    [
        ("1,10|2,20|3,|4,40|7,70", [], "30"),
        ("1,0.50|2,1.00|3,|4,2.00|7,3.50", [], "1.50"),
        ("2,10.0|4,20.0|6.1,|8,40.0|14,70.0", [], "30.5"),
        ("1,.11|2,.22|3,|4,.44|7,.77", [], ".33"),
        ("1,1.1e-05|2,2.2e-05|3,|4,4.4e-05|7,7.7e-05", [], "3.3e-05"),
        ("1,11%|2,22%|3,|4,44%|7,77%", [], "33%"),
        ("1,$11|2,$22|-3,|4,$44|-7,($77)", [], "($33)"),
        ("3,1|6,2|10,|12,4|21,7", [], "3.3"),
        ("3,1|6,2|10,|12,4|21,7", ["--digits", 4], "3.333"),
    ],
)
def test_a_fill_is_spelled_as_its_column_is(cli, column, flags, fill):
    Path("t.csv").write_text("a,b\n" + column.replace("|", "\n") + "\n")
    assert cli("fill", "t.csv", "--rank", 1, "--out", "-", *flags).out.splitlines()[3].split(",")[1] == fill


def test_rounding_leaves_a_correlation_matrix_valid_and_a_triangle_one(cli):
    Path("r.csv").write_text(",a,b,c\na,1,,\nb,.99,1,\nc,,.99,1\n")
    lines = cli("fill", "r.csv", "--out", "-").out.splitlines()
    assert lines[:3] == Path("r.csv").read_text().splitlines()[:3]
    assert float(lines[3].split(",")[1]) == pytest.approx(0.99**2, abs=0.005)


def test_known_cells_that_are_invalid_are_not_repaired_unasked(cli):
    Path("r.csv").write_text(",a,b,c,d\na,1,,,\nb,.9,1,,\nc,.9,-.9,1,\nd,,.1,.1,1\n")
    run = cli("fill", "r.csv")
    assert run.status == 2 and "recover repairs" in run.err


def test_real_and_imaginary_parts_are_a_series(cli):
    samples = 100 * (0.8 + 0.5j) ** np.arange(16)
    lines = ["," if at == 6 else f"{each.real:.3f},{each.imag:.3f}" for at, each in enumerate(samples)]
    Path("s.csv").write_text("\n".join(["real,imag", *lines]))
    filled = cli("fill", "s.csv", "--out", "-").out.splitlines()[7]
    assert complex(*map(float, filled.split(","))) == pytest.approx(samples[6], abs=0.01)


def test_gzip_stays_gzip(cli):
    Path("t.csv.gz").write_bytes(gzip.compress(Path("total-then-note.csv").read_bytes()))
    assert cli("fill", "t.csv.gz").status == 0
    filled = gzip.decompress(Path("t.filled.csv.gz").read_bytes())
    assert filled == Path("total-then-note.csv").read_bytes().replace(b"2.5,,", b"2.5,5,")


def test_parquet_keeps_its_types_index_and_other_columns(cli):
    frame = pandas.DataFrame(GAPPY * 10, pandas.Index([7, 9, 4, 2, 5], name="plot"), list("abcd"))
    types = {"a": "Int32", "b": "float32"}
    extra = {"when": pandas.date_range("2020-01-01", periods=5, tz="UTC"), "kind": pandas.Categorical(list("xyxyx"))}
    frame.astype(types).assign(**extra).to_parquet("t.parquet", compression="zstd")
    assert cli("fill", "t.parquet").status == 0
    expected = frame.fillna(pandas.DataFrame(TRUTH * 10, *frame.axes)).astype(types).assign(**extra)
    pandas.testing.assert_frame_equal(pandas.read_parquet("t.filled.parquet"), expected)
    assert pyarrow.parquet.read_metadata("t.filled.parquet").row_group(0).column(0).compression == "ZSTD"


def test_a_workbook_keeps_every_other_part_byte_for_byte(cli):
    book = openpyxl.Workbook()
    sheet = book.active
    for row in [["name", *"abcd"], *([name, *row] for name, row in zip("=BCDE", GAPPY.tolist(), strict=True))]:
        sheet.append([cell if cell == cell else None for cell in row])
    for cell in sheet["B"][1:]:
        cell.number_format = "0.000" if cell.value else "General"
    chart = BarChart()
    chart.add_data(Reference(sheet, 2, 2, 2, 6))
    sheet.add_chart(chart)
    book.create_sheet("Sums")["A1"] = "=SUM(Sheet!B2:B6)"
    book.save("t.xlsx")
    assert cli("fill", "t.xlsx").status == 0
    old, new = zipfile.ZipFile("t.xlsx"), zipfile.ZipFile("t.filled.xlsx")
    assert old.namelist() == new.namelist()
    assert [name for name in old.namelist() if old.read(name) != new.read(name)] == ["xl/worksheets/sheet1.xml"]
    sheet = openpyxl.load_workbook("t.filled.xlsx")["Sheet"]
    assert np.array(list(sheet.iter_rows(min_row=2, min_col=2, values_only=True))) == pytest.approx(TRUTH)
    assert sheet["B3"].number_format == "0.000"


@pytest.mark.parametrize(("suffix", "written"), [(".xlsx", ".xlsx"), (".ods", ".ods"), (".xls", ".xlsx")])
def test_a_workbook_as_libreoffice_saves_it(cli, suffix, written):
    """A title, a formula among the values, two gaps side by side, a row of sums, and a sheet of notes."""
    run = cli("fill", f"office{suffix}")
    assert run.status == 0
    old, new = (CalamineWorkbook.from_path(name) for name in (f"office{suffix}", f"office.filled{written}"))
    expected = old.get_sheet_by_name("Data", load_merged_cells=False).to_python()
    expected[3][2:4], expected[5][4] = [5, 7.5], 18
    assert new.get_sheet_by_name("Data", load_merged_cells=False).to_python() == expected
    assert (
        new.get_sheet_by_name("Notes", load_merged_cells=False).to_python()
        == old.get_sheet_by_name("Notes", load_merged_cells=False).to_python()
    )
    if suffix == written:
        parts = zipfile.ZipFile(f"office.filled{written}")
        assert any(b"SUM(" in parts.read(name) for name in parts.namelist())
    else:
        assert "not their formats or formulas" in run.err
        assert cli("fill", "office.xls", "--out", "office.xls", "--overwrite-input").status == 2


def test_text_of_a_workbook_is_no_formula_in_csv(cli):
    run = cli("fill", "office.xlsx", "--out", "o.csv")
    assert "\n'=1+1,1.5," in Path("o.csv").read_text()
    assert "apostrophe" in run.err


def test_arrays_keep_their_type_and_their_neighbours(cli):
    np.save("a.npy", np.asfortranarray(GAPPY, np.float32))
    np.savez_compressed("a.npz", X=GAPPY, note="kept")
    scipy.io.savemat("a.mat", {"note": "kept", "X": GAPPY, "s": {"k": 3}}, do_compression=True)
    for name in ("a.npy", "a.npz", "a.mat"):
        assert cli("fill", name, "--name", "X").status == 0
    single, archive, workspace = np.load("a.filled.npy"), np.load("a.filled.npz"), scipy.io.loadmat("a.filled.mat")
    assert (single.dtype, archive["note"], workspace["note"], workspace["s"]["k"]) == (np.float32, "kept", "kept", 3)
    for filled in (single, archive["X"], workspace["X"]):
        assert filled == pytest.approx(TRUTH, rel=1e-3)
        assert np.all((filled == GAPPY) | np.isnan(GAPPY))


def test_matrix_market_keeps_its_lines_and_gains_the_others(cli):
    known = np.nonzero(~np.isnan(GAPPY))
    scipy.io.mmwrite("a.mtx", sparse.coo_array((GAPPY[known], known)), comment="a remark")
    assert cli("fill", "a.mtx").status == 0
    old, new = (Path(name).read_text().splitlines() for name in ("a.mtx", "a.filled.mtx"))
    assert new[:-3] == [*old[:2], "5 4 20", *old[3:]]
    assert scipy.io.mmread("a.filled.mtx").toarray() == pytest.approx(TRUTH, rel=1e-3)


def test_each_part_of_the_reading_can_be_overridden(cli):
    Path("t.csv").write_text("x\nplot,year,a,b,c\n7,3,1.5,3,90\n9,5,2.5,,10\n4,7,3.5,7,70\n2,9,4.5,9,\n5,1,8,1,2\n")
    flags = ["--skip", "1,7", "--labels", "plot", "--columns", "year:b", "--json"]
    told = cli("fill", "t.csv", *flags).json()
    reading = told["reading"]
    assert (reading["labels"], reading["values"], reading["ignored_columns"]) == (["plot"], ["year", "a", "b"], ["c"])
    assert (reading["ignored_lines"], told["filled"]) == ([1, 7], 1)
    assert Path("t.filled.csv").read_text() == Path("t.csv").read_text().replace("2.5,,", "2.5,5,")
