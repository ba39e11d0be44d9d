"""Which reading of Table 3's noise and δ gives the printed numbers?"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from rankstage.reports.experiments.completion import row_settings
from rankstage.reports.experiments.staged import run_stages, stage_record
from rankstage.reports.output.section import Section, Table
from rankstage.reports.paper import PAPER
from rankstage.reports.running.sweep_plan import Plan, draw_seed, unconverged
from rankstage.solver.problem.solution import StoppingCriteria
from rankstage.solver.study.instances import NOISE, psd_completion

_STATED, _AVERAGED = "as stated: 10% noise, δ = 0.1‖b‖", "noise averaged over each mirror pair: 7.1%, δ = 0.1‖b‖"
READINGS = {
    _STATED: (NOISE, 1.0),
    "δ = 0.11‖b‖": (NOISE, 1.1),
    "δ = 0.12‖b‖": (NOISE, 1.2),
    "δ = 0.13‖b‖": (NOISE, 1.3),
    "‖b‖ counts a mirror pair twice: δ = 0.141‖b‖": (NOISE, math.sqrt(2)),
    _AVERAGED: (NOISE / math.sqrt(2), 1.0),
}
"""The noise level, and δ over 0.1‖b‖."""
_REDUCED_READINGS, _REDUCED_ROWS = (_STATED, "δ = 0.12‖b‖", _AVERAGED), (4, 6)
_STAGES = ("first", "second", "final")
_OTHER_DRAWS = 500  # the readings were chosen on Table 3's own draws, so they are compared on others


def run(row: int, reading: str, seed: int) -> dict[str, Any]:
    setting, (noise, factor) = row_settings("table3", full=True)[row], READINGS[reading]
    draw = draw_seed(seed) + _OTHER_DRAWS + row  # one instance for all readings
    kind, n, r, m = (setting[key] for key in ("kind", "n", "r", "m"))
    instance = psd_completion(kind, n, r, m, tuple(setting["fixed"]), setting["eigr"], draw, noise)
    instance = replace(instance, delta=factor * instance.delta)
    return stage_record(run_stages(instance, PAPER["table3"]["rows"][row]["k"], StoppingCriteria(1e-4)))


def _compared(row: int, reading: str, runs: list[dict[str, Any]]) -> dict[str, Any]:
    printed = PAPER["table3"]["rows"][row]
    errors, ranks = (
        [float(np.mean([run[f"{stage}_{key}"] for run in runs])) for stage in _STAGES] for key in ("relerr", "rank")
    )
    return {
        "reading": reading,
        "row": row + 1,
        "relerr": errors,
        "rank": ranks,
        "relerr_deviation": (np.divide(errors, printed["relerr"]) - 1).tolist(),
        "rank_deviation": np.subtract(ranks, printed["rank"]).tolist(),
    }


def _summed(reading: str, records: list[dict[str, Any]]) -> dict[str, Any]:
    errors, ranks = (
        np.abs([each[key] for each in records if each["reading"] == reading])
        for key in ("relerr_deviation", "rank_deviation")
    )
    return {
        "reading": reading,
        "error": errors.mean(),
        "worst_error": errors.max(),
        "rank": ranks.mean(axis=0)[:2].tolist(),
    }


def section(plan: Plan) -> Section:
    readings, rows = (tuple(READINGS), range(12)) if plan.full else (_REDUCED_READINGS, _REDUCED_ROWS)
    settings: list[dict[str, Any]] = [{"row": row, "reading": reading} for reading in readings for row in rows]
    groups = plan.sweep("readings of table 3", run, settings)
    records = [_compared(each["row"], each["reading"], runs) for each, runs in zip(settings, groups, strict=True)]
    summary = [_summed(reading, records) for reading in readings]
    stated, best = summary[0], min(summary, key=lambda each: each["error"])
    by_delta = min((each for each in summary if READINGS[each["reading"]][0] == NOISE), key=lambda each: each["error"])

    def triples(errors: list[float], ranks: list[float]) -> list[str]:
        return [f"{error:.3f} ({rank:g})" for error, rank in zip(errors, ranks, strict=True)]

    def beside(record: dict[str, Any]) -> list[str]:
        printed = PAPER["table3"]["rows"][record["row"] - 1]
        pairs = zip(triples(record["relerr"], record["rank"]), triples(printed["relerr"], printed["rank"]), strict=True)
        return [str(record["row"]), str(printed["r"]), *(cell for pair in pairs for cell in pair)]

    tables = [
        Table(
            "readings",
            "How far each reading is from the printed Table 3. † marks the closest.",
            ["reading", "mean error deviation", "largest", "stage 1 rank, mean miss", "stage 2 rank, mean miss"],
            [
                [
                    each["reading"],
                    f"{each['error']:.1%}",
                    f"{each['worst_error']:.0%}",
                    *(f"{miss:.1f}" for miss in each["rank"]),
                ]
                for each in summary
            ],
            frozenset({(summary.index(best), 0)}),
        ),
        Table(
            "readings_best",
            "The closest reading, row by row: relative error (rank).",
            ["row", "r", "stage 1", "paper", "stage 2", "paper", "final", "paper"],
            [beside(record) for record in records if record["reading"] == best["reading"]],
        ),
    ]
    return Section(
        "readings",
        "Where Table 3 differs" + f" ({len(rows)} of its rows)" * (not plan.full),
        [
            f"As the text states it, Table 3 comes out with errors {stated['error']:.0%} from the printed ones on "
            f"average, and with stage 2's rank off by {stated['rank'][1]:.1f}. The best δ that we tried leaves "
            f"{by_delta['error']:.0%} and {by_delta['rank'][1]:.1f}. The closest reading is “{best['reading']}”, with "
            f"{best['error']:.0%} and {best['rank'][1]:.1f}."
        ],
        "n = 1000, with as many stages as each printed row has. Adding independent noise to both triangles and then "
        "symmetrising lowers it by √2. We have not seen the authors' code, so a close reading shows what their numbers "
        f"are consistent with, and not what they did. {plan.repeats}",
        {"rows": records, "summary": summary, "closest": best["reading"]},
        tables,
        failures=unconverged("readings", groups),
    )
