"""Tables 2 and 3: completing correlation and covariance matrices."""

from __future__ import annotations

from typing import Any

from rankstage.reports.experiments.staged import run_stages, stage_record
from rankstage.reports.paper import PAPER
from rankstage.reports.problems import psd_completion
from rankstage.reports.section import Section, Table
from rankstage.reports.sweep_plan import Plan, quoted, summary, unconverged
from rankstage.solver.model.solution import Limits
from rankstage.solver.refits.fixed_rank import refit

KINDS = {"table2": "correlation", "table3": "covariance"}
_REDUCTION = 5  # the reduced size has n and the fixed entries divided by this, at the same samples per row
_ALLOWANCE = 0.02
_KEYS = (
    *(f"{stage}_{what}" for stage in ("first", "second", "final") for what in ("relerr", "rank")),
    *("stages", "second_reduction", "refit_relerr", "oracle_relerr", "eigr"),
)
_FIRST_COLUMN = (
    " Stage 1's objective is the constant n here, so its column describes the solver and not the problem: the "
    "authors' ends at a full-rank point, and ours takes the feasible point most aligned with the data's leading "
    "eigenvectors, which is of low rank and already closer."
)


def run(kind: str, n: int, r: int, m: int, fixed: list[int], eigr: float, seed: int) -> dict[str, Any]:
    instance = psd_completion(kind, n, r, m, (fixed[0], fixed[1]), eigr, seed)
    stages = run_stages(instance, None)
    ours = refit(instance.problem, stages[-1].matrix, stages[-1].rank, Limits())
    oracle = refit(instance.problem, instance.truth, r, Limits())
    record = stage_record(instance, stages)
    return record | {
        "refit_relerr": instance.relative_error(ours.matrix),
        "oracle_relerr": instance.relative_error(oracle.matrix),
        "eigr": instance.truth.values[0] / instance.truth.values[-1],
        "converged": record["converged"] and ours.converged and oracle.converged,
    }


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


def table2(plan: Plan) -> Section:
    return _section("table2", plan)


def table3(plan: Plan) -> Section:
    return _section("table3", plan)


def _section(name: str, plan: Plan) -> Section:
    settings, label = row_settings(name, plan.full), f"Table {name[-1]}"
    groups = plan.sweep(label.lower(), run, settings)
    rows = [
        {key: setting[key] for key in ("n", "r", "m", "fixed")} | summary(runs, _KEYS) | _printed(printed)
        for setting, runs, printed in zip(settings, groups, PAPER[name]["rows"], strict=True)
    ]
    off = [
        at
        for at, row in enumerate(rows)
        if row["final_rank"] != row["r"] or row["final_relerr"] > row["paper_final_relerr"] + _ALLOWANCE
    ]
    n, exact = settings[0]["n"], sum(row["final_rank"] == row["r"] for row in rows)
    gaps = [row["final_relerr"] - row["paper_final_relerr"] for row in rows]
    refits = [row["refit_relerr"] / row["oracle_relerr"] for row in rows]
    gains = [1 - row["refit_relerr"] / row["final_relerr"] for row in rows]
    finding = (
        f"{label} at n = {n}: {exact} of {len(rows)} rows end at the true rank, with errors {min(gaps):+.3f} to "
        f"{max(gaps):+.3f} from the paper's{'' if plan.full else ' at n = 1000'}. Our refit lowers them by a further "
        f"{min(gains):.0%} to {max(gains):.0%}, to at most {max(refits):.2f} times the error of least squares "
        "started at the truth."
    )
    table = Table(
        name,
        "Relative error (rank), ours beside the paper's. The last two columns are ours alone: the least-squares refit "
        "at the rank found, and least squares that is told the rank and started at the truth. Highlighted: a wrong "
        f"rank, or an error more than {_ALLOWANCE} above the paper's.",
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
            "refit (ours)",
            "oracle",
        ],
        [_cells(row) for row in rows],
        frozenset((at, 8) for at in off),
    )
    return Section(
        name,
        plan.titled(f"{label}: {KINDS[name]} matrices"),
        [finding],
        f"n = {n}, 10% noise and δ = 0.1‖b‖. 'fixed' counts diagonal and off-diagonal entries. The generator's "
        "weight is solved for to match the row's eigenvalue ratio eigr, or to come as near as the draw allows. "
        f"{plan.repeats}{_FIRST_COLUMN * (name == 'table2')}",
        {"rows": rows},
        [table],
        failures=unconverged(name, groups),
    )


def _printed(row: dict[str, Any]) -> dict[str, Any]:
    record = {"paper_eigr": row["eigr"], "paper_stages": row["k"]}
    for at, stage in enumerate(("first", "second", "final")):
        record |= {f"paper_{stage}_relerr": row["relerr"][at], f"paper_{stage}_rank": row["rank"][at]}
    return record


def _cells(row: dict[str, Any]) -> list[str]:
    def pair(stage: str) -> list[str]:
        return [f"{quoted(row, f'{key}_relerr')} ({row[f'{key}_rank']:g})" for key in (stage, f"paper_{stage}")]

    setting = [str(row["r"]), "{}, {}".format(*row["fixed"]), f"{row['eigr']:.2f}"]
    ours = [quoted(row, "refit_relerr"), f"{row['oracle_relerr']:.3f}"]
    return [*setting, *pair("first"), *pair("second"), f"{row['stages']:g}", *pair("final"), *ours]
