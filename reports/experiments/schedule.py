"""The final error over ρ₁ and μ: mapped by the prediction, and checked by real runs."""

from __future__ import annotations

from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
from matplotlib.colors import LogNorm

from rankstage.reports.experiments.predicted import predictions, unsolved
from rankstage.reports.output.section import Plot, Section, Table
from rankstage.reports.output.style import COLORS, new_figure
from rankstage.reports.running.sweep_plan import Plan, unconverged
from rankstage.solver.problem.solution import StoppingCriteria
from rankstage.solver.stages.algorithm1 import algorithm1
from rankstage.solver.stages.schedule import Schedule
from rankstage.solver.stages.stage_solver import StageSolver
from rankstage.solver.study.instances import sensing

_STAGES, _NU = 5, 1.5
_SCALES, _FACTORS = (0.3, 1, 3, 10, 30, 100, 300), (1, 1.25, 2, 4)
_PAPER = (10, 1.25)
_LEAST_DRAWS = 4


def run(n: int, r: int, m: int, schedules: list[list[float]], seed: int) -> dict[str, Any]:
    """One instance under each (ρ₁·‖X¹‖, μ)."""
    instance = sensing((n, n), r, m, seed)
    solver = StageSolver.open(instance.problem, instance.delta, StoppingCriteria(1e-5))
    (first,) = algorithm1(solver, Schedule(stages=1))
    solver = replace(solver, start=first.solution)
    size = first.matrix.spectral_norm * instance.problem.unit
    errors = []
    converged = True
    for scale, mu in schedules:
        stages = list(algorithm1(solver, Schedule(rho1=scale / size, mu=[mu], stages=_STAGES)))
        errors.append(instance.relative_error(stages[-1].matrix))
        converged &= all(stage.solution.converged for stage in stages)
    return {"relerr": errors, "converged": converged}


def _plot(errors: dict[tuple[float, float], float], best: tuple[float, float]) -> Plot:
    figure, (axes,) = new_figure(1, 1, 7.6, 3.4)
    grid = np.array([[errors[scale, mu] for scale in _SCALES] for mu in _FACTORS]) / errors[best] - 1
    axes.pcolormesh(grid.clip(0.005), cmap="Oranges", norm=LogNorm(0.005, 3), edgecolors="white")
    for (row, mu), (column, scale) in product(enumerate(_FACTORS), enumerate(_SCALES)):
        note = " and ".join(name for name, place in (("best", best), ("paper", _PAPER)) if place == (scale, mu))
        label = f"{errors[scale, mu]:.3f}" + f"\n{note}" * bool(note)
        axes.text(
            column + 0.5,
            row + 0.5,
            label,
            ha="center",
            va="center",
            color=COLORS["ink"],
            weight="bold" if note else None,
        )
    axes.set_xticks(np.arange(len(_SCALES)) + 0.5, [f"{scale:g}" for scale in _SCALES])
    axes.set_yticks(np.arange(len(_FACTORS)) + 0.5, [f"{mu:g}" for mu in _FACTORS])
    axes.set(xlabel="ρ₁·‖X¹‖", ylabel="μ")
    axes.grid(False)
    return Plot(
        "schedule", f"The predicted relative error of stage {_STAGES}; darker is further from the best.", figure
    )


def section(plan: Plan) -> Section:
    n, r = (100, 5) if plan.full else (40, 3)
    problem, grid = {"n": n, "r": r, "m": round(_NU * r * (2 * n - r))}, list(product(_SCALES, _FACTORS))
    found = predictions(plan, [problem | {"stages": _STAGES, "scale": scale, "mu": mu} for scale, mu in grid])
    errors = {place: each["relerr"][-1] or np.inf for place, each in zip(grid, found, strict=True)}
    best, worst = (pick(errors, key=errors.__getitem__) for pick in (min, max))
    chosen = {"best predicted": best, "the paper's": _PAPER, "worst predicted": worst}
    plan = plan.at_least(_LEAST_DRAWS * (2 if plan.full else 1))
    (runs,) = plan.sweep("schedule", run, [problem | {"schedules": list(chosen.values())}])
    measured = np.array([run["relerr"] for run in runs])
    losses = measured[:, 1] / measured[:, 0] - 1
    checks = [
        {"setting": name, "scale": place[0], "mu": place[1], "predicted": errors[place], "measured": mean}
        for (name, place), mean in zip(chosen.items(), measured.mean(axis=0), strict=True)
    ]
    table = Table(
        "schedule",
        f"Three settings, each run on the same {plan.seeds} draws.",
        ["setting", "ρ₁·‖X¹‖", "μ", "predicted", "measured"],
        [
            [row["setting"], f"{row['scale']:g}", f"{row['mu']:g}", f"{row['predicted']:.3f}", f"{row['measured']:.3f}"]
            for row in checks
        ],
    )
    return Section(
        "schedule",
        plan.titled("Choosing ρ₁ and μ"),
        [
            f"The best predicted setting on the grid is ρ₁ = {best[0]:g}/‖X¹‖ with μ = {best[1]:g}. The paper's "
            f"10/‖X¹‖ and 5/4 have a final error {errors[_PAPER] / errors[best] - 1:.1%} above it by the prediction, "
            f"and {losses.mean():+.1%} ± {losses.std(ddof=1) / plan.seeds**0.5:.1%} from it in real runs. "
            f"The worst setting costs {errors[worst] / errors[best] - 1:.0%}."
        ],
        f"Sensing at n = {n}, r = {r} and ν = {_NU}, where the stages matter most, with φ₂ and 10% noise. The ± is the "
        "standard error of the paired differences.",
        {"cells": [{"scale": scale, "mu": mu, "predicted": errors[scale, mu]} for scale, mu in grid], "checks": checks},
        [table],
        [_plot(errors, best)],
        [*unconverged("schedule", [runs]), *unsolved("schedule", found)],
    )
