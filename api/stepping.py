"""`algorithm1` and `solve_stage`: the paper's method, a stage at a time."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from rankstage.inputs.arrays import as_structure, with_limits_by_name
from rankstage.inputs.operators import about_conjugation, unstated_operator
from rankstage.inputs.options import checked_engine, checked_schedule, number, whole
from rankstage.inputs.posing import pose_problem
from rankstage.inputs.weights import as_weight
from rankstage.outputs.solved_stage import SolvedStage
from rankstage.solver.engines.admm.feasibility import ANY_DELTA
from rankstage.solver.engines.plan import STAGE_ENGINES, plan_stages
from rankstage.solver.engines.shared.threads import threads_for
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.errors import InputError, RecoveryWarning
from rankstage.solver.problem.solution import StoppingCriteria
from rankstage.solver.problem.structures import General, Structure
from rankstage.solver.stages import algorithm1 as paper
from rankstage.solver.stages.stage_solver import StageRun, StageSolver


def algorithm1(
    data: Any,
    structure: Structure | str | None = None,
    *,
    delta: float,
    fixed: Any = None,
    phi: Any = "phi2",
    rho1: float | None = None,
    mu: float | Sequence[float] = 1.25,
    stages: int | None = None,
    engine: str = "auto",
    tol: float = 1e-6,
    max_iter: int = 20_000,
) -> Iterator[SolvedStage]:
    """Run Algorithm 1, and yield each stage as it is solved.

    Stage k minimises ‖X‖_* − ⟨W^(k−1), X⟩ subject to ‖𝒜X − b‖ ≤ δ and X ∈ Ω. Nothing is tuned, refitted or checked.

    Args:
        data: As in `recover`: an array with NaN for unobserved, a sparse matrix, or `Sensing`.
        structure: Ω, as in `recover`; by default `General`.
        delta: δ.
        fixed: Entries known exactly, as in `recover`.
        phi: φ: "phi1", "phi2", a `theory.Phi` or a sympy expression.
        rho1: ρ₁; by default 10/‖X¹‖.
        mu: μ, or μ₂, μ₃, … with the last repeating.
        stages: Run exactly this many. By default they run until the rank settles, 15 at most.
        engine: "auto", "admm", "factored", or "dual" for the paper's own solver.
        tol: The relative primal and dual infeasibility at which a stage stops; the gap may be 10 times it.
        max_iter: The most iterations of one stage.

    Raises:
        InputError: For unusable data or options, at the call.
        InfeasibleError: If no matrix meets the constraints, when the first stage is asked for.
    """
    schedule = checked_schedule(phi, rho1, mu, stages)
    solver, observations = _open_solver(data, structure, delta, fixed, engine, tol, max_iter)
    return _lay_open(paper.algorithm1(solver, schedule), solver, observations)


def solve_stage(
    data: Any,
    W: Any,
    structure: Structure | str | None = None,
    *,
    delta: float,
    fixed: Any = None,
    engine: str = "auto",
    tol: float = 1e-6,
    max_iter: int = 20_000,
) -> SolvedStage:
    """Minimise ‖X‖_* − ⟨W, X⟩ subject to ‖𝒜X − b‖ ≤ δ and X ∈ Ω, for a W of your own.

    Args:
        data: As in `algorithm1`.
        W: An array of X's shape with ‖W‖ ≤ 1. Where X is symmetric, only its symmetric part counts.
        structure: Ω; by default `General`.
        delta: δ.
        fixed: Entries known exactly.
        engine: "auto", "admm", "factored" or "dual".
        tol: The relative primal and dual infeasibility at which it stops; the gap may be 10 times it.
        max_iter: The most iterations.

    Raises:
        InputError: For unusable data or options.
        InfeasibleError: If no matrix meets the constraints.
    """
    solver, observations = _open_solver(data, structure, delta, fixed, engine, tol, max_iter)
    weight = as_weight(W, solver.problem)
    with threads_for(solver.problem):
        run = solver.solve(weight)
    return SolvedStage(run, solver.problem, observations)


def _open_solver(
    data: Any, structure: Structure | str | None, delta: float, fixed: Any, engine: str, tol: float, max_iter: int
) -> tuple[StageSolver, Cells | int]:
    """Return the solver, and the user's cells in order or her number of measurements."""
    delta = number("delta", delta, 0)
    stopping = StoppingCriteria(number("tol", tol, 0, strict=True), whole("max_iter", max_iter))
    engine = checked_engine(engine, STAGE_ENGINES)
    structure = with_limits_by_name(as_structure(General() if structure is None else structure), data)
    if structure.min_eigenvalue:
        raise InputError("min_eigenvalue gives every stage full rank; subtract it from the diagonal, or use recover")
    posed = pose_problem(data, fixed, structure)
    for note in (*posed.labels.notes, *about_conjugation(unstated_operator(data))):
        warnings.warn(note, RecoveryWarning, stacklevel=3)

    problem = posed.problem.boxed()
    plan = replace(plan_stages(problem, stopping.tolerance, engine), records=True)
    solver = StageSolver.open(problem, min(delta / problem.misfit_unit, ANY_DELTA), stopping, plan)
    if not isinstance(posed.given, Cells):
        return solver, len(data.b)
    cells = posed.given.folded() if problem.spectral_set.hermitian else posed.given
    return solver, cells.in_order()


def _lay_open(runs: Iterator[StageRun], solver: StageSolver, observations: Cells | int) -> Iterator[SolvedStage]:
    """Between two stages the caller's code runs, so BLAS is limited only while one is solved."""
    while True:
        with threads_for(solver.problem):
            run = next(runs, None)
        if run is None:
            return
        yield SolvedStage(run, solver.problem, observations)
