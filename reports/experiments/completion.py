"""Tables 2 and 3: completing correlation and covariance matrices."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from rankstage.reports.experiments.printed_columns import dual_finding, printed_table, printed_values
from rankstage.reports.experiments.staged import run_stages, stage_record
from rankstage.reports.output.section import Section, Table
from rankstage.reports.paper import PAPER
from rankstage.reports.running.sweep_plan import Plan, median, quoted, summary, unconverged
from rankstage.solver.engines.choice.fixed_rank import refit
from rankstage.solver.problem.solution import StoppingCriteria
from rankstage.solver.stages.ending import MOST_STAGES
from rankstage.solver.stages.schedule import Schedule
from rankstage.solver.study.instances import Instance, psd_completion
from rankstage.solver.study.measuring import MeasuredStage, measure_floor_and_limit, measure_in_turn

KINDS = {"table2": "correlation", "table3": "covariance"}
_REDUCTION = 5  # the reduced size has n and the fixed entries divided by this, at the same samples per row
_PAPERS_TOLERANCE = 1e-6
_QUICK_TOLERANCE = 1e-5  # it saves a third of the time, and moves no error by more than 0.0002
_ALLOWANCE = 0.02
_CLOSE = 0.12  # how near the floor is held to lie to the refit, and the limit to the final stage
_KEYS = (
    *(f"{stage}_{what}" for stage in ("first", "second", "final") for what in ("relerr", "rank", "iter")),
    *("stages", "second_reduction", "refit_relerr", "oracle_relerr", "eigr"),
)
_FIRST_COLUMN = (
    " Stage 1's objective is the constant n here, so its column describes the solver and not the problem. The dual "
    "ADMM is left to end where it does. Our other engines take the feasible point most aligned with the data's "
    "leading eigenvectors, which is of low rank and already closer."
)


def run(
    kind: str,
    n: int,
    r: int,
    m: int,
    fixed: list[int],
    eigr: float,
    seed: int,
    engine: str = "auto",
    tolerance: float = _PAPERS_TOLERANCE,
) -> dict[str, Any]:
    instance = psd_completion(kind, n, r, m, (fixed[0], fixed[1]), eigr, seed)
    stopping = StoppingCriteria(tolerance)
    if engine == "dual":
        stages = _run_as_printed(instance, kind, stopping)
    else:
        stages = run_stages(instance, None, stopping, engine=engine)
    ours = refit(instance.problem, stages[-1].run.matrix, stages[-1].run.rank, stopping)
    local = measure_floor_and_limit(instance, Schedule(stages=len(stages)))
    oracle = refit(instance.problem, instance.truth, r, stopping)
    record = stage_record(stages)
    iterations = record["iterations"]
    return record | {
        "first_iter": iterations[0],
        "second_iter": sum(iterations[:2]),
        "final_iter": sum(iterations),
        "refit_relerr": instance.relative_error(ours.matrix),
        "oracle_relerr": instance.relative_error(oracle.matrix),
        "floor": local.floor,
        "limit": local.limit,
        "eigr": instance.truth.values[0] / instance.truth.values[-1],
        "converged": record["converged"] and ours.converged and oracle.converged,
    }


def _run_as_printed(instance: Instance, kind: str, stopping: StoppingCriteria) -> list[MeasuredStage]:
    """Run the dual engine until as many ranks in a row are equal as in the printed table."""
    count = PAPER["table2" if kind == KINDS["table2"] else "table3"]["equal_ranks"]
    stages = []
    for stage in measure_in_turn(instance, Schedule(stages=MOST_STAGES), stopping, "dual"):
        stages.append(stage)
        if [each.run.rank for each in stages[-count:]] == [stage.run.rank] * count:
            break
    return stages


def row_settings(name: str, full: bool) -> list[dict[str, Any]]:
    table, divisor = PAPER[name], 1 if full else _REDUCTION
    return [
        {
            "kind": KINDS[name],
            "n": table["n"] // divisor,
            "r": row["r"],
            "m": int(table["sample_ratio"][str(row["r"])] * table["n"] * (table["n"] + 1) / 2) // divisor,
            "fixed": [count // divisor for count in row["fixed"]],
            "eigr": row["eigr"],
        }
        for row in table["rows"]
    ]


def solver_options(plan: Plan) -> dict[str, Any]:
    """Return the tolerance. Only the default report, which runs all rows at full size, has not the paper's."""
    return {"tolerance": _QUICK_TOLERANCE if plan.full_tables and not plan.full else _PAPERS_TOLERANCE}


def table2(plan: Plan) -> Section:
    return _section("table2", plan)


def table3(plan: Plan) -> Section:
    return _section("table3", plan)


def _run_rows(name: str, plan: Plan) -> tuple[list[dict[str, Any]], list[str]]:
    """Return a record of each row, and the failures."""
    settings = [row | solver_options(plan) for row in row_settings(name, plan.full or plan.full_tables)]
    groups = plan.sweep(f"table {name[-1]}", run, plan.with_engine(settings))
    rows = [
        {key: setting[key] for key in ("n", "r", "m", "fixed")}
        | summary(runs, _KEYS)
        | _local(runs)
        | printed_values(printed)
        for setting, runs, printed in zip(settings, groups, PAPER[name]["rows"], strict=True)
    ]
    return rows, unconverged(name, groups)


def _section(name: str, plan: Plan) -> Section:
    is_full = plan.full or plan.full_tables
    label = f"Table {name[-1]}"
    rows, failures = _run_rows(name, plan)
    by_engine = {plan.engine: rows}
    data: dict[str, Any] = {"rows": rows, "engine": plan.engine}
    if plan.dual_tables:
        dual_rows, dual_failures = _run_rows(name, replace(plan, engine="dual"))
        by_engine = {"dual": dual_rows} | by_engine
        data["dual_rows"] = dual_rows
        failures += dual_failures

    off = [
        at
        for at, row in enumerate(rows)
        if row["final_rank"] != row["r"] or row["final_relerr"] > row["paper_final_relerr"] + _ALLOWANCE
    ]
    at_true_rank = [row for row in rows if row["final_rank"] == row["r"]]
    gaps = [row["final_relerr"] - row["paper_final_relerr"] for row in rows]
    finding = (
        f"{label} at n = {rows[0]['n']}: {len(at_true_rank)} of {len(rows)} rows end at the true rank. The errors are "
        f"{min(gaps):+.3f} to {max(gaps):+.3f} from the paper's{'' if is_full else ' at n = 1000'}."
    )
    if at_true_rank:
        refits = [row["refit_relerr"] / row["oracle_relerr"] for row in at_true_rank]
        gains = [1 - row["refit_relerr"] / row["final_relerr"] for row in at_true_rank]
        finding += (
            f" At the true rank, our refit lowers them by a further {min(gains):.0%} to {max(gains):.0%}, to at most "
            f"{max(refits):.2f} times the error of least squares started at the truth."
        )
    limit_misses, floor_misses = _misses(rows, "limit", "final_relerr"), _misses(rows, "floor", "refit_relerr")
    local_finding = (
        f"{_agreement('The limit', 'the final error', rows, limit_misses)} "
        f"{_agreement('The floor', 'the refit', rows, floor_misses)}"
    )
    marked = [(at, 8) for at in off] + [(at, 10) for at in limit_misses] + [(at, 13) for at in floor_misses]
    table = Table(
        name,
        "Relative error (rank), ours beside the paper's. The last four columns are ours alone: the limit at which the "
        "stages should end, the least-squares refit at the rank found, least squares that is told the rank and "
        "started at the truth, and the Cramér-Rao floor. † marks a wrong rank, an error more than "
        f"{_ALLOWANCE} above the paper's, or a limit or floor that is more than {_CLOSE:.0%} off.",
        [
            "r",
            "fixed",
            "eigr",
            "stage 1",
            "paper",
            "stage 2",
            "paper",
            "k",
            "final",
            "paper",
            "limit",
            "refit (ours)",
            "oracle",
            "floor",
        ],
        [_cells(row) for row in rows],
        frozenset(marked),
    )
    return Section(
        name,
        replace(plan, full=is_full).titled(f"{label}: {KINDS[name]} matrices"),
        [finding, *([dual_finding(by_engine["dual"])] if "dual" in by_engine else []), local_finding],
        f"n = {rows[0]['n']}, 10% noise, δ = 0.1‖b‖ and a tolerance of {solver_options(plan)['tolerance']:g}. "
        "'fixed' counts diagonal and off-diagonal entries. The generator's "
        "weight is solved for to match the row's eigenvalue ratio eigr, or to come as near as the draw allows. "
        f"{plan.repeats}{_FIRST_COLUMN * (name == 'table2')}",
        data,
        [table, printed_table(name, by_engine)],
        failures=failures,
        leading_tables=2 if "dual" in by_engine else 1,
    )


def _local(runs: list[dict[str, Any]]) -> dict[str, Any]:
    """The medians, or None if a draw has none: a row with fewer cells than the rank leaves X̄ unidentifiable."""
    return {
        key: None if any(run[key] is None for run in runs) else float(median(runs, key)) for key in ("floor", "limit")
    }


def _misses(rows: list[dict[str, Any]], key: str, measured: str) -> dict[int, str]:
    """The rows in which `key` is not close to what was `measured`, and by how much."""
    misses = {}
    for at, row in enumerate(rows):
        if row[key] is None:
            misses[at] = "none"
        elif abs(row[key] / row[measured] - 1) > _CLOSE:
            misses[at] = f"{row[key] / row[measured] - 1:+.0%}"
    return misses


def _agreement(name: str, measured: str, rows: list[dict[str, Any]], misses: dict[int, str]) -> str:
    sentence = f"{name} is within {_CLOSE:.0%} of {measured} in {len(rows) - len(misses)} of {len(rows)} rows"
    if misses:
        sentence += "; it misses in " + ", ".join(f"row {at + 1} ({how})" for at, how in misses.items())
    return f"{sentence}."


def _cells(row: dict[str, Any]) -> list[str]:
    def pair(stage: str) -> list[str]:
        return [f"{quoted(row, f'{key}_relerr')} ({row[f'{key}_rank']:g})" for key in (stage, f"paper_{stage}")]

    setting = [str(row["r"]), "{}, {}".format(*row["fixed"]), f"{row['eigr']:.2f}"]
    ours = [quoted(row, "limit"), quoted(row, "refit_relerr"), f"{row['oracle_relerr']:.3f}", quoted(row, "floor")]
    return [*setting, *pair("first"), *pair("second"), f"{row['stages']:g}", *pair("final"), *ours]
