"""The whole report, as `make report` writes it."""

import csv
import json
import re

import numpy as np
import pytest

from rankstage.cli import main


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    assert main(["report", "--out", str(folder)]) == 0
    return folder


@pytest.mark.slow
def test_the_report_is_whole(folder, pdflatex):
    """One test, since each process that runs one would make the report anew."""
    page = (folder / "index.html").read_text(encoding="utf-8")
    assert_the_paper_comes_first(page)
    assert_each_table_and_figure_has_its_files(page, folder)
    assert_each_failure_shows_where(json.loads((folder / "ledger.json").read_text(encoding="utf-8"))["claims"])
    for files in (folder.glob("*.tex"), folder.glob("tables/*.tex")):
        texts = [path.read_text(encoding="ascii") for path in files]
        assert all(
            text.count(r"\caption") == text.count(r"\label") == text.count(r"\begin{tabular}") > 0 for text in texts
        )
        log = pdflatex(r"\clearpage".join(texts))
        assert "multiply defined" not in log and "Float too large" not in log


def assert_the_paper_comes_first(page):
    order = re.findall(r'<(?:section|h2) id="(\w+)"', page)
    assert order[:7] == ["paper", "table1", "bounds", "figure1", "figure2", "table2", "table3"]
    assert order.index("ledger") + 1 == order.index("ours") == order.index("reach") - 1
    assert page.count("<li><a href=") == 7
    figure1 = page.partition('<section id="figure1">')[2].partition("</section>")[0]
    assert "used here: the prediction" in figure1


def assert_each_table_and_figure_has_its_files(page, folder):
    linked = re.findall(r'href="([\w/]+\.(?:csv|tex|pdf|json))"', page)
    assert all((folder / name).stat().st_size for name in linked)
    tables = [name for name in linked if name.startswith("tables/")]
    assert len(set(tables)) == len(tables) == 2 * page.count("<table class=")
    assert len({name for name in linked if name.endswith(".pdf")}) == page.count("<img")
    with (folder / "tables" / "table1_error.csv").open(encoding="utf-8") as stream:
        rows = list(csv.DictReader(stream))
    assert float(rows[0]["c = 0"]) == pytest.approx(0.819, abs=0.001)  # as the paper prints it


def assert_each_failure_shows_where(claims):
    evidence = {claim["id"]: claim["evidence"] for claim in claims}
    assert not [name for name, text in evidence.items() if "the witness" in text]
    weight, matrix = (np.array(json.loads(text)) for text in re.findall(r"\[\[.*?\]\]", evidence["semi-norm"]))
    at_minus, at_plus = (np.linalg.norm(matrix, "nuc") + sign * np.vdot(weight, matrix) for sign in (1, -1))
    assert at_minus / at_plus == pytest.approx(float(re.search(r"is (\S+) times", evidence["semi-norm"])[1]), rel=0.01)
