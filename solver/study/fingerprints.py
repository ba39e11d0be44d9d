"""What the saved runs of a study are known by."""

from __future__ import annotations

import hashlib
import uuid
from collections.abc import Iterable

import numpy as np

from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.embedding import OnData
from rankstage.solver.problem.errors import InputError
from rankstage.solver.problem.linear_map import LinearMap
from rankstage.solver.problem.lowrank import Array
from rankstage.solver.problem.operators import Operator
from rankstage.solver.problem.pauli import PauliOperator
from rankstage.solver.study.designs import FixedDesign, OwnDesign
from rankstage.solver.study.setup import Setup


def fingerprint(setup: Setup, draws: int, seed: int) -> str:
    """Return a key that is equal for equal setups.

    A function of the user's that draws the operator or the noise is known by what it draws. A setup with any other code
    of hers equals no other.
    """
    sensor = setup.design.sensor if isinstance(setup.design, FixedDesign) else None
    parts = setup.structure, setup.schedule.phi, sensor or setup
    arrays = _arrays_of(sensor)
    noise_model = setup.noise_model if isinstance(setup.noise_model, str) else None
    drawn = _fingerprint_draws(setup, draws, seed) if draws_by_own_code(setup) else None
    if arrays is None or any(not type(part).__module__.startswith("rankstage.") for part in parts):
        return uuid.uuid4().hex
    limits = [np.array(value, dtype=float) for value in vars(setup.structure).values() if np.size(value)]
    names = type(setup.design).__name__, setup.structure.name, setup.shape, setup.schedule, setup.engine
    options = setup.noise, noise_model, setup.delta, setup.refit, drawn
    return _digest(repr((names, options)), (*setup.truth.factors(), *arrays, *limits, *(_arrays_of(setup.fixed) or ())))


def draws_by_own_code(setup: Setup) -> bool:
    return isinstance(setup.design, OwnDesign) or callable(setup.noise_model)


def _fingerprint_draws(setup: Setup, draws: int, seed: int) -> list[str]:
    def of_draw(count: int, draw: int) -> str:
        problem = setup.numbered_draw(count, draw, seed).problem
        probe = np.random.default_rng(0).standard_normal(problem.operator.size)
        # Single precision leaves out the last digits, which depend on BLAS's threads.
        sketch = problem.values, problem.operator.adjoint(probe) if problem.observed is None else probe
        return _digest(f"{problem.misfit_unit:.7g}", (array.astype(np.complex64) for array in sketch))

    digests = [of_draw(count, draw) for count in setup.design.counts for draw in range(draws)]
    if of_draw(setup.design.counts[0], 0) != digests[0]:
        raise InputError("your ensemble or noise_model gave two results for one seed; draw only from its argument rng")
    return digests


def _digest(text: str, arrays: Iterable[Array]) -> str:
    digest = hashlib.sha256(text.encode())
    for array in arrays:
        digest.update(repr((array.shape, array.dtype)).encode())
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()


def _arrays_of(sensor: Cells | Operator | None) -> list[Array] | None:
    """None for an operator that is only known by its products."""
    if sensor is None:
        return []
    if isinstance(sensor, Cells):
        return [sensor.index, sensor.values]
    if isinstance(sensor, PauliOperator):
        return [sensor.flips, sensor.signs]
    if isinstance(sensor, OnData):
        return _arrays_of(sensor.rows)
    if isinstance(sensor, LinearMap) and isinstance(sensor.matrix, np.ndarray):
        return [sensor.matrix]
    return None
