"""Small files that are easy to misread. Nearly all are of rank 1, so the right value of a gap is known."""

import csv
import io
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import scipy.io

pytestmark = pytest.mark.usefixtures("cases")
SERIES = "--structure hankel"
CORRELATION = "--structure correlation"


def rows_of(path):
    if path.suffix == ".xlsx":
        sheet = openpyxl.load_workbook(path).worksheets[0]
        return [list(row) for row in sheet.iter_rows(max_row=10, max_col=8, values_only=True)]
    return list(csv.reader(io.StringIO(path.read_text()), delimiter="\t" if path.suffix == ".tsv" else ","))


def printed(cli, command):
    run = cli("recover", *command.split(), "--out", "-")
    assert run.status == 0, run.err
    return list(csv.reader(io.StringIO(run.out)))


def numbers(rows):
    return np.array([[float(cell.replace("NA", "nan")) for cell in row] for row in rows])


@pytest.mark.parametrize(
    ("command", "fills"),
    [
        ("csv-empty-row-dropped.csv", [7.5]),
        ("detect-limit-column.csv --na ND --na <0.5 --exclude d", [5, 13.5]),
        ("first-gap-as-header.csv", [1, 6, 16]),
        ("flagged-column-dropped.tsv", [3.3, 5.2]),
        ("long-panel-as-matrix.csv", [231.5, 1148.7]),
        ("na-sentinel-float.csv --na=-999", [4]),
        ("numeric-header-as-data.csv", [5, 13.5]),
        ("numeric-header-as-data-in2.csv --header", [0.5, 1.35]),
        ("panel-year.csv", [5, 13.5]),
        ("pipe-in-labels.csv", [5]),
        ("series-dash-units-row.csv", [885.74, 470.72]),
        (f"series-end-gaps-dropped.csv {SERIES}", [34.868, 31.381, 28.243]),
        (f"series-lead-gaps.csv {SERIES}", [123.457, 111.111]),
        ("total-then-note.csv", [5]),
        ("xlsx-dimension-a1.xlsx", [5, 13.5]),
        ("xlsx-empty-sheet-hang.xlsx", [5, 13.5]),
        ("xlsx-far-format.xlsx", [5, 13.5]),
        ("xlsx-na-big.xlsx --na 9999999", [5, 13.5, 3]),
        ("xlsx-note-below.xlsx", [5, 13.5]),
        ("xlsx-offset-table.xlsx", [5, 13.5]),
    ],
)
def test_just_these_cells_change(cli, command, fills):
    path = Path(command.split()[0])
    assert cli("fill", *command.split()).status == 0
    rows = zip(rows_of(path), rows_of(path.with_suffix(f".filled{path.suffix}")), strict=True)
    changed = [float(new) for olds, news in rows for old, new in zip(olds, news, strict=True) if old != new]
    assert changed == pytest.approx(fills, rel=1e-3)


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("detect-limit-column.csv", "line 3, column d: 'ND'"),
        ("flagged-column-dropped.tsv --plain-numbers", "'3.9 p' is not a plain number"),
        ("mat-damaged.mat", "not a readable .mat file"),
        ("mat-damaged.npz", "not a readable .npz file"),
        ("mat-struct.mat", "s is a struct; choose one of ['s.X']"),
        ("mat-v73.mat", "-v7"),
        ("mtx-number-cut.mtx", "'2,75'"),
        ("mtx-number-cut-i.mtx", "promises integers, and the file holds 1.9"),
        ("mtx-symmetric-truncated.mtx", "promises 5 entries"),
        ("mtx-symmetric-truncated-a.mtx", "promises 6 entries"),
        ("mtx-symmetric-truncated-z.mtx", "entry 1 is at no row and column"),
        ("numeric-header-as-data-in2.csv", "--header"),
        ("open-quote-eats-rows.csv", "line 5 opens a quote"),
        (f"series-decimal-comma.csv {SERIES}", "--decimal"),
        ("triplet-first-line.csv --layout triplets --shape 3 99999999999", "a side is limited"),
        ("xlsx-placeholder-zero.xlsx", "B6 has no saved value"),
        ("xlsx-truncated-xml.xlsx", "cut short"),
    ],
)
@pytest.mark.parametrize("verb", ["fill", "recover"])
def test_a_refusal_is_one_line_with_the_cause(cli, verb, command, cause):
    run = cli(verb, *command.split())
    assert (run.status, run.err.count("\n")) == (2, 1)
    assert cause in run.err
    assert not list(Path().glob("*.filled.*"))


@pytest.mark.parametrize(
    ("command", "facts"),
    [
        ("first-gap-as-header.csv", {"shape": [5, 4], "known": 17, "header": None}),
        ("id-column-rewritten.csv", {"labels": ["sample_id"], "values": list("abcde")}),
        ("long-panel-as-matrix.csv", {"layout": "triplets", "shape": [4, 8], "known": 30}),
        ("panel-year.csv", {"labels": ["country", "year"]}),
        ("ratings-with-timestamp.tsv", {"values": [3], "ignored_columns": [4], "known": 55}),
        (f"series-crcrlf.csv {SERIES}", {"shape": [10], "known": 10}),
        (f"series-dash-units-row.csv {SERIES}", {"shape": [16], "ignored_lines": [2]}),
        (f"series-decimal-comma.csv {SERIES} --decimal ,", {"shape": [10], "known": 10}),
        ("total-then-note.csv", {"shape": [3, 3], "ignored_lines": [5, 6]}),
        ("triplet-first-line.csv --layout triplets", {"known": 5}),
        ("triplet-label-spellings.csv", {"shape": [2, 2]}),
        ("xlsx-merged.xlsx", {"shape": [3, 3], "known": 5}),
        ("mtx-segfault.mtx", {"shape": [2, 2], "known": 2}),
    ],
)
def test_json_tells_how_the_file_was_read(cli, command, facts):
    reading = cli("recover", *command.split(), "--rank", 1, "--json").json()["reading"]
    assert {key: reading[key] for key in facts} == facts


@pytest.mark.parametrize(
    ("name", "lower"),
    [
        ("corr-labels-mismatch.csv", [0.85, 0.8, 0.9, 0.7, 0.75, 0.88]),
        ("corr-total-variable.csv", [0.5, 0.8, 0.85]),
        ("paper-table-refusals-short.csv", [-0.42, -0.51, 0.38]),
        ("paper-table-refusals-stars.csv", [-0.42, -0.51, 0.38]),
    ],
)
def test_a_valid_correlation_matrix_is_read_as_printed(cli, name, lower):
    assert cli("recover", name, *CORRELATION.split(), "--out", "o.npy").status == 0
    estimate = np.load("o.npy")
    assert estimate[np.tril_indices(len(estimate), -1)] == pytest.approx(lower)


def test_a_correlation_matrix_away_from_the_corner(cli):
    run = cli("recover", "xlsx-offset-corr.xlsx", *CORRELATION.split(), "--json")
    assert (run.json()["reading"]["shape"], run.json()["reading"]["values"]) == ([3, 3], ["A", "B", "C"])


def test_an_empty_row_comes_back(cli):
    estimate = numbers(printed(cli, "csv-empty-row-dropped.csv")[1:])
    assert np.isnan(estimate).all(axis=1).tolist() == [False, True, False, False, True]


def test_ids_and_notes_come_back(cli):
    assert [row[0] for row in printed(cli, "id-column-rewritten.csv")[1:]] == list(map(str, range(101, 121)))
    assert printed(cli, "total-then-note.csv")[-2:] == rows_of(Path("total-then-note.csv"))[-2:]


def test_absent_dates_get_rows(cli):
    rows = printed(cli, f"series-skipped-dates.csv {SERIES}")
    assert [row[0] for row in rows[1:]] == [f"2024-03-{day:02}" for day in range(1, 15)]
    assert [float(row[1]) for row in rows[1:]] == pytest.approx(100 * 0.8 ** np.arange(14), rel=1e-3)
    assert "3 more values have no place" in cli("fill", "series-skipped-dates.csv", "--plot", "p.png").out


def test_raw_ids_are_names(cli):
    rows = printed(cli, "triplet-ids.csv --rank 1")
    assert len(rows) == 7
    assert (rows[4][:2], float(rows[4][2])) == (["102", "5002"], pytest.approx(4))


def test_columns_that_recover_leaves_out_are_named_and_fill_keeps_them(cli):
    assert "timestamp, comment" in cli("recover", "triplets-extra-dropped.csv", "--out", "-").err
    assert cli("fill", "triplets-extra-dropped.csv", "--out", "-").out == Path("triplets-extra-dropped.csv").read_text()


def test_labels_that_differ_only_in_case_get_a_warning(cli):
    Path("t.csv").write_text("user,item,rating\nAnn,Tea,1\nAnn,Jam,2\nann,Tea,2\nBob,Jam,4\n")
    assert "Ann, ann differ only in case" in cli("recover", "t.csv").err


def test_messages_count_as_the_file_does(cli):
    assert "no observation in row 2:" in cli("recover", "triplet-index-msg.csv").err
    assert "no observation in row 2 and columns 1, 4:" in cli("recover", "mtx-pattern-fixed-mask.mtx").err


def test_fixed_entries_go_by_name_and_a_pattern_marks_cells(cli):
    swapped = printed(cli, "fixed-columns-swapped.csv --delta 0.01 --fixed fixed-columns-swapped-f.csv")
    assert (float(swapped[1][0]), float(swapped[1][3])) == (pytest.approx(1.5, abs=0.01), 6)
    marked = printed(cli, "mtx-pattern-fixed.csv --delta 1 --stages 1 --fixed mtx-pattern-fixed-mask.mtx")
    assert (float(marked[1][1]), float(marked[3][2])) == (3, 10.5)


def test_expectations_are_not_the_column_named_experiment(cli):
    assert cli("recover", "pauli-experiment-column-b.csv", "--structure", "density", "--out", "o.npy").status == 0
    assert np.load("o.npy") == pytest.approx(np.array([[0.9, 0.3], [0.3, 0.1]]), abs=1e-4)


@pytest.mark.parametrize(
    ("command", "right"),
    [
        ("npy-na-ignored.npy --na=-999", pytest.approx(5, abs=0.5)),
        ("npz-named-npy.npy", pytest.approx(5, rel=1e-3)),
        ("mat-struct.mat --name s.X", pytest.approx(5, rel=1e-3)),
    ],
)
def test_the_gap_of_an_array(cli, command, right):
    assert numbers(printed(cli, f"{command} --rank 1"))[1, 1] == right


def test_fortran_exponents(cli):
    Path("d.mtx").write_text(Path("mtx-number-cut.mtx").read_text().replace("2,75", "2.75"))
    assert numbers(printed(cli, "d.mtx --keep-observed")).tolist() == [[150, 300], [2.75, 0.5]]


def test_all_zeros_give_rank_zero(cli):
    np.save("z.npy", np.where(np.random.default_rng(0).random((1200, 1200)) < 0.1, 0, np.nan))
    run = cli("recover", "z.npy", "--json")
    assert (run.status, run.json()["rank"]) == (0, 0)


@pytest.mark.parametrize("verb", [["fill"], ["recover", "--keep-observed"]])
def test_a_workbook_is_overwritten_with_all_that_it_had(cli, verb):
    path = Path("xlsx-overwrite-loses-sheets.xlsx")

    def rest():
        book = openpyxl.load_workbook(path)
        hidden = [at for at, row in book["Data"].row_dimensions.items() if row.hidden]
        return book.sheetnames, book["Notes"]["A1"].value, hidden, [cell.number_format for cell in book["Data"][2]]

    before = rest()
    assert cli(*verb, path, "--name", "Data", "--out", path, "--overwrite-input").status == 0
    assert rest() == before
    assert rows_of(path)[2][2] == pytest.approx(5, rel=1e-3)


@pytest.mark.parametrize("verb", ["fill", "recover"])
def test_a_mat_file_is_overwritten_with_its_other_variables(cli, verb):
    path = "mat-overwrite-loses-variables.mat"
    before = scipy.io.loadmat(path)
    assert cli(verb, path, "--name", "X", "--out", path, "--overwrite-input").status == 0
    after = scipy.io.loadmat(path)
    assert after["X"] == pytest.approx(np.nan_to_num(before["X"], nan=5), rel=1e-3)
    for name in ("Y", "k"):
        np.testing.assert_array_equal(after[name], before[name], strict=True)
