"""Algorithm 1 beside the four methods that the paper names, on its three kinds of experiment."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from rankstage.reports.experiments.reach import sensing_setup
from rankstage.reports.output.section import Plot, Section, Table
from rankstage.reports.output.style import COLORS, MEASURED_COLOR, METHOD_STYLES, new_figure, plain_log_ticks
from rankstage.reports.running.studies import run_studies
from rankstage.reports.running.sweep_plan import Plan
from rankstage.reports.study.findings import SettingFindings
from rankstage.reports.study.plots import add_legend
from rankstage.reports.study.tables import ALGORITHM_1
from rankstage.solver.problem.structures import Correlation, Covariance, Structure
from rankstage.solver.stages.schedule import Schedule
from rankstage.solver.study.designs import UniformDesign
from rankstage.solver.study.methods.catalog import METHODS
from rankstage.solver.study.methods.runs import PILOT_DRAWS
from rankstage.solver.study.setup import Setup
from rankstage.solver.study.truths import draw_truth

Row = dict[str, Any]
_STAGES = 5
_FIRST = "stage 1"
_REFIT = "Algorithm 1, refitted"
_TIE = 0.03  # two errors that differ by less count as equal
_LARGEST_SHOWN = 1.0
# The side, the rank and the samples per degree of freedom, in a full plan and in a reduced one.
_SENSING = {True: (40, 3, (1.2, 1.5, 2, 2.5, 3)), False: (14, 2, (1.5, 3))}
_COMPLETION = {True: (200, 5, (1.5, 2, 3, 4.5)), False: (40, 2, (2, 4))}


def section(plan: Plan) -> Section:
    draws = max(plan.seeds, 5 if plan.full else 2)
    setups = _setups(plan)
    groups = run_studies([(setup, draws) for setup in setups.values()], plan.seed, plan.runner, "methods", METHODS)
    settings = [(kind, setting) for kind, group in zip(setups, groups, strict=True) for setting in group]
    rows = [row for kind, setting in settings for row in _rows(kind, setting)]
    converged = all(all(stage.converged) for _, setting in settings for stage in setting.stages)
    sizes = ", ".join(f"{kind} at n = {setup.shape[0]} and r = {setup.truth.rank}" for kind, setup in setups.items())
    told = " ".join(f"{name} is told {method.told}." for name, method in METHODS.items())
    return Section(
        "methods",
        plan.titled("Algorithm 1 beside other methods"),
        [_against_each(rows), _stages_or_refit(rows)],
        f"Medians of {draws} draws with 10% noise and δ = 0.1‖b‖: {sizes}. Algorithm 1 runs {_STAGES} stages with the "
        f"paper's φ, ρ₁ and μ, which are not tuned. Each other method's one parameter is the best of a few on "
        f"{PILOT_DRAWS} other draws of the same setting. {told} The times are those of our own plain implementations.",
        {"rows": rows, "draws": draws},
        [_table(rows)],
        [_plot(rows, {kind: setup.truth.rank for kind, setup in setups.items()})],
        [] if converged else ["methods: a stage did not converge"],
    )


def _setups(plan: Plan) -> dict[str, Setup]:
    side, rank, ratios = _SENSING[plan.full]
    counts = [round(nu * rank * (2 * side - rank)) for nu in ratios]
    return {
        "sensing": sensing_setup(side, rank, counts, _STAGES, plan.seed),
        "correlation": _completion_setup(Correlation(), plan),
        "covariance": _completion_setup(Covariance(), plan),
    }


def _completion_setup(structure: Structure, plan: Plan) -> Setup:
    side, rank, ratios = _COMPLETION[plan.full]
    shape = side, side
    truth = draw_truth(structure, shape, rank, None, np.random.default_rng([plan.seed, side, rank]))
    if isinstance(structure, Covariance):
        structure = Covariance(1.005 * float(truth.dense().max()))  # Section 5.2.2's cap, at its mean
    counts = tuple(round(nu * structure.degrees_of_freedom(shape, rank)) for nu in ratios)
    return Setup(structure, truth, UniformDesign(structure, shape, counts), Schedule(stages=_STAGES))


def _rows(kind: str, setting: SettingFindings) -> list[Row]:
    def row(method: str, errors: Sequence[Any], ranks: Sequence[Any], seconds: Sequence[Any], told: str = "") -> Row:
        medians = {"error": _median(errors), "rank": _median(ranks), "seconds": _median(seconds)}
        return {"kind": kind, "m": setting.measurements, "method": method} | medians | {"told": told}

    first, last = setting.stages[0], setting.stages[-1]
    return [
        row(_FIRST, first.errors, first.ranks, first.seconds),
        row(ALGORITHM_1, last.errors, last.ranks, last.seconds),
        row(_REFIT, setting.refit_errors, last.ranks, [None]),
        *(row(each.name, each.errors, each.ranks, each.seconds, each.told) for each in setting.methods),
    ]


def _median(values: Sequence[float | None]) -> float | None:
    """A draw without a value counts as the worst. None if that is the median."""
    median = float(np.median([np.inf if value is None else value for value in values]))
    return None if median == np.inf else median


def _errors(rows: list[Row], method: str) -> Any:
    return np.array([np.inf if row["error"] is None else row["error"] for row in rows if row["method"] == method])


def _against_each(rows: list[Row]) -> str:
    ours = _errors(rows, ALGORITHM_1)
    parts = []
    for name in METHODS:
        ratios = _errors(rows, name) / ours
        lower, higher = int(np.sum(ratios < 1 - _TIE)), int(np.sum(ratios > 1 + _TIE))
        parts.append(f"{name} has a lower error in {lower} and a higher one in {higher}")
    return f"Of {len(ours)} settings, by more than {_TIE:.0%} beside Algorithm 1: {'; '.join(parts)}."


def _stages_or_refit(rows: list[Row]) -> str:
    first, last, refit = (_errors(rows, method) for method in (_FIRST, ALGORITHM_1, _REFIT))
    by_stages = 1 - last / first
    by_refit = 1 - refit / last
    best_other = np.min([_errors(rows, name) for name in METHODS], axis=0)
    return (
        f"The later stages lower stage 1's error by {np.median(by_stages):.0%} at the median. Least squares at the "
        f"rank that they find lowers theirs by a further {np.median(by_refit):.0%}, and gains more than they do in "
        f"{int(np.sum(by_refit > by_stages))} settings. With that refit, which is ours, the error is within "
        f"{_TIE:.0%} of the best other method's or under it in {int(np.sum(refit <= (1 + _TIE) * best_other))}."
    )


def _table(rows: list[Row]) -> Table:
    names = list(dict.fromkeys(row["method"] for row in rows))

    def cell(row: Row) -> str:
        if row["error"] is None:
            return "none"
        return f"{row['error']:#.3g}".rstrip(".") + f" ({row['rank']:g})"

    groups = [rows[start : start + len(names)] for start in range(0, len(rows), len(names))]
    lines = [[group[0]["kind"], str(group[0]["m"]), *map(cell, group)] for group in groups]
    caption = "The relative error (rank). A method that did not settle counts with its last iterate."
    return Table("methods", caption, ["experiment", "m", *names], lines)


def _plot(rows: list[Row], true_ranks: dict[str, int]) -> Plot:
    styles = {
        _FIRST: (COLORS["sky"], "o", "-"),
        ALGORITHM_1: (MEASURED_COLOR, "o", "-"),
        _REFIT: (COLORS["ink"], "", ":"),
    }
    styles |= {name: (*style, "-") for name, style in zip(METHODS, METHOD_STYLES, strict=False)}
    quantities = {"error": "relative error", "rank": "rank", "seconds": "seconds"}
    figure, axes = new_figure(len(quantities), len(true_ranks), 3.4, 2.6)
    panels = iter(axes)
    for key, quantity in quantities.items():
        for at, (kind, true_rank) in enumerate(true_ranks.items()):
            panel = next(panels)
            for method, (color, marker, line) in styles.items():
                own = [row for row in rows if (row["kind"], row["method"]) == (kind, method)]
                values = np.array([row[key] for row in own], dtype=float)
                if key == "error" or method != _REFIT:
                    size = 8 if method == ALGORITHM_1 else 4.5  # log-det often lies on it
                    counts = [row["m"] for row in own]
                    panel.plot(counts, values, color=color, marker=marker, ms=size, ls=line, lw=1.2, label=method)
            panel.set(yscale="log", ylabel=quantity if at == 0 else "")
            plain_log_ticks(panel.yaxis)
            if key == "error":
                least = min(row["error"] or _LARGEST_SHOWN for row in rows if row["kind"] == kind)
                panel.set(title=kind, ylim=(least / 1.2, _LARGEST_SHOWN))
            elif key == "rank":
                panel.axhline(true_rank, color=COLORS["grey"], linewidth=1, zorder=0)
            else:
                panel.set_xlabel("samples m")
    add_legend(figure, axes[:1], columns=4)
    caption = (
        "Error, rank and time over the number of samples. The grey line is the true rank. Errors past 1 are cut off."
    )
    return Plot("methods", caption, figure)
