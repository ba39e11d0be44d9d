"""Tables 2 and 3 in the paper's own columns, with a line for the paper and one for each solver of ours."""

from __future__ import annotations

from typing import Any

from rankstage.reports.output.section import Table
from rankstage.reports.running.sweep_plan import quoted

Row = dict[str, Any]
STAGES = ("first", "second", "final")
_COLUMNS = ["r", "fixed", "eigr", "solver", "stage 1", "iter", "stage 2", "iter", "k", "final", "iter"]
_LABELS = {"auto": "quickest", "admm": "ADMM", "factored": "factored", "dual": "dual ADMM"}


def printed_values(printed: Row) -> Row:
    """Return a row of `paper.toml` under our keys, each with the prefix paper_."""
    record = {"paper_eigr": printed["eigr"], "paper_stages": printed["k"]}
    for at, stage in enumerate(STAGES):
        record |= {f"paper_{stage}_{key}": printed[key][at] for key in ("relerr", "rank", "iter")}
    return record


def printed_table(name: str, by_engine: dict[str, list[Row]]) -> Table:
    lines = []
    for rows in zip(*by_engine.values(), strict=True):
        lines.append([str(rows[0]["r"]), "{}, {}".format(*rows[0]["fixed"]), *_cells(rows[0], "paper", "paper_")])
        lines += [["", "", *_cells(row, _LABELS[engine], "")] for engine, row in zip(by_engine, rows, strict=True)]
    caption = "Every printed column: the relative error (rank), and iter, the iterations of all stages so far."
    if "dual" in by_engine:
        caption += " The dual ADMM is the paper's method, with a penalty of our choice."
    if list(by_engine) != ["dual"]:
        caption += " Another solver's iterations are steps of another kind; --engine dual gives those of the paper's."
    return Table(f"{name}_printed", caption, _COLUMNS, lines)


def dual_finding(rows: list[Row]) -> str:
    """Return how the dual ADMM's runs compare with the printed ones."""
    first, final = ([row[f"{stage}_iter"] / row[f"paper_{stage}_iter"] for row in rows] for stage in ("first", "final"))
    ranks = [row["first_rank"] for row in rows]
    printed_ranks = [row["paper_first_rank"] for row in rows]
    reductions = [row["second_reduction"] for row in rows]
    return (
        f"By the paper's own method, stage 1 ends at the rank {_span(ranks, 'g')}, where the paper has "
        f"{_span(printed_ranks, 'g')}, and stage 2 lowers its error by {_span(reductions, '.0%')}. Stage 1 takes "
        f"{_span(first, '.1f')} times the printed iterations, and the whole run {_span(final, '.1f')} times. Those "
        "depend on a penalty that the paper does not give."
    )


def _span(values: list[float], style: str) -> str:
    return " to ".join(dict.fromkeys(f"{value:{style}}" for value in (min(values), max(values))))


def _cells(row: Row, solver: str, prefix: str) -> list[str]:
    def stage_cells(stage: str) -> list[str]:
        key = prefix + stage
        return [f"{quoted(row, f'{key}_relerr')} ({row[f'{key}_rank']:g})", f"{row[f'{key}_iter']:g}"]

    setting = [f"{row[f'{prefix}eigr']:.2f}", solver]
    return [
        *setting,
        *stage_cells("first"),
        *stage_cells("second"),
        f"{row[f'{prefix}stages']:g}",
        *stage_cells("final"),
    ]
