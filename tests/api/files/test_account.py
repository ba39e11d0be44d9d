"""What `fill` tells the owner of a table."""

import re

import numpy as np
import pandas
import pytest

from rankstage.files.layouts.account import FilledColumn

pytestmark = pytest.mark.usefixtures("cases")


@pytest.fixture
def truth():
    """Of t.csv, where two columns go with a third, and one with nothing."""
    random = np.random.default_rng(0)
    size = random.normal(size=600)
    truth = pandas.DataFrame(
        {
            "size": 50 + 10 * size,
            "price": 2e5 + 5e4 * (size + 0.1 * random.normal(size=600)),
            "rooms": 4 + size + 0.6 * random.normal(size=600),
            "luck": random.normal(size=600),
        }
    ).round(2)
    table = truth.assign(town=["Aa", "Bb", None] * 200, weight=[1.5, None] * 300)
    for at, name in enumerate(["price", "rooms", "luck"]):
        table.loc[10 + at :: 5, name] = np.nan
    table.loc[0, truth.columns] = np.nan
    table.to_csv("t.csv", index=False)
    return truth


def test_each_column_gets_its_count_its_error_and_a_word(cli, truth):
    out = cli("fill", "t.csv", "--exclude", "weight").out
    assert re.search(r"price +118 +\d,\d{3}  good", out)
    assert re.search(r"rooms +118 +0\.\d+  rough", out)
    assert re.search(r"luck +118 +[\d.]+  (poor|no better than)", out)
    assert out.splitlines()[-3:] == [
        "left 4 gaps empty in size, price, rooms, luck: the data do not determine them",
        "left 200 gaps empty in town: text and labels are not filled",
        "left 300 gaps empty in weight: they are outside the fit",
    ]
    assert not re.search("[δρσ]|residual", out)


def test_the_word_agrees_with_the_percentage_beside_it():
    assert FilledColumn("rent", 1, 1.0, 0.304).trust == "good: 30% of its spread"
    assert FilledColumn("rent", 1, 1.0, 0.306).trust == "rough: 31% of its spread"


def test_the_errors_that_are_told_are_near_the_real_ones(cli, truth):
    told = cli("fill", "t.csv", "--exclude", "weight", "--json").json()
    errors = (pandas.read_csv("t.filled.csv")[truth.columns] - truth)[pandas.read_csv("t.csv").isna()]
    assert [column["name"] for column in told["filled_columns"]] == ["price", "rooms", "luck"]
    for column in told["filled_columns"]:
        assert 1 / 1.3 < column["error"] / np.sqrt((errors[column["name"]] ** 2).mean()) < 1.3
    assert told["left_empty"][1] == {"why": "text", "count": 200, "columns": ["town"]}


def test_the_help_starts_in_plain_words_and_ends_with_the_papers_symbols(cli):
    plain, paper = cli("fill", "--help").out.split("the paper's algorithm:")
    assert not re.search("[α-ωΦ]", plain)
    assert plain.index("--exclude") < plain.index("--header") < plain.index("--rank")
    assert "δ" in paper
