"""From the arguments of `study` to the `Setup` of one setting."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from rankstage.inputs.arrays import (
    LONGEST_SIDE,
    Sensing,
    as_cells,
    as_mask,
    as_numbers,
    as_structure,
    with_limits_by_name,
)
from rankstage.inputs.operators import as_measurements, checked_operator, checked_shape
from rankstage.inputs.options import checked_engine, checked_schedule, number, whole
from rankstage.inputs.own_functions import as_noise_model
from rankstage.solver.engines.plan import LARGEST_FOR_ADMM, STAGE_ENGINES
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.errors import InputError
from rankstage.solver.problem.lowrank import LowRank, Shape, norm
from rankstage.solver.problem.operators import Operator
from rankstage.solver.problem.structures import Correlation, Covariance, General, Structure
from rankstage.solver.study.designs import (
    ENSEMBLES,
    Design,
    FixedDesign,
    GaussianDesign,
    OwnDesign,
    UniformDesign,
    mask_design,
)
from rankstage.solver.study.setup import Setup
from rankstage.solver.study.truths import draw_truth, given_truth

_MOST_FACTOR_ENTRIES = 100_000_000


@dataclass(frozen=True)
class Arguments:
    """Those of `study` that state a problem and a run, as they were given."""

    mask: Any
    operator: Any
    gaussian: Any
    entries: Any
    ensemble: Any
    measurements: Any
    fixed: Any
    shape: Any
    truth: Any
    rank: Any
    singular_values: Any
    structure: Any
    noise: Any
    noise_model: Any
    delta: Any
    stages: Any
    phi: Any
    rho1: Any
    mu: Any
    engine: Any


def make_setup(given: Arguments, seed: int) -> Setup:
    """Check the arguments, and draw X̄ unless it is given."""
    _require_one_design_and_truth(given)
    schedule = checked_schedule(given.phi, given.rho1, given.mu, whole("stages", given.stages))
    engine = checked_engine(given.engine, STAGE_ENGINES)
    noise = number("noise", given.noise, 0)
    noise_model = as_noise_model(given.noise_model)
    delta = None if given.delta is None else number("delta", given.delta, 0)
    rank = None if given.rank is None else whole("rank", given.rank)
    structure = with_limits_by_name(as_structure(given.structure), given.truth)
    if structure.min_eigenvalue:
        raise InputError("min_eigenvalue gives the matrix full rank, and a study needs a low one")

    mask = None if given.mask is None else as_mask(given.mask)
    exact = None if given.fixed is None else as_mask(given.fixed, "fixed")
    whole_truth = None if given.truth is None else _as_truth(given.truth, structure)
    arrays = {"the mask": mask, "the truth": whole_truth, "fixed": exact}
    shapes = {name: array.shape for name, array in arrays.items() if array is not None}
    if isinstance(given.operator, Sensing) and given.shape is None:
        shapes["the given shape"] = checked_shape(given.operator.shape, structure.cells_are_entries)
    structure, data_shape, shape = _agreed_shapes(structure, given.shape, shapes)

    # The sizes are checked before a truth is drawn, which may take long.
    design = _named_ensemble(given, structure, shape)
    _require_solvable_size(structure, shape)
    if whole_truth is None:
        _require_room(shape, rank or np.size(given.singular_values))
        truth = draw_truth(structure, shape, rank, given.singular_values, np.random.default_rng(seed))
    else:
        if design is not None and np.iscomplexobj(whole_truth) and not structure.always_complex:
            raise InputError(f"{design.description} are real, and the truth is complex; give an operator")
        truth = given_truth(whole_truth, structure, rank)

    fixed = None if exact is None else _fixed_cells(exact, structure, truth, shape)
    if mask is not None:
        design = mask_design(mask, structure, fixed)
    elif given.entries is not None:
        design = UniformDesign(structure, data_shape, _counts("entries", given.entries), fixed)
    elif given.operator is not None:
        design = FixedDesign(_as_operator(given.operator, structure, truth, shape))
    elif design is None:
        make = partial(_draw_own_operator, given.ensemble, structure, truth, shape)
        design = OwnDesign(make, _counts("measurements", given.measurements))
    return Setup(structure, truth, design, schedule, noise, delta, fixed, engine=engine, noise_model=noise_model)


def _require_one_design_and_truth(given: Arguments) -> None:
    designs = "mask", "operator", "gaussian", "entries", "ensemble"
    if (given.ensemble is None) != (given.measurements is None):
        raise InputError("give ensemble and measurements together")
    if sum(getattr(given, name) is not None for name in designs) != 1:
        raise InputError(f"give exactly one of {', '.join(designs)}")
    if (given.singular_values is None) == (given.truth is None and given.rank is None):
        raise InputError("give exactly one of truth, rank and singular_values")


def _named_ensemble(given: Arguments, structure: Structure, shape: Shape) -> Design | None:
    if given.gaussian is not None:
        return GaussianDesign(structure, shape, _counts("gaussian", given.gaussian))
    if given.ensemble is None or callable(given.ensemble):
        return None
    if not isinstance(given.ensemble, str) or given.ensemble.lower() not in ENSEMBLES:
        raise InputError(f"ensemble is one of {', '.join(ENSEMBLES)}, or a function f(rng, m)")
    return ENSEMBLES[given.ensemble.lower()](structure, shape, _counts("measurements", given.measurements))


def _draw_own_operator(
    ensemble: Callable[[np.random.Generator, int], Any],
    structure: Structure,
    truth: LowRank,
    shape: Shape,
    random: np.random.Generator,
    count: int,
) -> Operator:
    drawn = ensemble(random, count)
    operator = _as_operator(drawn, structure, truth, shape)
    rows = len(drawn.b) if isinstance(drawn, Sensing) else np.shape(drawn)[0]
    if rows != count:
        raise InputError(f"the ensemble was asked for {count} measurements, and returned {rows}")
    return operator


def _as_truth(truth: Any, structure: Structure) -> Any:
    if sparse.issparse(truth) and math.prod(truth.shape) > LARGEST_FOR_ADMM:
        raise InputError(
            f"the truth is decomposed whole, so it is limited to {LARGEST_FOR_ADMM:,} entries; give a rank"
        )
    array = as_numbers(truth.toarray() if sparse.issparse(truth) else truth, "the truth's entries")
    as_cells(array, structure, "the truth's entries")  # refuses the wrong number of axes
    _refuse_complex(array.dtype, structure, "the truth")
    return array


def _refuse_complex(dtype: Any, structure: Structure, what: str) -> None:
    if np.dtype(dtype).kind == "c" and not (structure.always_complex or structure.is_series):
        raise InputError(f"{what} is complex, and a study of a {structure.name} matrix is real; use Hankel or Density")


def _agreed_shapes(
    structure: Structure, shape: Any, data_shapes: dict[str, tuple[int, ...]]
) -> tuple[Structure, tuple[int, ...], Shape]:
    """Return the structure with its sizes settled, the shape of the data, and that of the matrix."""
    for name, data_shape in data_shapes.items():
        structure = structure.for_data(data_shape, f"the cells of {name}")
    if shape is not None:
        shape = checked_shape(shape)
        structure = structure.for_matrix(shape)
        data_shapes = data_shapes | {"the given shape": structure.data_shape(shape)}
    if not data_shapes:
        raise InputError("give the shape of the matrix")
    if len(set(data_shapes.values())) > 1:
        sizes = [f"{name} is {' x '.join(map(str, sides))}" for name, sides in data_shapes.items()]
        raise InputError(f"the shapes do not match: {', but '.join(sizes)}")
    data_shape = next(iter(data_shapes.values()))
    return structure, data_shape, structure.matrix_shape(data_shape)


def _require_solvable_size(structure: Structure, shape: Shape) -> None:
    if max(shape) > LONGEST_SIDE:
        raise InputError(f"the matrix is {shape[0]:,} x {shape[1]:,}, and a side is limited to {LONGEST_SIDE:,}")
    is_factored = isinstance(structure, General | Covariance | Correlation) and structure.project is None
    if math.prod(shape) > LARGEST_FOR_ADMM and not (is_factored and structure.box(shape[1]) is None):
        raise InputError(
            f"this {structure.name} matrix is held dense, so it is limited to {LARGEST_FOR_ADMM:,} entries, "
            f"not {shape[0]} x {shape[1]}"
        )


def _fixed_cells(marked: Cells, structure: Structure, truth: LowRank, shape: Shape) -> Cells:
    """Return X̄ at the marked cells, each mirror pair once."""
    cells = marked.folded() if structure.spectral_set().hermitian else marked
    return cells.with_values(structure.sampler(shape, cells.index).apply_factors(*truth.factors()))


def _counts(name: str, counts: Any) -> tuple[int, ...]:
    distinct = sorted({whole(name, count) for count in np.ravel(counts).tolist()})
    if not distinct:
        raise InputError(f"{name} must hold at least one number")
    return tuple(distinct)


def _require_room(shape: Shape, rank: int) -> None:
    if sum(shape) * rank > _MOST_FACTOR_ENTRIES:
        raise InputError(f"the factors of a {shape[0]} x {shape[1]} matrix of rank {rank} take too much memory")


def _as_operator(operator: Any, structure: Structure, truth: LowRank, matrix_shape: Shape) -> Operator:
    """A complex measurement counts as two real ones, unless it is real at X̄, as that of a Hermitian Aᵢ is."""
    shape = structure.data_shape(matrix_shape)
    matrix = operator.A if isinstance(operator, Sensing) else operator
    if isinstance(matrix, Operator):
        strings = as_measurements(Sensing(matrix, np.zeros(matrix.size), shape), structure).operator
        _refuse_complex(matrix.dtype, structure, "a Pauli string")
        if matrix.shape != shape:
            raise InputError(f"the Pauli strings measure a matrix of shape {matrix.shape}, not {shape}")
        return strings
    if np.ndim(matrix) == 3 and np.shape(matrix)[1:] == shape:
        matrix = np.reshape(matrix, (-1, math.prod(shape)))
    if len(np.shape(matrix)) != 2:
        raise InputError(f"the operator has shape {np.shape(matrix)}, but needs one row for each measurement")
    matrix = checked_operator(matrix, shape, np.shape(matrix)[0])
    _refuse_complex(matrix.dtype, structure, "the operator")
    values = np.zeros(matrix.shape[0])
    conjugate = operator.conjugate if isinstance(operator, Sensing) else None
    if structure.always_complex:
        clean = matrix @ truth.dense().conj().ravel()
        values = values + 0j if norm(clean.imag) > 1e-9 * norm(clean) else values
    elif np.iscomplexobj(truth.left):
        values = values + 0j
    return as_measurements(Sensing(matrix, values, shape, conjugate=conjugate), structure).operator
