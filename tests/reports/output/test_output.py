"""Tables in each format, and one colour for each bound."""

import numpy as np

from rankstage import study
from rankstage.reports.experiments import bounds, inexact
from rankstage.reports.experiments.bounds_plots import bound_plots
from rankstage.reports.output.section import Section, Table
from rankstage.reports.output.style import BOUND_COLORS, MEASURED_COLOR

TABLE = Table("t", "A caption.", ["ρ₁", "a|b"], [["5% & more", "0.10"]])


def test_a_table_keeps_its_digits_and_escapes_its_text():
    assert TABLE.text().splitlines()[-1].split() == ["5%", "&", "more", "0.10"]
    assert "5\\% \\& more  & 0.10" in TABLE.latex() and "$\\rho_{1}$" in TABLE.latex()
    assert "\\*x\\|" in Table("t", "", ["a"], [["*x|"]]).markdown()


def test_a_list_of_numbers_becomes_columns_of_the_csv():
    section = Section("s", "", [], "", {"rows": [{"m": 3, "error": [0.5, 0.25], "nested": [[1]]}]})
    assert section.csv() == "m,error_1,error_2\n3,0.5,0.25\n"


def test_a_bound_has_one_colour_in_every_figure():
    every_bound = {"mask": np.ones((10, 12), dtype=bool), "singular_values": [50, 40], "noise": 0.01, "delta": 0.7}
    runs = [bounds.run("16 x 16, m = 247", phi, 3, mu, seed=0) for phi in ("phi1", "phi2") for mu in ([1], [9])]
    rough = [
        inexact.run("16 x 16, m = 247", phi, count, 0) for phi in ("phi1", "phi2") for count in inexact._ITERATIONS
    ]
    figures = [
        study(**every_bound, rho1=1, mu=1, stages=2, draws=1).plot(),
        study(gaussian=40, shape=(6, 6), rank=1, stages=2, draws=1).plot(),
        *(plot.figure for plot in bound_plots(runs)),
        inexact._plot(rough).figure,
    ]
    lines = [line for figure in figures for axes in figure.axes for line in axes.lines]
    for name, color in BOUND_COLORS.items():
        assert {line.get_color() for line in lines if name in line.get_label()} == {color}
    assert len({*BOUND_COLORS.values(), MEASURED_COLOR}) == len(BOUND_COLORS) + 1


def test_a_marked_cell_has_its_dagger_in_every_form():
    table = Table("t", "", ["a", "b"], [["1", "2"]], frozenset({(0, 1)}))
    assert table.text().split()[-3:] == ["1", "2", "†"] and "| 2 † " in table.markdown()
    assert r"2 $\dagger$" in table.latex()
