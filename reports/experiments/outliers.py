"""Beyond the paper: where a matrix with gross errors is recovered, after one stage and after the last."""

from __future__ import annotations

from itertools import product
from typing import Any

import numpy as np

from rankstage.reports.experiments.staged import recovered_shares, run_stages, stage_record
from rankstage.reports.output.section import Plot, Section, Table
from rankstage.reports.output.style import new_figure
from rankstage.reports.running.sweep_plan import Plan
from rankstage.solver.problem.solution import StoppingCriteria
from rankstage.solver.study.instances import corrupted

_SUCCESS = 1e-3
_STAGES = 6
_OBSERVED = 0.9
_ITERATIONS = 1000


def run(n: int, r: int, share: float, seed: int) -> dict[str, Any]:
    instance = corrupted((n, n), r, round(_OBSERVED * n * n), share, seed)
    record = stage_record(run_stages(instance, _STAGES, StoppingCriteria(1e-5, _ITERATIONS), outliers=True))
    return {key: record[key] for key in ("first_relerr", "final_relerr", "converged")}


def section(plan: Plan) -> Section:
    n, ranks = (60, range(2, 20, 2)) if plan.full else (30, range(1, 10, 2))
    shares = np.arange(1, 10) / 25 if plan.full else np.arange(1, 8) / 20
    settings = [{"n": n, "r": r, "share": float(share)} for r, share in product(ranks, shares)]
    groups = plan.sweep("gross errors", run, settings)
    cells, grids = recovered_shares(settings, groups, _SUCCESS, len(ranks))
    figure, axes = new_figure(1, 2)
    for panel, grid, title in zip(
        axes, grids, ("stage 1, principal component pursuit", f"stage {_STAGES}"), strict=True
    ):
        mesh = panel.pcolormesh(shares, list(ranks), grid, cmap="Blues", vmin=0, vmax=1, shading="nearest")
        panel.set(title=title, xlabel="share of observations with a gross error", ylabel="rank", yticks=list(ranks))
    figure.colorbar(mesh, ax=axes, label="share of draws recovered")

    def largest_share(row: Any) -> str:
        passed = int(np.argmin(np.append(row >= 0.5, False)))
        return f"{'≥ ' * (passed == len(row))}{shares[passed - 1]:.0%}" if passed else f"< {shares[0]:.0%}"

    stalled = sum(not run["converged"] for runs in groups for run in runs)
    return Section(
        "outliers",
        plan.titled("Gross errors (ours)"),
        [
            f"Over a grid of ranks and shares of gross errors at n = {n}, stage 1 recovers {grids[0].mean():.0%} "
            f"of the problems and stage {_STAGES} recovers {grids[1].mean():.0%}. This extension is ours, and the "
            "paper's theorems do not cover it."
        ],
        "Each stage minimises ‖X‖_* − ⟨W, X⟩ + λ Σ (1 − wᵢ)|Sᵢ| subject to 𝒜X + S = b, with λ = 1/√(pn); φ₂ reweights "
        f"the entries of S as it does the singular values. A share p = {_OBSERVED} of the entries is observed, and "
        "a gross error is uniform within five times their root mean square. Recovered means a relative error under "
        f"{_SUCCESS:g}. Draws for each cell: {plan.seeds}. Runs in which a stage stopped at its limit of {_ITERATIONS} "
        f"iterations: {stalled}; they count by their error.",
        {"cells": cells},
        [
            Table(
                "outliers",
                "The share of gross errors up to which at least half the draws are recovered.",
                ["rank", "stage 1", f"stage {_STAGES}"],
                [[str(r), *(largest_share(grid[at]) for grid in grids)] for at, r in enumerate(ranks)],
            )
        ],
        [
            Plot(
                "outliers",
                "Recovery over rank and share of gross errors. Ours; not covered by the paper's theorems.",
                figure,
            )
        ],
    )
