"""The section on tightness: its factors, what it says of them, and that its checks can fail."""

import math
from dataclasses import replace

import pytest

from rankstage.reports.document.report import page, write_section
from rankstage.reports.experiments import tightness
from rankstage.reports.experiments.tightness_plots import STEPS
from rankstage.reports.running.sweep_plan import Plan

PLAN = Plan(full=False)
NULL_SPACE = "16 x 16, m = 247"


@pytest.fixture(scope="module")
def section():
    return tightness.section(PLAN)


def test_the_factors_multiply_to_the_ratio_at_every_stage(section):
    rows = section.data["losses"]
    assert (len(rows), section.failures) == (2 * 2 * 5, [])
    for row in rows:
        assert math.prod(row[key] for key in STEPS) == pytest.approx(row["ratio"])
        assert 1 <= row["noise_ratio"] <= row["least_ratio"] * (1 + 1e-9) < row["ratio"]


def test_random_noise_loses_most_in_one_step_and_adversarial_noise_nothing(section):
    """The error spends about 2δ√(d/m) of the ball's diameter or less, for d = 76 degrees of freedom."""
    for row in section.data["losses"]:
        if row["model"] == "adversarial":
            assert row["noise"] == pytest.approx(1, abs=0.01)
        elif row["operator"] != NULL_SPACE:
            assert row["noise"] == pytest.approx((3040 / 76) ** 0.5, rel=0.3)
            assert row["noise"] ** 2 > row["ratio"]


def test_the_worst_cases_rise_with_c_and_stay_under_the_bound(section):
    cases = section.data["worst_cases"]
    errors = [case["error_on_a_line"] for case in cases]
    assert errors == sorted(errors)
    assert (errors[0], cases[0]["bound"], errors[-1] > 1.7) == (pytest.approx(1), pytest.approx(1), True)
    assert "within 7% of an error that is attained" in section.findings[-1]


def test_it_is_written_with_both_figures(section, tmp_path):
    write_section(section, PLAN, tmp_path)
    assert {"tightness_steps.pdf", "worst_case.png", "tightness.tex"} <= {path.name for path in tmp_path.iterdir()}
    assert (tmp_path / "tightness.tex").read_text(encoding="utf-8").isascii()
    assert page([section], PLAN).count('src="data:image/png') == 2


@pytest.mark.parametrize(
    ("change", "failure"),
    [({"lemma_5": 0.9}, "contradicts the step or the bound `lemma_5`"), ({"noise": 50}, "multiply")],
)
def test_a_wrong_factor_fails_the_section(monkeypatch, change, failure):
    measure = tightness.measure_losses
    monkeypatch.setattr(tightness, "measure_losses", lambda *arguments: replace(measure(*arguments), **change))
    draw = tightness.split(NULL_SPACE, "gaussian", 0)
    assert any(failure in sentence for sentence in tightness._failures([[draw]], []))
