"""Each rule that finds a table's extent, on a table that needs it and on a twin that it must leave alone."""

import csv

import numpy as np
import pandas
import pytest
from workbooks import Formula, Sheet, save_workbook

from rankstage import General, InputError
from rankstage.files.detect.column_rules import LABEL_RULES
from rankstage.files.detect.row_rules import ROW_RULES
from rankstage.files.formats.books import SHEET_RULES
from rankstage.files.layouts.description import reading_of
from rankstage.files.layouts.reading import read_document
from rankstage.files.options import ReadOptions

HEADER = ["shop", "tea", "coffee", "milk", "sugar"]
VALUES = np.random.default_rng(0).uniform(10, 90, (12, 4)).round(1)
VALUES[2, 1] = VALUES[7, 3] = np.nan
BODY = [[f"s{at}", *("" if np.isnan(value) else value for value in row)] for at, row in enumerate(VALUES.tolist())]
SUMS = np.nansum(VALUES, axis=0).round(1).tolist()
MEANS = np.nanmean(VALUES, axis=0).round(2).tolist()
OTHERS = [41.5, 77.2, 18.3, 64.9]
BLANK = [""] * 5


@pytest.fixture
def read(tmp_path):
    def reading(rows, suffix=".csv", **options):
        path = tmp_path / f"table{suffix}"
        if suffix == ".csv":
            with path.open("w", newline="") as file:
                csv.writer(file).writerows(rows)
        elif suffix == ".parquet":
            rows.to_parquet(path)
        else:
            save_workbook(path, rows)
        return reading_of(read_document(path, General(), ReadOptions(**options)), "general")

    return reading


def with_column(name, cells, at=1):
    return [[*row[:at], cell, *row[at:]] for row, cell in zip([HEADER, *BODY], [name, *cells], strict=True)]


def formulas(texts, results):
    return [Formula(text, result) for text, result in zip(texts, results, strict=True)]


# By rule: the rows below the header, the lines that it sets aside, and a twin in which every row is data.
ROW_CASES = {
    "comment": ([*BODY, ["# checked twice"]], [14], [*BODY, ["#7", *OTHERS]]),
    "short line of words": ([*BODY[:6], ["South"], *BODY[6:]], [8], [*BODY[:6], ["South", *BLANK[1:]], *BODY[6:]]),
    "named as a total": ([*BODY, ["Total", *OTHERS]], [14], [*BODY, ["Total Energies", *OTHERS]]),
    "the header again": ([*BODY[:6], HEADER, *BODY[6:]], [8], [*BODY[:6], ["shop", *OTHERS], *BODY[6:]]),
    "further names or units": ([["", "kg", "kg", "l", "kg"], *BODY], [2], [["s", "NA", "NA", "NA", "NA"], *BODY]),
    "constant below the table": (
        [*BODY, BLANK, ["VAT", 0.19, "", "", ""]],
        [15],
        [*BODY, ["s12", 19.5, "", "", ""]],
    ),
    "formulas": (
        [*BODY, ["Peak", *formulas([f"MAX({name}2:{name}13)" for name in "BCDE"], np.nanmax(VALUES, axis=0))]],
        [14],
        [*BODY, ["s12", *formulas([f"{value}*1" for value in OTHERS], OTHERS)]],
    ),
    "sum or mean of other rows": ([*BODY, ["Yhteensä", *SUMS]], [14], [*BODY, ["All Saints", *OTHERS]]),
    "named as a statistic": ([*BODY, ["Median", *OTHERS]], [14], [*BODY[:6], ["Median", *OTHERS], *BODY[6:]]),
    "note": ([*BODY, ["Source: the tills", *BLANK[1:]]], [14], [*BODY, ["s12", *BLANK[1:]]]),
}


@pytest.mark.parametrize("rule", ROW_RULES)
def test_a_row_rule_and_its_twin(read, rule):
    rows, lines, twin = ROW_CASES[rule]
    suffix = ".xlsx" if rule == "formulas" else ".csv"
    reading = read([HEADER, *rows], suffix)
    assert (reading.line_rules, reading.shape) == ({rule: lines}, (12, 4))
    assert f"line {lines[0]} ({rule})" in str(reading)
    reading = read([HEADER, *twin], suffix)
    assert (reading.line_rules, reading.shape) == ({}, (13, 4))


@pytest.mark.parametrize(
    "last",
    [["Total sales", *SUMS], ["All shops", *SUMS], ["", *SUMS], ["Ø", *MEANS], ["x", *(f"{s:.3e}" for s in SUMS)]],
)
def test_sums_and_means_are_known_by_value_under_any_name_or_spelling(read, last):
    assert read([HEADER, *BODY, last]).ignored_lines == [14]


def test_subtotals_and_a_total_on_top(read):
    north, south = (np.nansum(part, axis=0).round(1).tolist() for part in (VALUES[:6], VALUES[6:]))
    rows = [HEADER, *BODY[:6], ["North, all", *north], *BODY[6:], ["South, all", *south], ["Both", *SUMS]]
    assert read(rows).ignored_lines == [8, 15, 16]
    assert read([HEADER, ["Country", *SUMS], *BODY]).ignored_lines == [2]


def test_no_row_of_an_exact_progression_is_a_sum(read):
    assert read([HEADER, *([f"s{k}", k, 2 * k, 3 * k, 5 * k] for k in (1, 2, 3, 6))]).shape == (4, 4)


def test_a_title_is_named(read):
    assert read([["Sales of 2024", *BLANK[1:]], BLANK, HEADER, *BODY]).line_rules == {"title": [1]}


def test_years_beneath_groups_are_names(read):
    reading = read([["shop", "Sales", "", "Costs", ""], ["", 2020, 2021, 2020, 2021], *BODY])
    assert reading.values == ["Sales 2020", "Sales 2021", "Costs 2020", "Costs 2021"]
    assert reading.shape == (12, 4)


def test_years_that_may_be_data_are_asked_about(read):
    rows = [HEADER, ["first", 2020, 2021, 2022, 2023], *BODY]
    with pytest.raises(InputError, match="--skip 2, or keep it with --skip none"):
        read(rows)
    assert read(rows, skip=()).shape == (13, 4)
    assert read(rows, skip=(range(2, 3),)).shape == (12, 4)


SHUFFLED = [31, 7, 18, 44, 2, 29, 15, 50, 11, 38, 23, 5]
FRACTIONS = [each + 0.5 for each in SHUFFLED]
DAYS = [20240100 + each % 28 + 1 for each in SHUFFLED]
PHONES = [4930123401 + 70_919 * each for each in SHUFFLED]

# By rule: a column's name and cells, and a twin that is a measurement.
LABEL_CASES = {
    "leading zeros": (("x", [f"{each:03d}" for each in SHUFFLED]), ("x", [f"0.{each}" for each in SHUFFLED])),
    "named as an id or a date": (("batch_id", SHUFFLED), ("acid", SHUFFLED)),
    "row names": (("", SHUFFLED), ("", [7, *SHUFFLED[1:]])),
    "a clock": (("time", sorted(FRACTIONS)), ("time", FRACTIONS)),
    "named as a key": (("sample", SHUFFLED), ("sample", FRACTIONS)),
    "counts the rows": (("x", range(101, 113)), ("x", sorted(SHUFFLED))),
    "dates": (("x", DAYS), ("x", [day + 4000 for day in DAYS])),
    "long codes": (("x", PHONES), ("x", [each * 10**8 + 17 for each in SHUFFLED])),
}


@pytest.mark.parametrize("rule", [rule for rule in LABEL_RULES if rule != "by the file's own types"])
def test_a_label_rule_and_its_twin(read, rule):
    label, twin = (read([row[1:] for row in with_column(*column)]) for column in LABEL_CASES[rule])
    assert (list(label.column_rules), label.values) == ([rule], HEADER[1:])
    assert f"({rule})" in str(label)
    assert (twin.column_rules, twin.shape) == ({}, (12, 5))


def test_the_index_of_a_parquet_file_is_a_label(read):
    frame = pandas.DataFrame(VALUES, columns=HEADER[1:]).assign(x=FRACTIONS)
    assert read(frame.set_index("x"), ".parquet").column_rules == {"by the file's own types": ["x"]}
    assert read(frame, ".parquet").shape == (12, 5)


@pytest.mark.parametrize(("kind", "summary"), [("sum", np.nansum), ("mean", np.nanmean)])
@pytest.mark.parametrize("at", [1, 5])
def test_a_column_of_sums_or_means_of_the_known_cells_is_left_out(read, kind, summary, at):
    reading = read(with_column("x", summary(VALUES, axis=1).round(2), at))
    assert (reading.column_rules[f"{kind} of its neighbours"], reading.values) == (["x"], HEADER[1:])


def test_a_total_that_counts_the_gaps_is_an_observation(read):
    assert read(with_column("total", np.nan_to_num(VALUES, nan=33.3).sum(axis=1).round(1), 5)).shape == (12, 5)


def test_a_column_of_formulas_is_left_out_unless_it_brings_numbers_from_elsewhere(read):
    own = formulas([f"B{row}*D{row}" for row in range(2, 14)], VALUES[:, 0] * VALUES[:, 2])
    linked = formulas([f"Prices!A{row}" for row in range(2, 14)], FRACTIONS)
    assert read(with_column("x", own, 5), ".xlsx").column_rules["formulas"] == ["x"]
    assert read(with_column("x", linked, 5), ".xlsx").shape == (12, 5)


def beside(cells):
    """The table, an empty column, and `cells` by row."""
    return [[*row, "", *cells.get(at, ["", ""])] for at, row in enumerate([HEADER, *BODY])]


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_notes_beside_the_table_are_no_columns(read, suffix):
    reading = read(beside({1: ["VAT", 0.19], 2: ["Rate", 1.08]}), suffix)
    assert (reading.values, reading.labels) == (HEADER[1:], ["shop"])
    assert "note beside the table" in str(reading)


def test_full_columns_past_an_empty_one_are_data(read):
    cells = {0: ["x", "y"]} | {at + 1: [value, 100 - value] for at, value in enumerate(FRACTIONS)}
    assert read(beside(cells)).values == [*HEADER[1:], "x", "y"]


def test_sparse_named_columns_past_an_empty_one_are_asked_about(read):
    with pytest.raises(InputError, match=r"'x' stands apart.*--exclude"):
        read(beside({0: ["x", "y"], 2: [1.5, 2.5], 5: [3.5, 1.0]}))


def long_table(extra):
    """Six units at eight times, under names that give nothing away."""
    random = np.random.default_rng(1)
    rows = [[unit, time, round(random.uniform(1, 9), 2)] for unit in range(101, 107) for time in range(3, 27, 3)]
    rows[5][2] = ""
    return [["a", "b", "c", *extra], *([*row, *(cell(row, random) for cell in extra.values())] for row in rows)]


@pytest.mark.parametrize(
    "extra",
    [{}, {"size": lambda row, _: row[0] * 1.5}, {"flag": lambda _, random: random.integers(2)}],
)
def test_a_panel_is_known_by_its_shape(read, extra):
    reading = read(long_table(extra))
    assert (reading.layout, reading.shape, reading.values) == ("triplets", (6, 8), ["c"])


def test_the_times_of_a_panel_are_names_and_no_indices(read):
    rows = [[unit, day, (unit + 0.3) * (day + 1)] for unit in range(1, 9) for day in (0, 1, 2, 4, 6)]
    assert read([["chick", "age", "weight"], *rows]).shape == (8, 5)


def test_the_keys_of_a_panel_with_several_measurements_are_labels(read):
    reading = read(long_table({"d": lambda _, random: round(random.normal(), 2)}))
    assert (reading.layout, reading.labels, reading.values) == ("matrix", ["a", "b"], ["c", "d"])


def test_ratings_on_a_scale_are_no_panel(read):
    ratings = np.random.default_rng(2).integers(1, 6, (20, 4)).tolist()
    assert read([HEADER[1:], *ratings]).shape == (20, 4)


TABLE = [HEADER, *BODY]
SUMMARY = [[name, *formulas([f"Data!{name}2", f"Data!{name}3"] * 2, OTHERS)] for name in "BCDE"]
OTHER_SHEETS = {
    "notes": Sheet([["Read me"], ["Version", 2]]),
    "hidden": Sheet(TABLE, is_hidden=True),
    "a few constants": Sheet([[name, value] for name, value in zip("abcde", FRACTIONS, strict=False)]),
    "a summary by formulas": Sheet(SUMMARY),
}


@pytest.mark.parametrize("rule", SHEET_RULES)
def test_a_sheet_rule(read, rule):
    reading = read({"Other": OTHER_SHEETS[rule], "Data": Sheet(TABLE)}, ".xlsx")
    assert (reading.name, reading.sheet_rules) == ("Data", {rule: ["Other"]})
    assert f"not Other ({rule})" in str(reading)


def test_two_sheets_of_data_are_asked_about(read):
    sheets = {"2023": Sheet(TABLE), "2024": Sheet(TABLE[:5])}
    with pytest.raises(InputError, match=r"'2023', '2024'.*--name"):
        read(sheets, ".xlsx")
    assert read(sheets, ".xlsx", name="2024").shape == (4, 4)
