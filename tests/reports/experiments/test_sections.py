"""The numbers of the report's sections, against CVXPY, closed forms, the prediction and the paper."""

import json
from functools import cache

import as_printed
import cvxpy as cp
import numpy as np
import pytest

from rankstage.reports.document.report import SECTIONS, page, write_section
from rankstage.reports.experiments import beyond, completion, reach, sensing, structures
from rankstage.reports.paper import PAPER
from rankstage.reports.running.sweep_plan import Plan
from rankstage.solver.study import instances
from rankstage.solver.study.measuring import measure_stages

QUICK = Plan(full=False)


@cache
def section(name):
    return SECTIONS[name](QUICK)


def column(records, key):
    return np.array([record[key] for record in records], dtype=float)


def relative_error(matrix, instance):
    return np.linalg.norm(matrix - instance.truth.dense()) / np.linalg.norm(instance.truth.values)


def as_rows(cells):
    return np.eye(np.prod(cells.shape))[cells.index]


def keeping_fixed_cells(problem):
    return lambda x: [cp.vec(x, order="C")[problem.fixed.index] == problem.fixed.values]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["figure1", "figure2", "table3", "phase", "structures", "outliers"])
def test_a_reduced_section_is_written_and_labelled(name, tmp_path):
    found = section(name)
    write_section(found, QUICK, tmp_path)
    stored = json.loads((tmp_path / f"{name}.json").read_text())
    assert (stored["format_version"], stored["full_size"], stored["failures"]) == (1, False, [])
    assert "reduced size" in found.title
    assert all((tmp_path / f"{plot.name}.pdf").read_bytes().startswith(b"%PDF") for plot in found.plots)
    assert page([found], QUICK).count('src="data:image/png') == len(found.plots)


def test_a_run_of_figures_1_and_2_has_the_errors_of_cvxpys_stages():
    instance = instances.sensing((8, 8), 2, 50, seed=0)
    problem = instance.problem
    matrix = problem.operator.matrix / problem.operator.gain
    assert instance.delta == pytest.approx(0.1 * np.linalg.norm(problem.values))
    stages = as_printed.algorithm1(
        matrix, problem.values, instance.delta, (8, 8), 3, constraints=keeping_fixed_cells(problem)
    )
    errors = [relative_error(x, instance) for x, _ in stages]
    run = sensing.run(8, 2, 50, 3, seed=0)
    assert run["relerr"] == pytest.approx(errors, rel=1e-3)
    assert [run[f"{stage}_relerr"] for stage in ("first", "second", "final")] == run["relerr"]
    reductions = 1 - np.array(errors[1:]) / errors[0]
    assert [run["second_reduction"], run["final_reduction"]] == pytest.approx(reductions, abs=1e-3)


def test_a_run_of_table_3_has_the_errors_of_cvxpys_stages():
    instance = instances.psd_completion("covariance", 16, 2, 80, (2, 2), 2.0, seed=0)
    problem = instance.problem

    def constraints(x):
        return [*keeping_fixed_cells(problem)(x), cp.diag(x) <= problem.capped.values[0]]

    rows = as_rows(problem.observed)
    stages = as_printed.algorithm1(rows, problem.values, instance.delta, (16, 16), 2, psd=True, constraints=constraints)
    run = completion.run("covariance", 16, 2, 80, [2, 2], 2.0, seed=0)
    assert run["relerr"][:2] == pytest.approx([relative_error(x, instance) for x, _ in stages], rel=2e-3)


def test_the_hankel_run_has_the_error_of_cvxpys_first_stage():
    run = structures.run_hankel(29, seed=0)
    series = cp.Variable(29)
    delta = np.linalg.norm(run["samples"] - run["truth_curve"][run["times"]])
    places = np.add.outer(np.arange(15), np.arange(15))
    ball = cp.norm(series[run["times"]] - run["samples"]) <= delta
    cp.Problem(cp.Minimize(cp.normNuc(series[places])), [ball]).solve(cp.CLARABEL)
    truth = run["truth_curve"][places]
    expected = np.linalg.norm(series.value[places] - truth) / np.linalg.norm(truth)
    assert run["first_relerr"] == pytest.approx(expected, rel=2e-3)


@pytest.mark.slow
def test_figure_1_gives_medians_that_lie_near_the_prediction():
    found = section("figure1")
    stages, runs = found.data["stages"], found.data["runs"]
    errors = np.median(column(runs, "relerr"), axis=0)
    assert column(stages, "relerr") == pytest.approx(errors)
    assert errors == pytest.approx(column(stages, "predicted_relerr"), rel=0.1)
    assert column(stages, "rank") == pytest.approx(column(stages, "predicted_rank"), abs=1)
    assert f"{errors[0]:.3f} after stage 1, {errors[1]:.3f} after stage 2 and {errors[14]:.3f}" in found.findings[0]


@pytest.mark.slow
def test_figure_2_follows_the_prediction_over_the_number_of_samples():
    found = section("figure2")
    rows = found.data["rows"]
    assert column(rows, "m") == pytest.approx(np.linspace(1, 3, 11) * 3 * (80 - 3), abs=0.5)
    for stage in ("first", "final"):
        ratios = column(rows, f"{stage}_relerr") / column(rows, f"predicted_{stage}_relerr")
        assert ratios == pytest.approx(1, abs=0.2) and ratios.mean() == pytest.approx(1, abs=0.06)
    reductions = column(rows, "final_reduction")
    assert reductions == pytest.approx(1 - column(rows, "final_relerr") / column(rows, "first_relerr"), abs=0.06)
    assert f"by {reductions.min():.0%} to {reductions.max():.0%}" in found.findings[0]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["table2", "table3"])
def test_every_row_of_a_table_ends_near_the_papers(name):
    found = section(name)
    rows, printed = found.data["rows"], PAPER[name]["rows"]
    gaps = column(rows, "final_relerr") - [row["relerr"][-1] for row in printed]
    assert column(rows, "final_rank").tolist() == [row["rank"][-1] for row in printed]
    assert gaps == pytest.approx(0, abs=0.04)
    assert column(rows, "final_relerr") == pytest.approx(column(rows, "limit"), rel=0.12)
    assert column(rows, "refit_relerr") == pytest.approx(column(rows, "oracle_relerr"), rel=0.01)
    assert (
        f"12 of 12 rows end at the true rank. The errors are {gaps.min():+.3f} to {gaps.max():+.3f}"
        in found.findings[0]
    )


@pytest.mark.slow
def test_the_phase_diagram_has_cvxpys_first_stage_and_no_success_below_the_degrees_of_freedom():
    found = section("phase")
    cells = found.data["cells"]
    too_few = column(cells, "m") < column(cells, "r") * (60 - column(cells, "r"))
    assert too_few.any() and not column(cells, "final_success")[too_few].any()
    first, final = (column(cells, f"{stage}_relerr") < 1e-3 for stage in ("first", "final"))
    assert np.all(final >= first) and final.sum() > first.sum()
    assert f"recovers {first.mean():.0%} of the problems and stage 8 recovers {final.mean():.0%}" in found.findings[0]

    of_rank_3 = [cell for cell in cells if cell["r"] == 3]
    edge = [cell["first_success"] for cell in of_rank_3].index(1)
    assert found.tables[0].rows[1][:3] == ["3", "19%", f"{of_rank_3[edge]['m'] / 900:.0%}"]
    for cell in of_rank_3[edge - 1 : edge + 1]:
        instance = instances.completion((30, 30), 3, cell["m"], cell["seeds"][0], noise=0)
        x = cp.Variable((30, 30))
        seen = cp.vec(x, order="C")[instance.problem.observed.index] == instance.problem.values
        cp.Problem(cp.Minimize(cp.normNuc(x)), [seen]).solve(cp.SCS, eps=1e-8)
        assert cell["first_relerr"] == pytest.approx(relative_error(x.value, instance), abs=1e-3)


@pytest.mark.slow
def test_the_first_stage_with_gross_errors_is_cvxpys_principal_component_pursuit():
    found = section("outliers")
    cells = found.data["cells"]
    first, final = (column(cells, f"{stage}_relerr") < 1e-3 for stage in ("first", "final"))
    assert f"recovers {first.mean():.0%} of the problems and stage 6 recovers {final.mean():.0%}" in found.findings[0]
    assert final.sum() > first.sum()
    for cell in [cell for cell in cells if cell["r"] == 3][::3]:
        instance = instances.corrupted((30, 30), 3, 810, cell["share"], cell["seeds"][0])
        x = cp.Variable((30, 30))
        gross = cp.vec(x, order="C")[instance.problem.observed.index] - instance.problem.values
        cp.Problem(cp.Minimize(cp.normNuc(x) + cp.norm1(gross) / np.sqrt(0.9 * 30))).solve(cp.SCS, eps=1e-8)
        assert cell["first_relerr"] == pytest.approx(relative_error(x.value, instance), abs=1e-3)


@pytest.mark.slow
def test_the_structures_end_at_their_true_ranks_with_less_error():
    found = section("structures")
    for row, cells in zip(found.data["rows"], found.tables[0].rows, strict=True):
        assert row["final_rank"] == row["true_rank"] and row["final_relerr"] < row["first_relerr"]
        assert cells[2:4] == [f"{row['first_relerr']:.3f}", f"{row['final_relerr']:.3f}"]
        assert f"from {row['first_relerr']:.3f} to {row['final_relerr']:.3f}" in found.findings[0]


@pytest.mark.slow
def test_the_bounds_section_has_the_closed_forms_and_the_largest_ratios():
    found = section("bounds")
    runs = [run for run in found.data["runs"] if run["certified"]]
    assert (len(runs), len(found.data["runs"]), found.failures) == (150, 156, [])
    for name, (r, s, block) in {"12 x 12, m = 143": (1, 1, 12), "16 x 16, m = 247": (2, 2, 16)}.items():
        c = np.sqrt(r * (r + s) / (s * (block - 2 * r - 2 * s)))
        first_bound = as_printed.xi(0.5**0.5, r, s, c, 2 / (1 - (2 * r + s) / block))
        assert [name, str(r), str(s), f"{c:.3f}", f"{first_bound:.3f}"] in found.tables[1].rows
    for name, key in (("Proposition 4.1, error", "xi_measured"), ("Theorem 4.2 as printed", "geometric_printed")):
        assert found.data["largest_ratios"][name] == pytest.approx(np.max(column(runs, "error") / column(runs, key)))


@pytest.mark.slow
def test_the_inexact_section_counts_the_stages_over_each_curve():
    found = section("inexact")
    runs = found.data["runs"]
    errors = column(runs, "error")
    assert f"is exceeded in {np.sum(errors > column(runs, 'exact_bound'))} of them" in found.findings[0]
    assert f"at most {np.nanmax(errors / column(runs, 'bound_measured')):.2f} of its bound" in found.findings[0]
    for run in [run for run in runs if run["operator"] == "16 x 16, m = 247"]:  # there r = s = 2 and c = 1/√2
        gap, excess, gamma = run["gap"][0], run["excess"][0], 0.5**0.5
        head = (1 + excess / 2 + gamma * gap / 2) / (1 - gamma**2)
        bound = np.sqrt(head**2 + (2 * gamma * head + gap) ** 2 / 8) / as_printed.xi(gamma, 2, 2, gamma, 1)
        assert (run["bound_measured"][0], run["bound_predicted"][0]) == pytest.approx((bound, bound))


@pytest.mark.slow
def test_the_reach_section_has_the_papers_figure_1_between_the_prediction_and_theorem_d():
    data = section("reach").data
    stages = data["figure1"]["stages"]
    errors = column(stages, "errors")[:, 0]
    ratios = column(stages, "gaussian_bounds")[:, 0] / errors
    assert ratios.min() > 1

    # The prediction is a mean, so it is set beside more draws than the section's one, which is the first here.
    setup = reach.sensing_setup(100, 6, [2328], 2, seed=0)
    problems = (setup.draw_instance(2328, np.random.default_rng([0, 2328, draw])) for draw in range(8))
    drawn = np.array([[stage.relative_error for stage in measure_stages(each, setup.schedule)] for each in problems])
    assert errors[:2] == pytest.approx(drawn[0], rel=1e-4)
    standard_errors = drawn.std(axis=0, ddof=1) / 8**0.5
    assert np.all(np.abs(drawn.mean(axis=0) - column(stages, "predicted")[:2]) < 3 * standard_errors)

    assert data["first_gaussian_over_error"] == pytest.approx(ratios[0], abs=0.1)
    assert data["later_gaussian_over_error"] == pytest.approx(ratios[1:].max(), abs=0.1)
    assert (data["assumption_fails"], data["assumption_rank"], data["assumption_freedom"]) == (True, 14, 14 * 186)
    assert data["first_certified_nu"] == next(row["nu"] for row in data["rows"] if row["bounded_draws"])


@pytest.mark.slow
def test_the_prediction_section_states_its_worst_deviation():
    data = section("prediction").data
    rows = [row for row in data["rows"] if row["kind"] == "sensing"]
    deviations = column(rows, "predicted") / column(rows, "measured") - 1
    assert column(rows, "deviation") == pytest.approx(deviations)
    assert data["worst_sensing_deviation"] == pytest.approx(np.abs(deviations).max())
    assert data["worst_sensing_deviation"] < 0.1


def test_the_best_rho1_minimises_the_printed_recursion():
    def limit(rho1, c):
        xi_0 = 1 / as_printed.xi(0.5**0.5, 10, 5, c, 1)
        return as_printed.xi(as_printed.predicted_gammas([rho1] * 60, 10, 5, c, xi_0, 4.5)[-1], 10, 5, c, xi_0)

    found = beyond.section(QUICK, verify=lambda plan, ids: [{"id": id, "ratio": 0.5} for id in ids])
    for row in found.data["best_rho1"]:
        assert row["limit_at_midpoint"] == pytest.approx(limit(2.33, row["c"]))
        assert row["limit_at_best"] == pytest.approx(limit(row["best_rho1"], row["c"]))
        assert row["limit_at_best"] <= min(limit(rho1, row["c"]) for rho1 in np.linspace(0.24, 4.42, 40)) + 1e-9


@pytest.mark.slow
def test_the_dual_engine_gives_every_printed_column_beside_the_papers():
    found = SECTIONS["table2"](Plan(full=False, dual_tables=True))
    rows = found.data["dual_rows"]
    assert set(column(rows, "first_rank")) == {200} and set(column(found.data["rows"], "first_rank")) < set(range(60))
    assert column(rows, "final_relerr") == pytest.approx(column(found.data["rows"], "final_relerr"), rel=0.1)

    run = completion.run(**completion.row_settings("table2", full=False)[0], seed=0, engine="dual")
    assert run["rank"][-3:] == [5, 5, 5] and run["rank"][-4] != 5
    counts = [str(count) for count in np.cumsum(run["iterations"])[[0, 1, -1]]]
    printed, dual, quickest = found.tables[1].rows[:3]
    assert printed == [
        "5",
        "0, 0",
        "1.19",
        "paper",
        "0.594 (1000)",
        "89",
        "0.159 (6)",
        "1100",
        "5",
        "0.156 (5)",
        "4458",
    ]
    assert [dual[at] for at in (3, 5, 7, 10)] == ["dual ADMM", *counts] and quickest[3] == "quickest"
    assert "stage 1 ends at the rank 200, where the paper has 1000" in found.findings[1]


def test_only_the_default_report_solves_the_tables_to_fewer_digits_than_the_paper():
    plans = Plan(), Plan(full_tables=True), Plan(full=False), Plan(full=False, full_tables=True)
    assert [completion.solver_options(plan)["tolerance"] for plan in plans] == [1e-6, 1e-6, 1e-6, 1e-5]


@pytest.mark.slow
def test_the_methods_section_counts_its_own_table():
    found = section("methods")
    rows = found.data["rows"]
    errors = {name: column([row for row in rows if row["method"] == name], "error") for name in found.tables[0].columns}
    ours, refit = errors["Algorithm 1"], errors["Algorithm 1, refitted"]
    assert [row["kind"] for row in rows[::14]] == ["sensing", "correlation", "covariance"]
    lower, higher = np.sum(errors["irls"] < 0.97 * ours), np.sum(errors["irls"] > 1.03 * ours)
    assert f"irls has a lower error in {lower} and a higher one in {higher}" in found.findings[0]
    assert f"gains more than they do in {np.sum(refit / ours < ours / errors['stage 1'])} settings" in found.findings[1]
    # With three samples a degree of freedom, least squares ends at one matrix from either start.
    assert errors["alternating"][1] == pytest.approx(refit[1], rel=0.15)
