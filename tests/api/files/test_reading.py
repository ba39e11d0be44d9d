"""Files as people save them, in and out."""

import csv
import io
import re

import numpy as np
import openpyxl
import pytest
import scipy.io
from scipy import sparse

from rankstage import General, Hankel, InputError
from rankstage.files.layouts.reading import read_document
from rankstage.files.options import ReadOptions

CLEAN = "land,2001,2002,2003\nÅland,1.5,3,4.5\nB,2.5,NA,7.5\nC,3.5,7,10.5\nD,1000.5,2001,3001.5\n"
VALUES = np.array([[1.5, 3, 4.5], [2.5, np.nan, 7.5], [3.5, 7, 10.5], [1000.5, 2001, 3001.5]])
FILLED = np.nan_to_num(VALUES, nan=5)
BARE = "".join(line.split(",", 1)[1] for line in CLEAN.splitlines(True)[1:])
SPELLINGS = {
    "clean": CLEAN.encode(),
    "cp1252": CLEAN.encode("cp1252"),
    "shift-jis": CLEAN.replace("Åland", "日本表").encode("shift_jis"),
    "flags": CLEAN.replace("4.5", "4.5 p").replace("7.5", "7.5*").encode(),
    "comments": ("# a\n" + CLEAN.replace("\nC", "\n# b\nC")).encode(),
    "units row": CLEAN.replace("2003\n", "2003\n,kg,kg,kg\n").encode(),
    "labels of two lines": re.sub(r"\n(\w+),", r'\n"\1\n",', CLEAN).encode(),
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16 and tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "crlf": CLEAN.replace("\n", "\r\n").encode(),
    "old mac": CLEAN.replace("\n", "\r").encode(),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ",").replace("1000", "1.000").encode(),
    "sep line": ("sep=;\n" + CLEAN.replace(",", ";")).encode(),
    "thousands": CLEAN.replace("1000.5", '"1,000.5"').encode(),
    "title and empty rows": ("Births, by year\n\n" + CLEAN.replace("\nC", "\n,,,\nC") + "\n\n").encode(),
    "totals and a note": (CLEAN + "Total,1008,2011,3024\n\nSource: a census\n").encode(),
    "numpy comment": ("# made by savetxt\n" + BARE.replace(",", " ")).encode(),
    "wide digits": CLEAN.replace("1.5,3", "１．５,3").encode(),
    "padded title": ("Births,,,\n" + CLEAN).encode(),
    "trailing delimiters": CLEAN.replace("\n", ",\n").encode(),
    "spaces": CLEAN.replace(",", " , ").encode(),
    "r row names": CLEAN.replace("land,2001,2002,2003", "a,b,c").encode(),
    "empty corner": CLEAN.replace("land,2001", ",2001").encode(),
    "bare": BARE.encode(),
    "bare, aligned": BARE.replace(",", "   ").encode(),
    "pandas defaults": (",0,1,2\n" + "".join(f"{at},{line}" for at, line in enumerate(BARE.splitlines(True)))).encode(),
    **{
        f"missing as {word!r}": CLEAN.replace("NA", word).encode()
        for word in ("", "#N/A", "nan", "null", "-", "..", "?", "NULL\u00a0")
    },
}


def read(tmp_path, content, structure=General(), **options):  # noqa: B008
    path = tmp_path / "table.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_document(path, structure, ReadOptions(**options))


@pytest.mark.parametrize("name", SPELLINGS)
def test_each_spelling_reads_as_the_clean_file(tmp_path, name):
    np.testing.assert_array_equal(read(tmp_path, SPELLINGS[name]).data, VALUES)


@pytest.mark.parametrize(
    ("content", "cause", "remedy"),
    [
        (CLEAN.replace("NA", "lost"), "line 3, column 2002: 'lost'.*--na", {"missing": ("lost",)}),
        ("a;b\n1.234;2\n3;4\n", "--decimal", {"decimal": ","}),
        ("1,2,3,4\n2.5,5,7.5,1\n1.5,3,4.5,1\n", "--header", {"header": False}),
        ("0,0,1\n0,1,2\n1,0,3\n2,1,4\n", "--layout", {"layout": "triplets"}),
        ("#REF!,0.5,0.2\n1.5,2,3\n2.5,1,1\n", "'#REF!'.*--header", {"missing": ("#REF!",)}),
        ("a,b\n5%,1\n6%,2\n0.07,3\n", "'0.07' is not a plain number in the unit", {"exclude": ("a",)}),
    ],
)
def test_what_is_ambiguous_names_the_flag_that_settles_it(tmp_path, content, cause, remedy):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, content)
    assert min(read(tmp_path, content, **remedy).data.shape) >= 1


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("a,b\n", "no rows"),
        ("1,0;0.25;0.5\n0,25;1.0;0.5\n", "'1,0' is not a plain number"),
        ("a,b\nx,y\n", "no column of numbers"),
        ("1.5,2,3,4\n4,5.5\n7,8,9,1\n", "line 2 has 2 fields"),
        ("row,col,value\n0,0,1\n1,1,2\n0,0,3\n", r"\(0, 0\) occurs more than once"),
        ("row,col,value\n0,0,1\n1000000000,1,2\n1,1000000000,3\n", "far too large"),
        ("row,col,value\n0,0,1\n0.5,1,2\n", "whole numbers"),
    ],
)
def test_a_broken_table_is_refused(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, content)


def test_a_minus_may_come_last(tmp_path):
    assert read(tmp_path, "a,b\n1.5-,2\n3,4.25-\n").data.to_numpy().tolist() == [[-1.5, 2], [3, -4.25]]


def test_names_of_groups_above_one_column_of_values(tmp_path):
    assert read(tmp_path, "When,Values\nyear,volts\n2001,1.5\n2002,3\n", Hankel()).data.tolist() == [1.5, 3]
    dated = "When,Values\ndate,volts\n2001-01-01,1.5\n2001-01-02,3\n"
    assert read(tmp_path, dated, Hankel()).data.tolist() == [1.5, 3]
    assert read(tmp_path, "Keys,,Values\nuser,item,rating\na,x,1\na,y,2\nb,x,3\n").data.shape == (2, 2)


def test_triplet_columns_are_found_by_name(tmp_path):
    data = read(tmp_path, "rating,time,item,user\n4.5,99,0,1\n2,98,2,0\n").data
    np.testing.assert_array_equal(data.dense(), [[np.nan, np.nan, 2], [4.5, np.nan, np.nan]])


def test_ratings_with_lists_of_genres_are_read_by_their_raw_ids(tmp_path):
    text = "movieId,genres,userId,rating\n31,a|b,1,2.5\n900,a|b|c,1,3\n31,a|b|c|d,2,4\n77,b,2,1\n5,c|d,2,1\n"
    data = read(tmp_path, text).data
    assert data.labels == [[1, 2], [5, 31, 77, 900]]
    np.testing.assert_array_equal(data.dense(), [[np.nan, 2.5, np.nan, 3], [1, 4, 1, np.nan]])


def test_a_blank_line_in_a_series_is_a_gap(tmp_path):
    np.testing.assert_array_equal(read(tmp_path, "volts\n1.5\n\n3\n", Hankel()).data, [1.5, np.nan, 3])
    np.testing.assert_array_equal(
        read(tmp_path, "real,imag\n1,2\n,\n3,4\n", Hankel()).data, [1 + 2j, np.nan * 1j, 3 + 4j]
    )
    with pytest.raises(InputError, match="evenly spaced"):
        read(tmp_path, "time,volts\n0,1.5\n1,2\n2,2\n5,3\n", Hankel())


@pytest.fixture
def source(tmp_path):
    path = tmp_path / "in.csv"
    path.write_text(CLEAN.replace("B,", "=1+1,").replace("C,", "<b>,").replace("D,", "NA,"), encoding="utf-8")
    return path


def test_labels_and_observed_cells_come_back(cli, source):
    rows = list(csv.reader(io.StringIO(cli("recover", source, "--keep-observed", "--out", "-").out)))
    assert rows[0] == ["land", "2001", "2002", "2003"]
    assert [row[0] for row in rows[1:]] == ["Åland", "=1+1", "<b>", "NA"]
    assert rows[4][1:] == ["1000.5", "2001.0", "3001.5"]
    assert float(rows[2][2]) == pytest.approx(5, abs=0.01)


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".xlsx", ".npy", ".npz", ".mat", ".mtx"])
def test_each_format_is_written_and_read_back(cli, source, suffix):
    target = source.with_name("out" + suffix)
    assert cli("recover", source, "--rank", 1, "--out", target).status == 0
    assert np.asarray(read_document(target, General(), ReadOptions()).data) == pytest.approx(FILLED, rel=1e-3)


def test_a_label_stays_text_in_a_workbook(cli, source):
    cli("recover", source, "--rank", 1, "--out", source.with_suffix(".xlsx"))
    cell = openpyxl.load_workbook(source.with_suffix(".xlsx")).active["A3"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")


def test_a_formula_without_a_value_is_not_a_gap(cli, tmp_path):
    book = openpyxl.Workbook()
    book.active.append([1.5, "=A1*2"])
    book.save(tmp_path / "sum.xlsx")
    assert "B1 has no saved value" in cli("recover", tmp_path / "sum.xlsx").err


def test_decimal_commas_come_back(cli, tmp_path):
    (tmp_path / "de.csv").write_bytes(SPELLINGS["decimal commas"])
    assert "Åland;1,5;3,0;4,5\n" in cli("recover", tmp_path / "de.csv", "--keep-observed", "--out", "-").out


@pytest.mark.parametrize("names", [("0", "1", "0", "1"), ("1", "2", "1", "2"), ("ann", "bo", "tea", "jam")])
def test_triplets_with_fixed_entries(cli, tmp_path, names):
    a, b, x, y = names
    (tmp_path / "t.csv").write_text(f"row,col,value\n{a},{x},1\n{a},{y},2\n{b},{x},3\n{b},{y},0\n")
    (tmp_path / "f.csv").write_text(f"row,col,value\n{b},{y},6\n")
    run = cli("recover", tmp_path / "t.csv", "--fixed", tmp_path / "f.csv", "--delta", 0, "--out", "-")
    assert run.out.splitlines()[-1] == f"{b},{y},6.0"


def test_sparse_files_hold_observations(cli, tmp_path):
    data = sparse.coo_array(([1.0, 2, 3], ([0, 0, 1], [0, 1, 0])))
    scipy.io.mmwrite(tmp_path / "a.mtx", data)
    sparse.save_npz(tmp_path / "a.npz", data)
    for name in ("a.mtx", "a.npz"):
        assert cli("recover", tmp_path / name, "--rank", 1, "--factors", tmp_path / "f.npz").status == 0
        stored = np.load(tmp_path / "f.npz")
        assert (stored["left"] @ stored["right"].T)[1, 1] == pytest.approx(6, rel=1e-3)
        assert stored["format_version"] == 1


def test_nothing_is_unpickled(cli, tmp_path):
    np.save(tmp_path / "a.npy", np.array([{"a": 1}]), allow_pickle=True)
    np.savez(tmp_path / "a.npz", a=np.array([{"a": 1}]))
    for name in ("a.npy", "a.npz"):
        run = cli("recover", tmp_path / name)
        assert (run.status, run.err.count("\n")) == (2, 1)
        assert "objects" in run.err


@pytest.mark.parametrize("suffix", [".npy", ".npz", ".mat", ".mtx", ".xlsx"])
@pytest.mark.parametrize("content", [b"", b"not what the name says" * 20])
def test_a_damaged_file_gets_one_line(cli, tmp_path, suffix, content):
    (tmp_path / f"a{suffix}").write_bytes(content)
    run = cli("recover", tmp_path / f"a{suffix}")
    assert (run.status, run.err.count("\n")) == (2, 1)


def test_the_input_is_not_overwritten_unasked(cli, source):
    before = source.read_bytes()
    source.with_name("link.csv").symlink_to(source)
    assert [cli("recover", source, "--out", target).status for target in (source, source.with_name("link.csv"))] == [
        2,
        2,
    ]
    assert source.read_bytes() == before
    assert cli("recover", source, "--out", source, "--overwrite-input").status == 0
    assert source.read_bytes() != before


def test_a_failed_write_leaves_the_old_file(cli, tmp_path):
    (tmp_path / "in.csv").write_text(CLEAN.replace("D,", "D\x07,"), encoding="utf-8")
    (tmp_path / "out.xlsx").write_text("old")
    assert cli("recover", tmp_path / "in.csv", "--out", tmp_path / "out.xlsx").status == 2
    assert (tmp_path / "out.xlsx").read_text() == "old"
    assert len(list(tmp_path.iterdir())) == 2


def test_the_world_bank_file_as_it_comes(cli, data_folder):
    path = data_folder / "fertility/fertility.csv"
    run = cli("recover", path, "--keep-observed", "--out", "-")
    given, filled = (list(csv.reader(io.StringIO(text))) for text in (path.read_text(), run.out))
    assert [row[:4] for row in filled] == [row[:4] for row in given]
    assert filled[0] == given[0]
    assert 0.5 < float(filled[2][4]) < 8  # Andorra in 1960
    assert "columns 2012, 2013" in run.err


@pytest.mark.parametrize("options", [["--delta", 0], ["--delta", 0.1], []])
def test_the_insurance_correlations_are_completed(cli, data_folder, options):
    path = data_folder / "corr_insurance/georgescu2018_partial.csv"
    run = cli("recover", path, "--structure", "correlation", "--out", "-", *options)
    estimate = np.loadtxt(io.StringIO(run.out), delimiter=",")
    assert np.all(estimate.diagonal() == 1)
    assert np.linalg.eigvalsh(estimate)[0] > -1e-12
    assert np.nanmax(np.abs(estimate - np.genfromtxt(path, delimiter=","))) <= (options[1] if options else 0) + 1e-5


def test_a_full_mask_marks_fixed_cells(cli, data_folder):
    path = data_folder / "corr_higham/fing97.csv"
    run = cli("recover", path, "--structure", "correlation", "--fixed", path.with_stem("fing97_fixed"), "--json")
    assert run.json()["delta"] * 2**0.5 == pytest.approx(0.0495158, rel=1e-5)


def test_series_and_pauli_files(cli, data_folder, tmp_path):
    assert read_document(data_folder / "hankel_mrs/fid.csv", Hankel(), ReadOptions()).data.shape == (1024,)
    cli(
        "recover",
        data_folder / "tomo_rigetti/pauli_expectations.csv",
        "--structure",
        "density",
        "--out",
        tmp_path / "rho.csv",
    )
    assert np.trace(np.loadtxt(tmp_path / "rho.csv", complex, delimiter=",")) == pytest.approx(1)


def test_every_kind_of_matrix_market_file_is_read(data_folder):
    paths = sorted((data_folder / "mtx").glob("*.mtx"))
    assert paths
    for path in paths:
        assert read_document(path, General(), ReadOptions()).data.shape == scipy.io.mminfo(path)[:2]
