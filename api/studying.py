"""`study`: Algorithm 1 on a known matrix, beside every bound that holds of it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from rankstage.inputs.arrays import (
    Sensing,
    as_cells,
    as_mask,
    as_measurements,
    as_numbers,
    as_structure,
    checked_operator,
    checked_shape,
    with_limits_by_name,
)
from rankstage.inputs.options import checked_engine, checked_schedule, number, whole
from rankstage.reports.running.runner import open_runner
from rankstage.reports.running.studies import run_studies
from rankstage.reports.study.result import Study
from rankstage.solver.engines.plan import STAGE_ENGINES
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.errors import InputError
from rankstage.solver.problem.hankel import Hankel
from rankstage.solver.problem.lowrank import LowRank, Shape, norm
from rankstage.solver.problem.operators import Operator
from rankstage.solver.problem.structures import Density, Structure, Symmetric
from rankstage.solver.study.designs import Design, FixedDesign, GaussianDesign, UniformDesign, mask_design
from rankstage.solver.study.setup import Setup
from rankstage.solver.study.truths import draw_truth, given_truth

_MOST_FACTOR_ENTRIES = 100_000_000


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
) -> Study:
    """Run Algorithm 1 on a known X̄, and set each stage's error beside every bound whose hypotheses hold.

    Give one of `mask`, `operator`, `gaussian` and `entries`, and one of `truth`, `rank` and `singular_values`. All
    draws share one X̄.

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
        noise: ‖ξ‖/‖𝒜X̄‖. The direction of ξ is random.
        delta: δ; by default `noise`·‖b‖, as in Section 5.
        stages: How many to run.
        phi: As in `recover`.
        rho1: ρ₁; by default 10/‖X¹‖.
        mu: μ, or μ₂, μ₃, … with the last repeating.
        draws: How often the noise, and a random design, are drawn.
        seed: Seeds X̄ and every draw.
        out: A folder for the figure and the tables. Finished draws are kept there, so that the same call resumes;
            not with a structure or φ of your own.
        jobs: Local processes, or None for one a core.
        scheduler: The address of a Dask cluster to run on.
        engine: The solver of the stages: "auto", "admm", "factored", or "dual" for the paper's own.

    Raises:
        InputError: For unusable input.
        InfeasibleError: If no matrix lies within δ of a draw's data.
    """
    designs = {"mask": mask, "operator": operator, "gaussian": gaussian, "entries": entries}
    if sum(design is not None for design in designs.values()) != 1:
        raise InputError(f"give exactly one of {', '.join(designs)}")
    if (singular_values is None) == (truth is None and rank is None):
        raise InputError("give exactly one of truth, rank and singular_values")
    schedule = checked_schedule(phi, rho1, mu, whole("stages", stages))
    engine = checked_engine(engine, STAGE_ENGINES)
    noise = number("noise", noise, 0)
    delta = None if delta is None else number("delta", delta, 0)
    draws = whole("draws", draws)
    seed = whole("seed", seed, 0)
    rank = None if rank is None else whole("rank", rank)
    jobs = None if jobs is None else whole("jobs", jobs)
    structure = with_limits_by_name(as_structure(structure), truth)
    if isinstance(structure, Symmetric):
        raise InputError("a study takes no Symmetric structure; give the symmetric truth with General")
    if structure.min_eigenvalue:
        raise InputError("min_eigenvalue gives the matrix full rank, and a study needs a low one")

    marked = None if mask is None else as_mask(mask)
    whole_truth = None if truth is None else _as_truth(truth, structure)
    if isinstance(operator, Sensing) and shape is None:
        shape = operator.shape
    structure, data_shape, shape = _agreed_shapes(structure, shape, marked, whole_truth)

    design: Design | None = None  # a random design is checked first, since it may be too large for any truth
    if gaussian is not None:
        design = GaussianDesign(structure, shape, _counts("gaussian", gaussian))
    elif entries is not None:
        design = UniformDesign(structure, data_shape, _counts("entries", entries))
    elif marked is not None:
        design = mask_design(marked, structure)
    if whole_truth is None:
        _require_room(shape, rank or len(np.ravel(singular_values or ())))
        matrix = draw_truth(structure, shape, rank, singular_values, np.random.default_rng(seed))
    else:
        matrix = given_truth(whole_truth, structure, rank)
    design = design or FixedDesign(_as_operator(operator, structure, matrix, shape))

    setup = Setup(structure, matrix, design, schedule, noise, delta, engine=engine)
    with open_runner(jobs, scheduler, None if out is None else Path(out)) as runner:
        (settings,) = run_studies([(setup, draws)], seed, runner)
    found = Study(_describe(setup, draws), matrix.rank, seed, settings)
    if out is not None:
        found.save(out)
    return found


def _as_truth(truth: Any, structure: Structure) -> Any:
    array = as_numbers(truth.toarray() if sparse.issparse(truth) else truth, "the truth's entries")
    as_cells(array, structure, "the truth's entries")  # refuses the wrong number of axes
    _refuse_complex(array.dtype, structure, "the truth")
    return array


def _refuse_complex(dtype: Any, structure: Structure, what: str) -> None:
    if np.dtype(dtype).kind == "c" and not isinstance(structure, Density | Hankel):
        raise InputError(f"{what} is complex, and a study of a {structure.name} matrix is real; use Hankel or Density")


def _agreed_shapes(
    structure: Structure, shape: Any, mask: Cells | None, truth: Any
) -> tuple[Structure, tuple[int, ...], Shape]:
    """The structure with its rows settled, the shape of the data, and that of the matrix. Only Hankel's two differ."""
    shapes = {name: given.shape for name, given in (("the mask", mask), ("the truth", truth)) if given is not None}
    if shape is not None:
        shape = checked_shape(shape)
        if isinstance(structure, Hankel):
            if structure.rows not in (None, shape[0]):
                raise InputError(f"the structure has {structure.rows} rows, but the shape is {shape}")
            structure = replace(structure, rows=shape[0])
            shape = (sum(shape) - 1,)
        shapes["the given shape"] = shape
    if not shapes:
        raise InputError("give the shape of the matrix")
    if len(set(shapes.values())) > 1:
        sizes = [f"{name} is {' x '.join(map(str, sides))}" for name, sides in shapes.items()]
        raise InputError(f"the shapes do not match: {', but '.join(sizes)}")
    data_shape = tuple(next(iter(shapes.values())))
    if len(data_shape) != structure.data_dimensions:
        wanted = "a series" if structure.data_dimensions == 1 else "a matrix"
        raise InputError(f"{structure.name} takes {wanted}, but the mask has shape {data_shape}")
    return structure, data_shape, structure.matrix_shape(data_shape)


def _counts(name: str, counts: Any) -> tuple[int, ...]:
    distinct = sorted({whole(name, count) for count in np.ravel(counts).tolist()})
    if not distinct:
        raise InputError(f"{name} must hold at least one number")
    return tuple(distinct)


def _require_room(shape: Shape, rank: int) -> None:
    if sum(shape) * rank > _MOST_FACTOR_ENTRIES:
        raise InputError(f"the factors of a {shape[0]} x {shape[1]} matrix of rank {rank} take too much memory")


def _as_operator(operator: Any, structure: Structure, truth: LowRank, shape: Shape) -> Operator:
    """A complex measurement counts as two real ones, unless it is real at X̄, as that of a Hermitian Aᵢ is."""
    if structure.data_dimensions != 2:
        raise InputError(f"{structure.name} takes samples of a series, not an operator")
    matrix = operator.A if isinstance(operator, Sensing) else operator
    if isinstance(matrix, Operator):
        _refuse_complex(matrix.dtype, structure, "a Pauli string")
        if matrix.shape != shape:
            raise InputError(f"the Pauli strings measure a matrix of shape {matrix.shape}, not {shape}")
        return as_measurements(Sensing(matrix, np.zeros(matrix.size), shape), structure).operator
    if np.ndim(matrix) == 3 and np.shape(matrix)[1:] == shape:
        matrix = np.reshape(matrix, (-1, math.prod(shape)))
    if len(np.shape(matrix)) != 2:
        raise InputError(f"the operator has shape {np.shape(matrix)}, but needs one row for each measurement")
    matrix = checked_operator(matrix, shape, np.shape(matrix)[0])[1]
    _refuse_complex(matrix.dtype, structure, "the operator")
    values = np.zeros(matrix.shape[0])
    if structure.always_complex:
        clean = matrix @ truth.dense().conj().ravel()
        values = values + 0j if norm(clean.imag) > 1e-9 * norm(clean) else values
    return as_measurements(Sensing(matrix, values, shape), structure).operator


def _describe(setup: Setup, draws: int) -> str:
    design = setup.design
    if isinstance(design, FixedDesign):
        how = "the given mask" if isinstance(design.sensor, Cells) else "the given operator"
    else:
        how = "Gaussian measurements" if isinstance(design, GaussianDesign) else "uniformly sampled entries"
    delta = f"{setup.noise:g}‖b‖" if setup.delta is None else f"{setup.delta:g}"
    description = (
        f"{setup.structure.name} {setup.shape[0]} x {setup.shape[1]} matrix of rank {setup.truth.rank}, from {how} "
        f"with {100 * setup.noise:g}% noise and δ = {delta}; {draws} {'draw' if draws == 1 else 'draws'}."
    )
    if setup.truth.rank == min(setup.shape) > 1:
        description += " The truth has full rank, perhaps from rounding. Give a rank to keep only its leading part."
    return description
