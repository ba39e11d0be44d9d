from itertools import pairwise

import cvxpy as cp
import numpy as np
import pytest

from rankstage.reports.document.report import SECTIONS
from rankstage.reports.experiments import bounds, completion, inexact, readings
from rankstage.reports.paper import PAPER
from rankstage.reports.running.sweep_plan import Plan
from rankstage.solver.study.instances import psd_completion
from rankstage.solver.study.provable import FAMILIES

QUICK = Plan(full=False)


def test_table_1_agrees_but_for_two_misprints(cli):
    cells = cli("reproduce", "table1", "--json").json()["cells"]
    wrong = [cell for cell in cells if not cell["agrees"]]
    assert len(cells) == 54
    assert [(cell["phi"], cell["k"], cell["c"]) for cell in wrong] == [("phi2", 3, 0.5), ("phi2", 4, 0.5)]
    assert [cell["computed"] - cell["printed"] for cell in wrong] == pytest.approx([0.1, 0.1], abs=1e-3)


@pytest.mark.parametrize("operator", list(FAMILIES)[:4])
@pytest.mark.parametrize("phi", ["phi1", "phi2"])
@pytest.mark.parametrize(("separation", "mu"), [(1.05, [1]), (4, "largest")])
def test_every_inequality_of_section_4_holds_on_a_run(operator, phi, separation, mu):
    run = bounds.run(operator, phi, separation, mu, seed=7)
    assert run["certified"]
    for chain in (
        ("error", "xi_measured", "xi_predicted"),
        ("tail", "rank_measured", "rank_predicted"),
        ("error", "sharp_measured", "sharp_predicted", "xi_predicted"),
        ("error", "geometric_printed"),
        ("error", "geometric_proved"),
    ):
        for lower, upper in pairwise(chain):
            assert np.all(np.array(run[lower]) <= np.array(run[upper]) * (1 + 1e-12))
    assert np.all(np.diff(run["xi_predicted"]) < 0)
    assert np.all(np.diff(run["rank_predicted"]) < 0)


def test_a_run_outside_the_hypotheses_is_labelled_and_can_break_the_curves():
    run = bounds.run("12 x 12, m = 143", "phi1", 3, [1], seed=0, noise_norm=10)
    assert not run["certified"]
    assert bounds.largest_ratio([run], "Theorem 4.1, error") > 1
    assert bounds.run("12 x 12, m = 143", "phi1", 3, [1.25], seed=0)["unmet"] == ["μ is outside Theorem 4.1's range"]


@pytest.mark.parametrize("phi", ["phi1", "phi2"])
def test_a_stopped_solver_breaks_the_exact_bound_but_not_theorem_c(phi):
    rough, fine = (inexact.run("12 x 12, m = 143", phi, iterations, seed=7000) for iterations in (1, 400))
    assert rough["error"][0] > rough["exact_bound"][0]
    for run in (rough, fine):
        assert np.all(np.array(run["error"]) <= run["bound_measured"])
    assert np.all(np.array(fine["bound_measured"]) <= np.array(fine["bound_predicted"]) + 1e-12)
    assert fine["bound_predicted"] == pytest.approx(fine["exact_bound"], rel=1e-4)


def test_the_computed_gap_covers_the_distance_to_cvxpys_optimum():
    _, matrix, truth, noise = bounds.draw_instance("12 x 12, m = 143", "phi1", 3, seed=0)
    data, weight, unknown = matrix @ truth.ravel() + noise, 0.5 * truth / np.linalg.norm(truth), cp.Variable((12, 12))
    ball = cp.norm(matrix @ cp.vec(unknown, order="C") - data) <= 1
    best = cp.Problem(cp.Minimize(cp.normNuc(unknown) - cp.sum(cp.multiply(weight, unknown))), [ball]).solve(
        cp.CLARABEL
    )
    residual = data - matrix @ unknown.value.ravel()
    point, size = ball.dual_value * residual / np.linalg.norm(residual), np.linalg.norm(truth, "nuc")
    gap, excess = inexact.absolute_residuals(weight, truth, point, matrix, data, size)
    assert (gap, excess) == pytest.approx((size - np.sum(weight * truth) - best, 0), abs=0.01)


@pytest.mark.parametrize("kind", ["correlation", "covariance"])
def test_the_generator_meets_the_rows_setting(kind):
    instance = psd_completion(kind, 300, 5, 2000, (0, 30), 4.2, seed=0)
    problem, truth = instance.problem, instance.truth
    assert truth.values[0] / truth.values[-1] == pytest.approx(4.2)
    assert (problem.operator.size, len(problem.fixed)) == (2000, 30 + 300 * (kind == "correlation"))
    clean = problem.operator.apply(truth.dense())
    assert np.linalg.norm(problem.values - clean) == pytest.approx(0.1 * np.linalg.norm(clean))


@pytest.mark.parametrize("name", ["table2", "table3"])
@pytest.mark.slow
def test_the_first_row_at_full_size_matches_the_paper(name):
    printed, run = (
        PAPER[name]["rows"][0],
        completion.run(**completion.row_settings(name, full=True)[0], seed=0),
    )
    assert (run["final_rank"], run["converged"]) == (printed["r"], True)
    assert run["final_relerr"] <= printed["relerr"][-1] + 0.02
    assert run["refit_relerr"] <= 1.1 * run["oracle_relerr"]
    assert (run["limit"], run["floor"]) == pytest.approx((run["final_relerr"], run["refit_relerr"]), rel=0.12)


@pytest.mark.slow
def test_the_schedule_that_is_predicted_best_beats_the_worst_in_real_runs():
    section = SECTIONS["schedule"](QUICK)
    best, papers, worst = section.data["checks"]
    assert not section.failures
    assert max(best["measured"], papers["measured"]) < 0.8 * worst["measured"]
    assert all(check["predicted"] == pytest.approx(check["measured"], rel=0.15) for check in (best, papers, worst))


@pytest.mark.slow
def test_averaged_noise_gives_a_row_of_table_3_and_the_stated_noise_does_not():
    printed = PAPER["table3"]["rows"][8]
    stated, *_, averaged = readings.READINGS
    close, far = (readings.run(8, reading, seed=9000) for reading in (averaged, stated))
    assert close["relerr"] == pytest.approx(printed["relerr"], rel=0.05)
    assert close["second_rank"] == printed["rank"][1] < far["second_rank"]


@pytest.mark.slow
def test_several_seeds_give_medians_inside_intervals(cli):
    rows = cli("reproduce", "table2", "--quick", "--seeds", 3, "--jobs", 1, "--json").json()["rows"]
    assert rows[1]["seeds"] == [1, 1001, 2001]
    assert all(row["final_relerr_interval"][0] < row["final_relerr"] < row["final_relerr_interval"][1] for row in rows)


def test_an_engine_is_taken_by_the_experiments_of_section_5_alone(cli):
    dual, usual = (
        cli("reproduce", "figure1", "--quick", "--jobs", 1, "--json", "--engine", name).json()["runs"][0]
        for name in ("dual", "auto")
    )
    assert dual["relerr"] == pytest.approx(usual["relerr"], rel=1e-3) and dual["iterations"] != usual["iterations"]
    assert "--engine is for the experiments of Section 5" in cli("reproduce", "phase", "--engine", "dual").err
