"""A phase diagram: where noiseless completion succeeds, after one stage and after the last."""

from __future__ import annotations

from itertools import product
from typing import Any

import numpy as np

from rankstage.reports.experiments.predicted import boundary, unsolved
from rankstage.reports.experiments.staged import recovered_shares, run_stages, stage_record
from rankstage.reports.output.section import Plot, Section, Table
from rankstage.reports.output.style import COLORS, new_figure
from rankstage.reports.running.sweep_plan import Plan
from rankstage.solver.problem.solution import StoppingCriteria
from rankstage.solver.study.instances import completion

_SUCCESS = 1e-3
_STAGES = 8


def run(n: int, r: int, m: int, seed: int) -> dict[str, Any]:
    instance = completion((n, n), r, m, seed, noise=0.0)
    record = stage_record(run_stages(instance, _STAGES, StoppingCriteria(1e-5, 2000)))
    return {key: record[key] for key in ("first_relerr", "final_relerr", "converged")}


def section(plan: Plan) -> Section:
    n, ranks = (50, range(1, 16, 2)) if plan.full else (30, range(1, 10, 2))
    shares = np.arange(1, 10) / 10 if not plan.full else np.arange(2, 18) / 20
    settings = [{"n": n, "r": r, "m": round(share * n * n)} for r, share in product(ranks, shares)]
    groups = plan.sweep("phase diagram", run, settings)
    cells, grids = recovered_shares(settings, groups, _SUCCESS, len(ranks))
    calls = [(boundary, {"n": n, "r": r, "stages": [1, _STAGES], "success": _SUCCESS}) for r in ranks]
    edges = plan.runner.map("predicted boundary", calls)
    predicted = np.array([edge["m"] for edge in edges], dtype=float).T / n**2
    figure, axes = new_figure(1, 2)
    fine = np.linspace(0, ranks[-1] + 1, 100)
    titles = "stage 1, the nuclear norm", f"stage {_STAGES}"
    for panel, grid, edge, title in zip(axes, grids, predicted, titles, strict=True):
        mesh = panel.pcolormesh(shares, list(ranks), grid, cmap="Blues", vmin=0, vmax=1, shading="nearest")
        limits = panel.get_xlim()
        panel.plot(fine * (2 * n - fine) / n**2, fine, color=COLORS["red"], label="m = degrees of freedom")
        panel.plot(edge, list(ranks), "o-", color=COLORS["green"], markersize=4, label="predicted for sensing")
        panel.set(title=title, xlabel="share of entries observed", ylabel="rank", xlim=limits, yticks=list(ranks))
    axes[0].legend(loc="upper left")
    figure.colorbar(mesh, ax=axes, label="share of draws recovered")

    def least_share(row: Any) -> str:
        failed = np.flatnonzero(row < 0.5)
        start = failed[-1] + 1 if len(failed) else 0
        return f"{shares[start]:.0%}" if start < len(shares) else "none"

    rows = [
        [
            str(r),
            f"{r * (2 * n - r) / n**2:.0%}",
            *(
                cell
                for grid, edge in zip(grids, predicted, strict=True)
                for cell in (least_share(grid[at]), f"{edge[at]:.0%}")
            ),
        ]
        for at, r in enumerate(ranks)
    ]
    stalled = sum(not run["converged"] for runs in groups for run in runs)
    return Section(
        "phase",
        plan.titled("Phase diagram"),
        [
            f"Over a grid of ranks and sample counts at n = {n}, stage 1 recovers {grids[0].mean():.0%} of the "
            f"problems and stage {_STAGES} recovers {grids[1].mean():.0%}."
        ],
        f"Noiseless completion with δ = 0; recovered means a relative error under {_SUCCESS:g}. Draws for each cell: "
        f"{plan.seeds}. Runs in which a stage stopped at its limit of 2000 iterations: {stalled}; they count by "
        "their error.",
        {"cells": cells, "predicted_shares": {"ranks": list(ranks), "first": predicted[0], "final": predicted[1]}},
        [
            Table(
                "phase",
                "The share of entries from which at least half the draws are recovered.",
                ["rank", "degrees of freedom", "stage 1", "predicted", f"stage {_STAGES}", "predicted"],
                rows,
            )
        ],
        [
            Plot(
                "phase",
                "Recovery over rank and sample count. Left of the red line no method can succeed. The predicted "
                "boundary is that of Gaussian sensing; completion needs more, most of all at low rank.",
                figure,
            )
        ],
        unsolved("phase", edges),
    )
