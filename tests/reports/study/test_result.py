"""A study's table and notes, from findings that are made up."""

from dataclasses import replace

from rankstage.reports.study.findings import SettingFindings, StageFindings
from rankstage.reports.study.result import Study
from rankstage.reports.study.tables import findings_table

NONE = [None, None]
FIRST = StageFindings(1, [0.2, 0.4], [3, 4], [0.7, 0.7], [True, True], [0.9, None], NONE, NONE, NONE, NONE, None)
SETTING = SettingFindings(50, True, 0.1, 0.2, [0.1, 0.12], [replace(FIRST, stage=k) for k in (1, 2, 3)], [], None)


def test_a_cell_is_the_mean_of_the_draws_that_have_a_value_and_empty_columns_go():
    table = findings_table("study", "", [SETTING], every_stage=False)
    assert table.columns == ["m", "stage", "error", "rank", "γ", "Proposition 4.1", "limit", "refit", "floor"]
    assert table.rows == [
        ["50", "1", "0.300", "3.5", "0.700", "0.900 (1/2)", "", "", ""],
        ["50", "3", "0.300", "3.5", "0.700", "0.900 (1/2)", "0.200", "0.110", "0.100"],
    ]


def test_a_note_names_its_settings_unless_it_is_of_all():
    settings = [replace(SETTING, unmet=["Both.", "One."]), replace(SETTING, measurements=80, unmet=["Both."])]
    assert str(Study("A study.", 2, 0, settings)).endswith("- Both.\n- At m = 50: One.")


def test_one_unconverged_stage_marks_the_study():
    stalled = replace(SETTING, stages=[FIRST, replace(FIRST, converged=[True, False])])
    assert [Study("", 2, 0, [setting]).converged for setting in (SETTING, stalled)] == [True, False]
