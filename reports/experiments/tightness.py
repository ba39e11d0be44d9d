"""How tight the bounds are: what each step of Proposition 4.1's proof loses, and what the worst instance attains."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import asdict, replace
from itertools import product
from typing import Any

import numpy as np
from scipy.stats import gmean

from rankstage.reports.experiments.reach import sensing_setup
from rankstage.reports.experiments.tightness_plots import STEPS, losses_plot, worst_case_plot
from rankstage.reports.output.section import Section, Table
from rankstage.reports.running.sweep_plan import Plan, draw_seed, unconverged
from rankstage.solver.problem.linear_map import LinearMap
from rankstage.solver.problem.lowrank import norm
from rankstage.solver.study.assumption import decide_assumption
from rankstage.solver.study.bounds import paper_bounds, widest_delta
from rankstage.solver.study.designs import FixedDesign
from rankstage.solver.study.draws import noise_record, stages_record
from rankstage.solver.study.measuring import measure_stages
from rankstage.solver.study.noise import NOISE_MODELS
from rankstage.solver.study.proof_steps import measure_losses
from rankstage.solver.study.provable import FAMILIES
from rankstage.solver.study.setup import Setup
from rankstage.solver.study.worst_case import build_worst_case
from rankstage.theory.bounds import Assumption

Record = dict[str, Any]
STAGES = 5
_SIDE, _RANK = 20, 2
_WITH_NULL_SPACE = "16 x 16, m = 247"
_GAUSSIAN = {"Gaussian, m = 9728": 9728, "Gaussian, m = 3040": 3040}
# These are given for a full plan and for a reduced one.
_OPERATORS = {True: (*_GAUSSIAN, _WITH_NULL_SPACE), False: ("Gaussian, m = 3040", _WITH_NULL_SPACE)}
_DRAWS = {True: 6, False: 2}
_WORST_SIZES = {True: ((1, 1, 24), (1, 4, 48), (10, 5, 48)), False: ((1, 1, 24),)}
"""r, s and the side of X̄."""
_WORST_C = (0, 0.1, 0.3, 0.5, 0.7, 0.9, 1.1, 1.3)
_SMALL_C = 0.3
_RATIOS = {"ratio": "paper_bounds", "least_ratio": "least_bounds", "noise_ratio": "noise_bounds"}
"""Each bound over the error, and the study's field that has the bound."""
_SOLVER_SLACK = 1e-4


def _setup(operator: str, seed: int) -> Setup:
    if operator in _GAUSSIAN:
        return replace(sensing_setup(_SIDE, _RANK, [_GAUSSIAN[operator]], STAGES, seed), fixed=None)
    family = FAMILIES[operator]
    design = FixedDesign(LinearMap(family.matrix(seed), family.shape))
    return replace(sensing_setup(family.shape[0], family.r, [1], STAGES, seed), design=design, fixed=None)


def split(operator: str, noise: str, seed: int) -> Record:
    """Return, for each stage of one draw, the factors of the proof and the bounds over the error."""
    setup = replace(_setup(operator, draw_seed(seed)), noise_model=noise)
    instance = setup.draw_instance(setup.design.counts[0], np.random.default_rng(draw_seed(seed)))
    instance = replace(instance, delta=max(instance.delta, norm(instance.problem.residual(instance.truth))))
    constants = decide_assumption(instance.problem, instance.truth, seed)
    if constants.unmet:
        return {"stages": [], "converged": True}
    stages = measure_stages(instance, setup.schedule)
    draw = stages_record(setup, stages) | {"noise": noise_record(instance)}
    curves = paper_bounds(setup, asdict(constants), draw).curves
    rows = [
        {"stage": at + 1}
        | asdict(measure_losses(stage, constants, widest_delta(draw)))
        | {name: (curves[field][at] or math.nan) / stage.relative_error for name, field in _RATIOS.items()}
        for at, stage in enumerate(stages)
        if curves["paper_bounds"][at] is not None
    ]
    return {"stages": rows, "converged": all(stage.run.solution.converged for stage in stages)}


def worst(r: int, s: int, side: int, c: float, seed: int) -> Record:
    """Return the worst errors and the bounds, over 2δ/√ϑ₋(2r + 2s). The search has a seed of its own."""
    free, chosen = (build_worst_case(Assumption(r, s, c), (side, side), on_the_line) for on_the_line in (False, True))
    lengths = {"error": free.error, "error_on_a_line": chosen.error}
    lengths |= {"bound": chosen.bound, "paper_bound": chosen.paper_bound}
    record = {"r": r, "s": s, "n": side, "c": c, "converged": free.converged and chosen.converged}
    return record | {name: length / 2 for name, length in lengths.items()}


def _mean_rows(setting: Record, draws: Sequence[Record]) -> list[Record]:
    """Return geometric means, of which the factors still multiply to the ratio."""
    rows = []
    for stage in range(1, STAGES + 1):
        own = [row for draw in draws for row in draw["stages"] if row["stage"] == stage]
        if own:
            means = {key: float(gmean([row[key] for row in own])) for key in (*STEPS, *_RATIOS)}
            rows.append(setting | {"stage": stage, "draws": len(own)} | means)
    return rows


def _failures(groups: Sequence[Sequence[Record]], cases: Sequence[Record]) -> list[str]:
    stages = [row for draws in groups for draw in draws for row in draw["stages"]]
    failures = [
        f"tightness: a stage contradicts the step or the bound `{key}`"
        for key in (*STEPS, *_RATIOS)
        if any(not row[key] >= 1 - _SOLVER_SLACK for row in stages)
    ]
    if any(not math.isclose(math.prod(row[key] for key in STEPS), row["ratio"], rel_tol=1e-6) for row in stages):
        failures.append("tightness: the factors do not multiply to the bound over the error")
    if any(case["error_on_a_line"] > (1 + _SOLVER_SLACK) * case["bound"] for case in cases):
        failures.append("tightness: a worst case lies above its bound")
    return failures + unconverged("tightness", [*groups, cases])


def section(plan: Plan) -> Section:
    settings = [{"operator": each, "model": model} for each, model in product(_OPERATORS[plan.full], NOISE_MODELS)]
    calls = [{"operator": setting["operator"], "noise": setting["model"]} for setting in settings]
    groups = plan.at_least(_DRAWS[plan.full]).sweep("tightness", split, calls)
    rows = [row for setting, draws in zip(settings, groups, strict=True) for row in _mean_rows(setting, draws)]
    sizes = [{"r": r, "s": s, "side": side, "c": c} for r, s, side in _WORST_SIZES[plan.full] for c in _WORST_C]
    cases = [case for (case,) in replace(plan, seeds=1).sweep("worst cases", worst, sizes)]

    shown = _OPERATORS[plan.full][0]
    return Section(
        "tightness",
        plan.titled("How tight the bounds are"),
        [*_on_the_losses([row for row in rows if row["operator"] == shown]), _on_the_worst_case(cases)],
        "Each factor is the larger side of one inequality in the proof of Proposition 4.1 over its smaller side, at "
        "that stage's own error Δ. The constants are certified from the spectrum of each A*A. The Gaussian operators "
        f"measure a {_SIDE} x {_SIDE} matrix, the other has a null space, and X̄ has rank {_RANK}. Random noise is 10% "
        "with δ = 0.1‖b‖, or ‖ξ‖ if that is larger. Adversarial noise is −𝒜(ŪV̄ᵀ) with ‖ξ‖ = δ. The worst cases are "
        "those of `worst_case`: a search over operators I − G⊗G + F⊗F, after which ADMM runs stage 1. A language "
        "model derived Theorems A, E and F, and Coq checks them.",
        {"losses": rows, "worst_cases": cases},
        [_losses_table(rows), _worst_case_table(cases)],
        [losses_plot([row for row in rows if row["operator"] == shown]), worst_case_plot(cases)],
        _failures(groups, cases),
    )


def _on_the_losses(rows: Sequence[Record]) -> list[str]:
    random = [row for row in rows if row["model"] == "gaussian"]
    first, last = random[0], random[-1]
    adversarial = [row for row in rows if row["model"] == "adversarial"]
    return [
        f"With random noise on a Gaussian operator, Proposition 4.1 is {first['ratio']:.0f} times the error at stage "
        f"1 and {last['ratio']:.0f} times at stage {last['stage']}. There one step, ‖𝒜Δ‖ ≤ 2δ, loses a factor of "
        f"{last['noise']:.1f}, and all others together {last['ratio'] / last['noise']:.1f}. With adversarial noise "
        f"that factor is {max(row['noise'] for row in adversarial):.2f}, so no bound for all noise can do without it.",
        f"Our Theorem E reads the noise that occurred. It is {first['noise_ratio']:.1f} times the error at stage 1, "
        f"and {last['noise_ratio']:.1f} times at stage {last['stage']}.",
    ]


def _on_the_worst_case(cases: Sequence[Record]) -> str:
    gap = max(case["bound"] / case["error"] - 1 for case in cases if case["c"] <= _SMALL_C)
    hardest = max(cases, key=lambda case: case["error_on_a_line"])
    most = max(case["error"] for case in cases)
    return (
        f"Up to c = {_SMALL_C}, our best bound for all noise is within {math.ceil(100 * gap)}% of an error that is "
        f"attained. For larger c a gap remains. In units of 2δ/√ϑ₋(2r + 2s), the search reaches {most:.2f} where Ω "
        f"holds every matrix. Where it may choose Ω it reaches {hardest['error_on_a_line']:.2f}, at c = "
        f"{hardest['c']}, r = {hardest['r']} and s = {hardest['s']}, against a bound of {hardest['bound']:.1f}."
    )


def _losses_table(rows: Sequence[Record]) -> Table:
    keys = [*STEPS, *_RATIOS]
    return Table(
        "tightness",
        "What each step of the proof loses, and three bounds over the error; geometric means of the draws. The five "
        "factors multiply to Proposition 4.1's ratio.",
        ["operator", "noise", "stage", *STEPS.values(), "Proposition 4.1", "least for any noise", "Theorem E"],
        [
            [row["operator"], row["model"].replace("gaussian", "random"), str(row["stage"])]
            + [f"{row[key]:.2f}" for key in keys]
            for row in rows
        ],
    )


def _worst_case_table(cases: Sequence[Record]) -> Table:
    keys = ("error", "error_on_a_line", "bound", "paper_bound")
    return Table(
        "worst_case",
        "The largest error of stage 1 that the search finds, over 2δ/√ϑ₋(2r + 2s). The bounds are those of the "
        "instance whose Ω is a line, and the gap is that bound over its error.",
        ["r", "s", "n", "c", "error, Ω everything", "error, Ω a line", "our best bound", "Proposition 4.1", "gap"],
        [
            [f"{case[key]:g}" for key in "rsnc"]
            + [f"{case[key]:.3f}" for key in keys]
            + [f"{case['bound'] / case['error_on_a_line']:.2f}"]
            for case in cases
        ],
    )
