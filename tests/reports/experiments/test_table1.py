"""Table 1 at the paper's setting and at others, from Python and from the command line."""

import as_printed
import numpy as np
import pytest
import sympy

from rankstage import table1
from rankstage.reports.paper import PAPER
from rankstage.theory import HypothesisError, Phi2, rho1_interval

t = sympy.Symbol("t")


def test_the_default_is_the_papers_table_but_for_its_misprints():
    table, paper = table1(), PAPER["table1"]
    printed = np.array([paper[phi]["ratios"] for phi in ("phi1", "phi2")])
    assert table.ratios.shape == printed.shape == (2, 4, 6)
    assert np.argwhere(np.abs(table.ratios - printed) > paper["tolerance"]).tolist() == [[1, 2, 3], [1, 3, 3]]
    assert table.limits == pytest.approx(paper["limit"], abs=paper["tolerance"])


def test_another_setting_has_the_values_of_the_printed_formulas():
    r, s, alpha = 4, 7, 9.5
    table = table1(r, s, alpha, c=[0.2, 1.1], phi="phi2", stages=6)
    assert table.rho1 == (np.mean(rho1_interval("phi2", r, alpha)),)
    for column, c in enumerate(table.c):
        xi_0 = 1 / as_printed.xi(2**-0.5, r, s, c, 1)
        first, *gammas = as_printed.predicted_gammas(table.rho1 * 6, r, s, c, xi_0, alpha)
        assert table.ratios[0, :, column] == pytest.approx([as_printed.xi(each, r, s, c, xi_0) for each in gammas])
        ranks = [as_printed.rank_bound(each, r, c, 1) / as_printed.rank_bound(first, r, c, 1) for each in gammas]
        assert table.rank_ratios[0, :, column] == pytest.approx(ranks)
        assert table.limits[column] == pytest.approx(xi_0)


def test_each_form_holds_the_same_numbers():
    table = table1(alpha=8, c=[0, 0.5], phi={"square & co": t**2, "small q": Phi2(0.3)}, stages=3)
    frame = table.to_frame().set_index(["phi", "k", "c"])
    assert len(frame) == 12
    assert tuple(frame.loc["small q", 2, 0.5]) == (table.ratios[1, 1, 1], table.rank_ratios[1, 1, 1])
    for text in (repr(table), table.to_latex()):
        assert all(f"{ratio:.4f}" in text for ratio in (*table.ratios.flat, *table.rank_ratios.flat))
    assert r"square \& co" in table.to_latex()
    drawn = [line.get_ydata()[-1] for line in table.plot().axes[0].lines if len(line.get_ydata())]
    assert sorted(drawn) == sorted(table.ratios[:, -1].flat)


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ({"alpha": 3}, "with phi2 and r = 10 it needs α > "),
        ({"c": 1.5}, "c < √2"),
        ({"c": []}, "at least one c"),
        ({"r": 2.5}, "whole number"),
        ({"stages": 0}, "stages"),
        ({"stages": 10**9}, "100,000 cells"),
    ],
)
def test_a_setting_outside_the_theorem_is_refused(setting, cause):
    with pytest.raises(HypothesisError, match=cause):
        table1(**setting)


def test_the_command_prints_the_papers_table_first_and_plainly(cli):
    out = cli("reproduce", "table1").out
    assert out.index(table1().tables()[0].text()) < out.index("†") < out.index("Ours:")


def test_the_flags_set_every_argument(cli):
    flags = "--r 4 --s 7 --alpha 9.5 --c 0.2 1.1 --phi PHI2 3*t^2+t --q 0.3 --epsilon 0.01 --stages 2 --json"
    expected = table1(4, 7, 9.5, [0.2, 1.1], [Phi2(0.3, 0.01), 3 * t**2 + t], 2)
    assert cli("reproduce", "table1", *flags.split()).json()["cells"] == expected.records()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("table1 --phi scad", "expression in t"),
        ("table1 --phi t^", "expression in t"),
        ("table1 --phi=-t^2", "not in Φ"),
        ("table1 --alpha 2", "α"),
        ("table2 --alpha 5", "a setting of table1"),
    ],
)
def test_a_bad_flag_gets_one_line(cli, arguments, cause):
    run = cli("reproduce", *arguments.split())
    assert run.status == 2 and cause in run.err and len(run.err.splitlines()) == 1
