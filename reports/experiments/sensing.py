"""Figures 1 and 2: matrix sensing, by stage and by the number of samples."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from rankstage.reports.experiments.predicted import predictions, unsolved
from rankstage.reports.experiments.staged import run_stages, stage_record
from rankstage.reports.output.section import Plot, Section, Table
from rankstage.reports.output.style import COLORS, new_figure, whole_ticks
from rankstage.reports.paper import PAPER
from rankstage.reports.running.sweep_plan import Plan, interval, median, quoted, summary, unconverged
from rankstage.solver.study.instances import sensing

_REDUCED_SIZE = 40
_SETUP = "Gaussian measurements with 10% noise, five fixed entries, ‖X‖ ≤ 2‖X̄‖ and δ = 0.1‖b‖."


def run(n: int, r: int, m: int, stages: int, seed: int, engine: str = "auto") -> dict[str, Any]:
    instance = sensing((n, n), r, m, seed)
    return stage_record(run_stages(instance, stages, engine=engine))


def _curve(axes: Axes, x: Any, middle: Any, band: Any, color: str, label: str | None = None) -> None:
    axes.plot(x, middle, "o", color=COLORS[color], markersize=4, label=label)
    axes.fill_between(x, *band, color=COLORS[color], alpha=0.2, lw=0)


def _repeated(plan: Plan) -> Plan:
    """Small problems scatter too much for one draw to be set beside a predicted mean."""
    return plan if plan.full else plan.at_least(3)


def figure1(plan: Plan) -> Section:
    plan = _repeated(plan)
    setting = dict(PAPER["figure1"])
    if not plan.full:
        setting |= {"n": _REDUCED_SIZE, "r": 3, "m": 2 * 3 * (2 * _REDUCED_SIZE - 3)}
    (runs,) = plan.sweep("figure 1", run, plan.with_engine([setting]))
    errors, ranks, stages = median(runs, "relerr"), median(runs, "rank"), np.arange(1, setting["stages"] + 1)
    (predicted,) = predictions(plan, [setting])
    figure, axes = new_figure(1, 2)
    for panel, key, label in zip(axes, ("relerr", "rank"), ("relative error", "rank"), strict=True):
        _curve(panel, stages, median(runs, key), interval(runs, key), "blue", "measured")
        panel.plot(stages, predicted[key], color=COLORS["blue"], linewidth=1.3, label="predicted")
        panel.set(xlabel="stage k", ylabel=label, ylim=(0, None))
        whole_ticks(panel.xaxis)
    whole_ticks(axes[1].yaxis)
    axes[0].set_ylim(top=1.08 * max(errors[0], predicted["relerr"][0] or 0, axes[0].get_ylim()[1]))
    axes[1].axhline(setting["r"], color=COLORS["grey"], linestyle=":", label="true rank")
    axes[1].legend(frameon=False)
    low, high = interval(runs, "relerr")
    records = [
        {"stage": int(k), "relerr": errors[k - 1], "rank": ranks[k - 1]}
        | {f"predicted_{key}": predicted[key][k - 1] for key in ("relerr", "rank")}
        | ({"relerr_interval": [low[k - 1], high[k - 1]]} if plan.seeds > 1 else {})
        for k in stages
    ]
    return Section(
        "figure1",
        plan.titled("Figure 1: sensing, stage by stage"),
        [
            f"In sensing at n = {setting['n']} the relative error is {errors[0]:.3f} after stage 1, "
            f"{errors[1]:.3f} after stage 2 and {errors[-1]:.3f} after stage {len(errors)}; the rank goes from "
            f"{ranks[0]:g} to {ranks[-1]:g}, the true one being {setting['r']}."
        ],
        f"n = {setting['n']}, r = {setting['r']}, m = {setting['m']}. {_SETUP} {plan.repeats}",
        {"stages": records, "setting": setting, "runs": runs},
        [
            Table(
                "figure1",
                "The numbers in the figure.",
                ["stage", "relative error", "predicted", "rank", "predicted"],
                [
                    [
                        str(row["stage"]),
                        quoted(row, "relerr"),
                        quoted(row, "predicted_relerr"),
                        f"{row['rank']:g}",
                        quoted(row, "predicted_rank", ".1f"),
                    ]
                    for row in records
                ],
            )
        ],
        [Plot("figure1", "Relative error and rank of X^k.", figure)],
        [*unconverged("figure1", [runs]), *unsolved("figure1", [predicted])],
    )


def figure2_settings(full: bool) -> list[dict[str, Any]]:
    """ν = 1.0, …, 3.0 samples for each degree of freedom."""
    n, r = (PAPER["figure2"]["n"], PAPER["figure2"]["r"]) if full else (_REDUCED_SIZE, 3)
    return [
        {"n": n, "r": r, "m": round(tenths * r * (2 * n - r) / 10), "stages": PAPER["figure2"]["stages"]}
        for tenths in range(10, 31, 1 if full else 2)
    ]


def figure2(plan: Plan) -> Section:
    plan = _repeated(plan)
    settings = figure2_settings(plan.full)
    n, r = settings[0]["n"], settings[0]["r"]
    groups = plan.sweep("figure 2", run, plan.with_engine(settings))
    keys = ("first_relerr", "final_relerr", "first_rank", "final_rank", "final_reduction")
    found = predictions(plan, settings)
    rows = [
        {"nu": round(setting["m"] / (r * (2 * n - r)), 1), "m": setting["m"], **summary(runs, keys)}
        | {
            f"predicted_{stage}_{key}": predicted[key][at]
            for stage, at in (("first", 0), ("final", -1))
            for key in ("relerr", "rank")
        }
        for setting, runs, predicted in zip(settings, groups, found, strict=True)
    ]
    figure, axes = new_figure(1, 2)
    for panel, key, label in zip(axes, ("relerr", "rank"), ("relative error", "rank"), strict=True):
        for stage, color, name in (
            ("first", "red", "stage 1, the nuclear norm"),
            ("final", "blue", "stage 5"),
        ):
            column = f"{stage}_{key}"
            band = np.transpose([interval(runs, column) for runs in groups])
            _curve(panel, [row["nu"] for row in rows], [row[column] for row in rows], band, color, name)
            panel.plot(
                [row["nu"] for row in rows],
                [row[f"predicted_{column}"] for row in rows],
                color=COLORS[color],
                linewidth=1.3,
            )
        panel.set(xlabel="samples per degree of freedom ν", ylabel=label, ylim=(0, None))
    whole_ticks(axes[1].yaxis)
    axes[1].axhline(r, color=COLORS["grey"], linestyle=":")
    axes[0].plot([], [], color=COLORS["ink"], linewidth=1.3, label="predicted")
    axes[0].legend(frameon=False)
    right_from = next(
        (row for at, row in enumerate(rows) if all(later["final_rank"] == r for later in rows[at:])), None
    )
    reductions = [row["final_reduction"] for row in rows]
    rank_note = (
        "Stage 5 does not end at the true rank even at ν = 3."
        if right_from is None
        else f"Stage 5 has the true rank from ν = {right_from['nu']}, a sampling ratio of {right_from['m'] / n**2:.1%}."
    )
    table = Table(
        "figure2",
        "The numbers in the figure.",
        [
            "ν",
            "m",
            "stage 1 error",
            "predicted",
            "stage 5 error",
            "predicted",
            "reduction",
            "stage 1 rank",
            "stage 5 rank",
        ],
        [
            [
                f"{row['nu']:.1f}",
                str(row["m"]),
                quoted(row, "first_relerr"),
                quoted(row, "predicted_first_relerr"),
                quoted(row, "final_relerr"),
                quoted(row, "predicted_final_relerr"),
                quoted(row, "final_reduction", ".0%"),
                quoted(row, "first_rank", "g"),
                quoted(row, "final_rank", "g"),
            ]
            for row in rows
        ],
    )
    return Section(
        "figure2",
        plan.titled("Figure 2: sensing, by the number of samples"),
        [
            f"At n = {n}, five stages lower the nuclear norm's error by {min(reductions):.0%} to "
            f"{max(reductions):.0%} over ν = 1 to 3; the paper reports at least "
            f"{PAPER['figure2']['reduction']:.0%} at n = {PAPER['figure2']['n']}. {rank_note}"
        ],
        f"n = {n}, r = {r}, m = νr(2n − r). {_SETUP} {plan.repeats}",
        {"rows": rows, "n": n, "r": r},
        [table],
        [
            Plot(
                "figure2",
                "Relative error and rank after one stage and after five: dots are measured, lines predicted. The "
                "dotted line is the true rank.",
                figure,
            )
        ],
        [*unconverged("figure2", groups), *unsolved("figure2", found)],
    )
