"""The prediction beside measured runs: for sensing, which it is derived for, and for completion, which it is not."""

from __future__ import annotations

from typing import Any

import numpy as np

from rankstage.reports.experiments.predicted import predictions, unsolved
from rankstage.reports.experiments.staged import run_stages, stage_record
from rankstage.reports.output.section import Plot, Section, Table
from rankstage.reports.output.style import COLORS, new_figure
from rankstage.reports.running.sweep_plan import Plan, unconverged
from rankstage.solver.problem.solution import StoppingCriteria
from rankstage.solver.study.instances import completion, sensing

_STAGES = 5
_LEAST_DRAWS = 6
_CLOSE = 0.1
_COMPLETION = {(100, 10): (1.5, 2, 3, 4.5), (60, 5): (1.5, 2, 3, 5), (200, 2): (2, 3, 5, 10, 25)}


def run(kind: str, shape: list[int], r: int, m: int, seed: int) -> dict[str, Any]:
    size = shape[0], shape[1]
    instance = sensing(size, r, m, seed) if kind == "sensing" else completion(size, r, m, seed)
    return stage_record(run_stages(instance, _STAGES, StoppingCriteria(1e-4)))


def _settings(full: bool) -> list[dict[str, Any]]:
    square, wide, r = ([100, 100], [50, 200], 5) if full else ([40, 40], [20, 80], 3)
    cases = [("sensing", square, r, nu) for nu in (1.4, 2, 3)] + [("sensing", wide, r, 2)]
    cases += [("completion", [n, n], rank, nu) for (n, rank), ratios in _COMPLETION.items() for nu in ratios]
    return [
        {"kind": kind, "shape": shape, "r": r, "m": round(nu * r * (sum(shape) - r))} for kind, shape, r, nu in cases
    ]


def _row(setting: dict[str, Any], runs: list[dict[str, Any]], predicted: dict[str, Any]) -> dict[str, Any]:
    errors, (short, long), r = np.array([run["relerr"] for run in runs]), setting["shape"], setting["r"]
    measured = errors.mean(axis=0)
    return setting | {
        "nu": setting["m"] / (r * (short + long - r)),
        "share": setting["m"] / (short * long),
        "per_row": setting["m"] / short,
        "measured": measured.tolist(),
        "predicted": predicted["relerr"],
        "deviation": (np.array(predicted["relerr"], dtype=float) / measured - 1).tolist(),
        "standard_error": float((errors.std(axis=0, ddof=1) / measured).max() / len(runs) ** 0.5),
        "measured_rank": np.mean([run["rank"] for run in runs], axis=0).tolist(),
        "predicted_rank": predicted["rank"],
    }


def _table(name: str, caption: str, rows: list[dict[str, Any]]) -> Table:
    def cells(row: dict[str, Any]) -> list[str]:
        setting = ["{} x {}".format(*row["shape"]), str(row["r"]), f"{row['nu']:.1f}", f"{row['share']:.0%}"]
        pairs = [f"{row['predicted'][at]:.3f} / {row['measured'][at]:.3f}" for at in (0, 1, -1)]
        ranks = f"{row['predicted_rank'][0]:.1f} / {row['measured_rank'][0]:.1f}"
        return [*setting, *pairs, ranks, f"{max(row['deviation'], key=abs):+.0%}", f"{row['standard_error']:.0%}"]

    stages = ["stage 1", "stage 2", f"stage {_STAGES}", "stage 1 rank"]
    columns = ["shape", "r", "ν", "m / entries", *stages, "worst deviation", "standard error"]
    return Table(name, caption, columns, [cells(row) for row in rows])


def _plot(rows: list[dict[str, Any]]) -> Plot:
    figure, axes = new_figure(1, 2)
    for panel, at in zip(axes, (0, -1), strict=True):
        panel.axhspan(1 - _CLOSE, 1 + _CLOSE, color=COLORS["grey"], alpha=0.13, lw=0)
        for (n, r), color in zip(_COMPLETION, ("blue", "green", "red"), strict=True):
            own = [row for row in rows if (row["shape"][0], row["r"]) == (n, r)]
            ratios = [1 + row["deviation"][at] for row in own]
            panel.plot([row["per_row"] for row in own], ratios, "o-", color=COLORS[color], label=f"n = {n}, r = {r}")
        panel.set(title=f"completion, stage {_STAGES if at else 1}", xlabel="observed entries a row", ylim=(0.4, 1.35))
    axes[0].set(ylabel="predicted / measured error")
    axes[1].legend(frameon=False, loc="lower right")
    return Plot("prediction_completion", f"The prediction tried on completion. The band is ±{_CLOSE:.0%}.", figure)


def section(plan: Plan) -> Section:
    plan = plan.at_least(_LEAST_DRAWS * (2 if plan.full else 1))
    settings, draws = _settings(plan.full), plan.seeds
    groups = plan.sweep("prediction", run, settings)
    asked = [{key: setting[key] for key in ("shape", "r", "m")} | {"stages": _STAGES} for setting in settings]
    found = predictions(plan, asked)
    rows = [_row(*parts) for parts in zip(settings, groups, found, strict=True)]
    sensed, completed = ([row for row in rows if row["kind"] == kind] for kind in ("sensing", "completion"))
    worst = max(abs(value) for row in sensed for value in row["deviation"])
    low, high = (pick(completed, key=lambda row: pick(row["deviation"])) for pick in (min, max))
    sizes = " and ".join(dict.fromkeys("{} x {}".format(*row["shape"]) for row in sensed))
    close = sum(max(map(abs, row["deviation"])) <= _CLOSE for row in completed)
    return Section(
        "prediction",
        plan.titled("Predicting each stage's error"),
        [
            f"For Gaussian sensing with ν from 1.4 to 3, at the sizes {sizes}, "
            f"our prediction is within {worst:.0%} of the mean of {draws} runs at every stage.",
            f"For completion it is within {_CLOSE:.0%} in {close} of {len(completed)} settings. With few entries a row "
            f"it is too hopeful, by up to {-min(low['deviation']):.0%} at {low['per_row']:.0f} a row; with most "
            f"entries observed it is too gloomy, by up to {max(high['deviation']):.0%} at {high['share']:.0%} of them.",
        ],
        "`rankstage predict` needs the shape, the singular values, the number of measurements and the noise level, and "
        "no operator. It solves a joint state evolution of all stages, which is heuristic and asymptotic: a "
        "prediction, and no bound. Here it is given the mean singular values of the paper's random X̄. Completion "
        "differs from sensing in two ways: rows get unequal numbers of entries, and no entry is measured twice.",
        {"rows": rows, "draws": draws, "worst_sensing_deviation": worst},
        [
            _table(
                "prediction", "Sensing: predicted / measured. The standard error is that of the measured mean.", sensed
            ),
            _table("prediction_completion", "Completion: predicted / measured.", completed),
        ],
        [_plot(completed)],
        [*unconverged("prediction", groups), *unsolved("prediction", found)],
    )
