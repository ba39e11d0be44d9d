"""`study`: Algorithm 1 on a known matrix, beside every bound that holds of it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from rankstage.inputs.drawn import Drawn
from rankstage.inputs.options import whole
from rankstage.inputs.own_functions import as_methods
from rankstage.inputs.setups import Arguments, make_setup
from rankstage.inputs.sweeps import sweep
from rankstage.reports.running.runner import open_runner
from rankstage.reports.running.studies import run_studies
from rankstage.reports.study.result import Study
from rankstage.solver.problem.errors import InputError
from rankstage.solver.problem.structures import Structure
from rankstage.solver.study.fingerprints import draws_by_own_code
from rankstage.solver.study.setup import Setup

_MOST_DRAWS = 100_000


def study(
    *,
    mask: Any = None,
    operator: Any = None,
    gaussian: int | Sequence[int] | None = None,
    entries: int | Sequence[int] | None = None,
    shape: tuple[int, int] | None = None,
    truth: Any = None,
    rank: int | None = None,
    singular_values: Sequence[float] | None = None,
    structure: Structure | str = "general",
    noise: float = 0.1,
    delta: float | None = None,
    stages: int = 5,
    phi: Any = "phi2",
    rho1: float | None = None,
    mu: float | Sequence[float] = 1.25,
    draws: int = 3,
    seed: int = 0,
    out: str | Path | None = None,
    jobs: int | None = 1,
    scheduler: str | None = None,
    engine: str = "auto",
    ensemble: Any = None,
    measurements: int | Sequence[int] | None = None,
    noise_model: Any = "gaussian",
    fixed: Any = None,
    methods: Any = None,
    vary: Mapping[str, Any] | None = None,
) -> Study:
    """Run Algorithm 1 on a known X̄, and set each stage's error beside every bound whose hypotheses hold.

    Give one of `mask`, `operator`, `gaussian`, `entries` and `ensemble`, and one of `truth`, `rank` and
    `singular_values`. All draws of a setting share one X̄.

    Args:
        mask: The observed cells: booleans, 0 and 1, a table with gaps, or a sparse matrix. A mirror pair counts once.
        operator: An m x n₁n₂ array, sparse matrix or `LinearOperator`; or a `Sensing`, whose b is not used. A
            measurement that is complex at X̄ counts as two.
        gaussian: So many measurements with N(0, 1/m) entries, drawn afresh each time. Several numbers make a sweep.
        entries: Likewise, so many cells, sampled uniformly.
        shape: That of X̄, unless the mask or the truth shows it. For `Hankel` it is that of the Hankel matrix.
        truth: X̄, or for `Hankel` its series. It must lie in the structure. Singular values under 1e-6 of the largest
            count as 0.
        rank: Draw X̄ as a product of Gaussian factors, or for `Hankel` as damped cosines. With `truth`, keep only so
            many of its singular values.
        singular_values: Draw X̄ with these. They are scaled to the trace where the structure fixes it.
        structure: As in `recover`.
        noise: ‖ξ‖/‖𝒜X̄‖.
        delta: δ; by default `noise`·‖b‖, as in Section 5, and ‖ξ‖ for adversarial noise.
        stages: How many to run.
        phi: As in `recover`.
        rho1: ρ₁; by default 10/‖X¹‖.
        mu: μ, or μ₂, μ₃, … with the last repeating.
        draws: How often the noise, and a random design, are drawn.
        seed: Seeds X̄ and every draw.
        out: A folder for the figure and the tables. Finished draws are kept there, so that the same call resumes;
            but a method or a class of your own is always run again.
        jobs: Local processes, or None for one a core.
        scheduler: The address of a Dask cluster to run on.
        engine: The solver of the stages: "auto", "admm", "factored", or "dual" for the paper's own.
        ensemble: An operator that is drawn afresh each time: "rademacher", "projection", "gaussian", or `f(rng, m)`
            that returns what `operator` takes.
        measurements: Its m. Several numbers make a sweep.
        noise_model: The direction of ξ: "gaussian"; "adversarial", which is −𝒜(ŪV̄ᵀ) for X̄'s singular vectors; or
            `f(rng, m)` that returns m numbers.
        fixed: A mask of the entries that are known exactly.
        methods: Others to run on the same draws: names from "log-det", "rank-corrected", "irls" and "alternating"; or
            a dict from labels to such names, or to `f(data, delta)` that returns a matrix. `data` is as in `recover`.
        vary: `{argument: values}` for one argument that is no array, such as `rho1`, `mu`, `phi`, `noise` or `rank`.
            Each value makes a setting, and they share their draws where they can.

    Raises:
        InputError: For unusable input.
        InfeasibleError: If no matrix lies within δ of a draw's data.
    """
    arguments = Arguments(
        mask=mask,
        operator=operator,
        gaussian=gaussian,
        entries=entries,
        ensemble=ensemble,
        measurements=measurements,
        fixed=fixed,
        shape=shape,
        truth=truth,
        rank=rank,
        singular_values=singular_values,
        structure=structure,
        noise=noise,
        noise_model=noise_model,
        delta=delta,
        stages=stages,
        phi=phi,
        rho1=rho1,
        mu=mu,
        engine=engine,
    )
    draws = whole("draws", draws)
    if draws > _MOST_DRAWS:
        raise InputError(f"draws is limited to {_MOST_DRAWS:,}, since each is kept")
    seed = whole("seed", seed, 0)
    jobs = None if jobs is None else whole("jobs", jobs)
    labelled = as_methods(methods)
    swept = sweep(arguments, vary)
    setups = [make_setup(each, seed) for each, _ in swept]

    has_own_code = any(map(draws_by_own_code, setups)) or any(method.is_users for method in labelled.values())
    with open_runner(jobs, scheduler, None if out is None else Path(out), fresh_workers=has_own_code) as runner:
        groups = run_studies([(setup, draws) for setup in setups], seed, runner, methods=labelled)
    settings = [
        replace(each, varied=varied) for group, (_, varied) in zip(groups, swept, strict=True) for each in group
    ]
    redraws = [partial(_redraw, setup, count, seed) for setup in setups for count in setup.design.counts]
    found = Study(_describe(setups, draws, vary), setups[0].truth.rank, seed, settings, redraws)
    if out is not None:
        found.save(out)
    return found


def _redraw(setup: Setup, count: int, seed: int, index: int) -> Drawn:
    return Drawn.of(setup.numbered_draw(count, index, seed), setup.fixed)


def _describe(setups: Sequence[Setup], draws: int, vary: Mapping[str, Any] | None) -> str:
    """Return the problem in a sentence. A part that differs between the settings is left to the table."""
    parts = zip(*map(_parts_of_description, setups), strict=True)
    structure, shape, rank, design, noise, delta = (each[0] if len(set(each)) == 1 else None for each in parts)
    matrix = " ".join(filter(None, (structure, shape, "matrix"))) + (f" of rank {rank}" if rank else "")
    source = f", from {design}" if design else ""
    conditions = " and ".join(filter(None, (noise, delta)))
    description = f"{matrix[0].upper()}{matrix[1:]}{source}{f' with {conditions}' if conditions else ''}; "
    description += f"{draws} {'draw' if draws == 1 else 'draws'}"
    description += f" for each {next(iter(vary))}." if vary else "."
    first = setups[0]
    if first.fixed is not None:
        description += f" {len(first.fixed)} {'entry is' if len(first.fixed) == 1 else 'entries are'} fixed."
    if first.truth.rank == min(first.shape) > 1:
        description += " The truth has full rank, perhaps from rounding. Give a rank to keep only its leading part."
    return description


def _parts_of_description(setup: Setup) -> tuple[str, ...]:
    noise = f"{100 * setup.noise:g}% {'adversarial noise' if setup.is_adversarial else 'noise'}"
    if callable(setup.noise_model):
        noise += " of the given kind"
    if setup.delta is not None:
        delta = f"δ = {setup.delta:g}"
    else:
        delta = "δ = ‖ξ‖" if setup.is_adversarial else f"δ = {setup.noise:g}‖b‖"
    shape = f"{setup.shape[0]} x {setup.shape[1]}"
    return setup.structure.name, shape, str(setup.truth.rank), setup.design.description, noise, delta
