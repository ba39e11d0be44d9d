import subprocess
import sys

import numpy as np
import pytest
from oracle import gappy

from rankstage.cli.parser import EXPERIMENTS
from rankstage.reports.document.report import SECTIONS
from rankstage.reports.paper import PAPER

SETTING = ["bounds", "--r", 10, "--s", 5, "--c", 0.3, "--alpha", 4.5]
PREDICT = ["predict", "--shape", 20, 24]


def test_help_loads_neither_sympy_nor_matplotlib():
    run = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "rankstage", "--help"], capture_output=True, text=True
    )
    assert "recover" in run.stdout
    assert "numpy" in run.stderr
    assert not any(name in run.stderr for name in ("sympy", "matplotlib", "sklearn", "z3"))


def test_bounds_gives_a_column_of_table_1(cli):
    found = cli(*SETTING, "--rho1", 2.33, "--json").json()
    assert [stage["xi_ratio"] for stage in found["stages"]] == pytest.approx(
        [row[2] for row in PAPER["table1"]["phi2"]["ratios"]], abs=1e-3
    )
    assert found["rho1_interval"] == pytest.approx(PAPER["table1"]["phi2"]["rho1"], abs=0.01)
    assert "Theorem 4.2" in cli(*SETTING, "--phi", "phi1").out


def test_bounds_gives_the_sharper_bound(cli):
    plain, sharp = (cli(*SETTING, *flag, "--json").json()["stages"] for flag in ([], ["--sharp"]))
    for stage in plain + sharp:
        assert stage["sharp_xi_ratio"] == pytest.approx(stage["xi_ratio"] / (1 + stage["gamma"] ** 2) ** 0.5)
    assert all(ours["gamma"] < theirs["gamma"] for ours, theirs in zip(sharp, plain, strict=True))


def test_bounds_for_inexact_stages(cli):
    exact = cli(*SETTING, "--gap", 0, "--json").json()
    expected = [1, *(stage["xi_ratio"] for stage in exact["stages"])]
    assert [stage["error_ratio"] for stage in exact["inexact"]["stages"]] == pytest.approx(expected)
    assert "no further bound: past stage 1" in cli(*SETTING, "--gap", 1, "--excess", 3).out


def test_predict_answers_both_questions_and_calls_it_a_prediction(cli):
    needed = cli(*PREDICT, "--rank", 2, "--target", 0.2, "--stages", 2, "--json").json()["stages"]
    first, second = (stage["measurements"] for stage in needed)
    found = cli(*PREDICT, "--rank", 2, "--measurements", second, "--json").json()["stages"]
    assert second < first
    assert found[1]["error"] <= 0.2 < found[0]["error"]
    assert found[0]["rank"] > found[-1]["rank"] == pytest.approx(2, abs=0.1)
    assert "no bound" in cli(*PREDICT, "--singular-values", 3, 1, "--measurements", 200).out


def test_predict_says_when_it_does_not_converge(cli, monkeypatch):
    monkeypatch.setattr("rankstage.theory.evolution._MOST_EVALUATIONS", 1)
    run = cli(*PREDICT, "--rank", 2, "--measurements", 200, "--json")
    assert (run.status, run.json()["converged"], run.json()["stages"][0]["error"]) == (1, False, None)
    run = cli(*PREDICT, "--rank", 2, "--target", 0.2)
    assert (run.status, run.out) == (1, "")
    assert "did not converge" in run.err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([*SETTING, "--c", 2**0.5], "c < √2"),
        ([*SETTING, "--alpha", 2], "> 2"),
        ([*SETTING, "--alpha", 3], "α > 3.98"),
        ([*SETTING, "--rho1", 9], "(0.238967, 4.42614)"),
        ([*SETTING, "--mu", 2], "μ_k"),
        ([*SETTING, "--gap", -1], "at least 0"),
        ([*PREDICT, "--rank", 30, "--measurements", 9], "rank from 1 to 20"),
        ([*PREDICT, "--rank", 2, "--measurements", 9, "--noise", 10], "relative"),
        ([*PREDICT, "--rank", 2, "--target", 5], "between 0 and 1"),
        ([*PREDICT, "--rank", 2], "--measurements --target"),
        (["bounds"], "required"),
        (["reproduce", "table9"], "invalid choice"),
        (["verify", "lemma-9"], "no claim"),
        (["recover", "absent.csv"], "absent.csv"),
        (["recover", "absent.csv", "--rows", 3], "--rows does not apply"),
        (["recover", "absent.csv", "--out", "a.doc"], "must end in"),
    ],
)
def test_bad_usage_is_one_line_and_status_2(cli, arguments, cause):
    run = cli(*arguments)
    assert (run.status, run.out, run.err.count("\n")) == (2, "", 1)
    assert cause in run.err


@pytest.mark.parametrize(
    ("style", "mark"),
    [
        ("text", "0.8596 (0.760) †"),
        ("markdown", "| φ₂ "),
        ("csv", "phi2,3,0.5,0.8595"),
        ("latex", r"(0.760) $\dagger$"),
    ],
)
def test_table_1_in_each_format(cli, style, mark):
    out = cli("reproduce", "table1", "--format", style).out
    assert mark in out
    assert out.isascii() == (style in ("csv", "latex"))


def test_every_experiment_of_the_parser_exists():
    assert set(EXPERIMENTS) <= set(SECTIONS)


def test_certify(cli, tmp_path):
    np.save(tmp_path / "A.npy", np.eye(36))
    found = cli("certify", tmp_path / "A.npy", "--shape", 6, 6, "--rank", 1, "--json").json()
    assert (found["verdict"], found["s"]) == ("certified", 2)
    assert found["error_per_delta"] == pytest.approx(2 * (1 + 1 / 8) ** 0.5, rel=1e-4)
    np.save(tmp_path / "A.npy", np.eye(36)[1:])
    assert cli("certify", tmp_path / "A.npy", "--shape", 6, 6, "--rank", 1).out.startswith("refuted")


def test_recover_reports_stages_and_failure(cli, tmp_path):
    np.save(tmp_path / "x.npy", gappy()[1])
    run = cli("recover", tmp_path / "x.npy", "--delta", 0.1, "--stages", 3, "--plot", tmp_path / "x.png", "--json")
    assert (run.status, run.err, run.json()["rank"], len(run.json()["stages"])) == (0, "", 2, 3)
    assert (tmp_path / "x.png").read_bytes().startswith(b"\x89PNG")
    run = cli("recover", tmp_path / "x.npy", "--delta", 0.1, "--max-iter", 1, "--json")
    assert (run.status, run.json()["converged"]) == (1, False)
    assert run.err.startswith("rankstage: warning")
