"""The data file of the paper's numbers is whole, and gives Table 1's setting."""

from fractions import Fraction

import numpy as np
import pytest

from rankstage.reports.paper import PAPER, table1_setting


def test_table_1_is_taken_at_the_midpoints_of_the_printed_intervals():
    assert [table1_setting(phi, 0.3).rho1 for phi in ("phi1", "phi2")] == [Fraction("0.645"), Fraction("2.33")]
    assert [np.shape(PAPER["table1"][phi]["ratios"]) for phi in ("phi1", "phi2")] == [(4, 6)] * 2


@pytest.mark.parametrize("name", ["table2", "table3"])
def test_each_row_has_three_stages_and_ends_at_its_rank(name):
    rows = PAPER[name]["rows"]
    assert [(len(row["relerr"]), row["rank"][2]) for row in rows] == [(3, row["r"]) for row in rows]
    assert len(rows) == 12
