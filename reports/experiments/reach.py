"""How far the bounds reach: studies of Gaussian sensing, at the paper's own settings and far past them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from rankstage.reports.output.section import Plot, Section
from rankstage.reports.output.style import COLORS, new_figure, plain_log_ticks
from rankstage.reports.paper import PAPER
from rankstage.reports.running.studies import run_studies
from rankstage.reports.running.sweep_plan import Plan
from rankstage.reports.study.findings import SettingFindings, StageFindings, mean_of_given
from rankstage.reports.study.plots import add_legend, draw_stages, draw_sweep, fit_scale
from rankstage.reports.study.tables import findings_table
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.structures import General
from rankstage.solver.stages.schedule import Schedule
from rankstage.solver.study.designs import GaussianDesign
from rankstage.solver.study.instances import FIXED_ENTRIES
from rankstage.solver.study.setup import Setup
from rankstage.solver.study.truths import draw_truth

_SMALL_SIDE, _SMALL_RANK, _SMALL_STAGES = 20, 2, 5
# Measurements per degree of freedom, in a full plan and in a reduced one.
_FIGURE2_NU = {True: tuple(tenths / 10 for tenths in range(10, 31, 2)), False: (1.2, 1.5, 2, 2.5)}
_SMALL_NU = {True: (1, 1.4, 2, 3, 5, 9, 16, 24, 40, 70, 128), False: (1.4, 2, 3, 6, 16, 28, 56)}


def sensing_setup(side: int, rank: int, counts: Sequence[int], stages: int, seed: int) -> Setup:
    """Section 5.1: a product of Gaussian factors, five fixed entries and ‖X‖ ≤ 2‖X̄‖."""
    random, shape = np.random.default_rng([seed, side, rank]), (side, side)
    truth = draw_truth(General(), shape, rank, None, random)
    structure = General(2 * truth.spectral_norm)
    index = np.sort(random.choice(side**2, FIXED_ENTRIES, replace=False))
    fixed = Cells(shape, index, truth.dense().take(index))
    return Setup(
        structure, truth, GaussianDesign(structure, shape, tuple(counts)), Schedule(stages=stages), fixed=fixed
    )


def _freedom(side: int, rank: int) -> int:
    return rank * (2 * side - rank)


def _counts(side: int, rank: int, ratios: Sequence[float]) -> list[int]:
    return [round(nu * _freedom(side, rank)) for nu in ratios]


def section(plan: Plan) -> Section:
    first, second = PAPER["figure1"], PAPER["figure2"]
    ratios, small_ratios = _FIGURE2_NU[plan.full], _SMALL_NU[plan.full]
    draws = max(plan.seeds, 3 if plan.full else 1)
    small_draws = max(plan.seeds, 16 if plan.full else 2)
    small_counts = _counts(_SMALL_SIDE, _SMALL_RANK, small_ratios)
    second_counts = _counts(second["n"], second["r"], ratios)
    setups = [
        (sensing_setup(first["n"], first["r"], [first["m"]], first["stages"], plan.seed), draws),
        (sensing_setup(second["n"], second["r"], second_counts, second["stages"], plan.seed), draws),
        (sensing_setup(_SMALL_SIDE, _SMALL_RANK, small_counts, _SMALL_STAGES, plan.seed), small_draws),
    ]
    setups = [(replace(setup, refit=plan.full), count) for setup, count in setups]
    (figure1,), figure2, small = run_studies(setups, plan.seed, plan.runner, "bounds and measurement")

    papers, everything = [figure1, *figure2], [figure1, *figure2, *small]
    paper_ratios = _ratios([stage for setting in small for stage in setting.stages], "paper_bounds")
    gaussian_ratios = _ratios([stage for setting in everything for stage in setting.stages], "gaussian_bounds")
    rows = [_row(nu, setting) for nu, setting in zip(small_ratios, small, strict=True)]
    data = {
        "rows": rows,
        "first_certified_nu": next(row["nu"] for row in rows if row["bounded_draws"]),
        "least_bound_over_error": min(paper_ratios),
        "first_gaussian_over_error": _rounded_up(max(_ratios(figure1.stages[:1], "gaussian_bounds"))),
        "later_gaussian_over_error": _rounded_up(max(_ratios(figure1.stages[1:], "gaussian_bounds"))),
        "informative_from_nu": _informative_from(ratios, figure2),
        "assumption_fails": all(_assumption_fails(setting) for setting in papers),
        "assumption_rank": 2 * first["r"] + 2,
        "assumption_freedom": _freedom(first["n"], 2 * first["r"] + 2),
        "figure1": asdict(figure1),
        "figure2": [asdict(setting) for setting in figure2],
    }
    failures = []
    if not all(all(stage.converged) for setting in everything for stage in setting.stages):
        failures.append("reach: a stage did not converge")
    if any(stage.predicted is None for setting in everything for stage in setting.stages):
        failures.append("reach: a prediction did not converge")
    if min(paper_ratios) < 1:
        failures.append("reach: Proposition 4.1 fails")
    if min(gaussian_ratios) < 1:
        failures.append("reach: a stage lies above Theorem D's bound")
    return Section(
        "reach",
        "How far the bounds reach",
        _findings(data, min(gaussian_ratios), len(gaussian_ratios)),
        "Each is a `rankstage study` of Section 5.1's problem: 10% noise, δ = 0.1‖b‖, five fixed entries, and the "
        "paper's φ, ρ₁ and μ. The draws of one figure share their X̄. Theorem D is read at each stage's own rank, "
        "nuclear norm and misfit. The constants of Proposition 4.1 come from the spectrum of each A*A, as in "
        "`certify`, and γ from each stage's own W; a draw has no such bound if δ excludes its X̄.",
        data,
        [
            findings_table("reach_figure1", "Figure 1. Errors are relative.", [figure1], every_stage=True),
            findings_table("reach_figure2", "Figure 2.", figure2, every_stage=False),
            findings_table("reach", f"n = {_SMALL_SIDE} and r = {_SMALL_RANK}.", small, every_stage=False),
        ],
        [_opening_plot(figure1, ratios, figure2, draws), _certified_plot(small_ratios, small, small_draws)],
        failures,
    )


def _findings(data: dict[str, Any], least_ratio: float, stage_count: int) -> list[str]:
    informative = [
        "for no ν that was run" if nu is None else f"from ν = {nu:g} on" for nu in data["informative_from_nu"]
    ]
    return [
        f"At Figure 1, our Theorem D bounds stage 1 within {data['first_gaussian_over_error']:.1f} times its error, "
        f"and every later stage within {data['later_gaussian_over_error']:.1f} times. It holds with probability 95% "
        f"and needs no Assumption 1. Over all {stage_count} stages here, its least ratio to the error is "
        f"{least_ratio:.2f}. A bound above 1 says nothing, as X = 0 does better. In Figure 2 it is under 1 "
        f"{informative[0]} at stage 1, and {informative[1]} at the last.",
        f"The paper's own bound needs many more measurements. At n = {_SMALL_SIDE} we can certify Assumption 1 from "
        f"{data['first_certified_nu']:g} measurements per degree of freedom on, where the experiments have 1 to 3. "
        f"Wherever it is certified, Proposition 4.1's bound is at least {math.floor(data['least_bound_over_error'])} "
        "times the error: it allows the worst noise, and so never falls below about 2δ.",
    ]


def _ratios(stages: Sequence[StageFindings], key: str) -> list[float]:
    """Each bound that is given, over its error."""
    pairs = (pair for stage in stages for pair in zip(getattr(stage, key), stage.errors, strict=True))
    return [bound / error for bound, error in pairs if bound is not None]


def _rounded_up(ratio: float) -> float:
    return math.ceil(10 * ratio) / 10


def _assumption_fails(setting: SettingFindings) -> bool:
    reasons = [sentence for sentence in setting.unmet if "Assumption 1" in sentence]
    return bool(reasons) and all("Assumption 1 fails" in sentence for sentence in reasons)


def _informative_from(ratios: Sequence[float], settings: Sequence[SettingFindings]) -> list[float | None]:
    """For the first and the last stage: the ν from which Theorem D's mean bound stays under 1."""
    found: list[float | None] = []
    for at in (0, -1):
        under = [np.mean(np.array(setting.stages[at].gaussian_bounds, dtype=float)) < 1 for setting in settings]
        found.append(next((nu for start, nu in enumerate(ratios) if all(under[start:])), None))
    return found


def _row(nu: float, setting: SettingFindings) -> dict[str, Any]:
    by_draw = zip(*(stage.paper_bounds for stage in setting.stages), strict=True)
    return {
        "nu": nu,
        "m": setting.measurements,
        "measured": [mean_of_given(stage.errors) for stage in setting.stages],
        "predicted": [stage.predicted for stage in setting.stages],
        "bound": [mean_of_given(stage.paper_bounds) for stage in setting.stages],
        "bounded_draws": sum(None not in bounds for bounds in by_draw),
        "gaussian_bound": [mean_of_given(stage.gaussian_bounds) for stage in setting.stages],
        "limit": setting.limit,
        "floor": setting.floor,
    }


def _opening_plot(
    figure1: SettingFindings, ratios: Sequence[float], figure2: Sequence[SettingFindings], draws: int
) -> Plot:
    figure, (by_stage, by_count) = new_figure(1, 2, 3.3, 4.2)
    draw_stages(by_stage, figure1)
    fit_scale([by_stage])
    by_stage.set(title="the paper's Figure 1", xlabel="stage k", xticks=[1, *range(5, len(figure1.stages) + 1, 5)])
    draw_sweep(by_count, ratios, figure2, -1)
    by_count.set(
        title=f"its Figure 2, stage {len(figure2[0].stages)}",
        xlabel="measurements per degree of freedom",
        ylim=(0, None),
    )
    add_legend(figure, [by_stage], columns=3)
    caption = (
        f"The paper's sensing experiments at their full size; {'one draw' if draws == 1 else f'means of {draws} draws'}"
        ". Only Theorem D is a bound. The limit is where the stages should end, and the floor is the least error of an "
        "unbiased estimate."
    )
    return Plot("reach", caption, figure)


def _certified_plot(ratios: Sequence[float], settings: Sequence[SettingFindings], draws: int) -> Plot:
    figure, axes = new_figure(1, 2, 4.2, 3.8)
    for panel, at in zip(axes, (0, -1), strict=True):
        draw_sweep(panel, ratios, settings, at)
        panel.axvspan(1, 3, color=COLORS["grey"], alpha=0.13, lw=0, label="the paper's experiments")
        panel.set(title=f"stage {settings[0].stages[at].stage}", xlabel="measurements per degree of freedom ν")
        panel.set_xscale("log")
        plain_log_ticks(panel.xaxis)
    fit_scale(axes)
    add_legend(figure, axes, columns=4)
    caption = (
        f"Gaussian sensing of a {_SMALL_SIDE} x {_SMALL_SIDE} matrix of rank {_SMALL_RANK}; means of {draws} draws. "
        "The paper's experiments lie in the shaded range. Each bound is drawn only where its hypotheses are shown to "
        "hold."
    )
    return Plot("reach_certified", caption, figure)
