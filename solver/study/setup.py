"""All that the draws of a study share, and the noisy problem of one draw."""

from __future__ import annotations

import hashlib
import uuid
from dataclasses import dataclass, replace

import numpy as np

from rankstage.solver.engines.admm.datafit import ReducedMap
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.errors import InputError
from rankstage.solver.problem.linear_map import LARGEST_DENSE, LinearMap
from rankstage.solver.problem.lowrank import Array, LowRank, norm
from rankstage.solver.problem.operators import Operator
from rankstage.solver.problem.pauli import PauliOperator
from rankstage.solver.problem.problem import Measurements, Problem
from rankstage.solver.problem.structures import Structure
from rankstage.solver.stages.schedule import Schedule
from rankstage.solver.study.designs import Design, FixedDesign
from rankstage.solver.study.instances import NOISE, Instance


@dataclass(frozen=True)
class Setup:
    structure: Structure
    truth: LowRank
    """In the user's units, as are `delta` and `fixed`."""
    design: Design
    schedule: Schedule
    noise: float = NOISE
    """‖ξ‖/‖𝒜X̄‖."""
    delta: float | None = None
    """None stands for `noise`·‖b‖."""
    fixed: Cells | None = None
    refit: bool = True
    """Fit by least squares after the stages. Near the fewest measurements that takes longer than they do."""
    engine: str = "auto"

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.truth.left), len(self.truth.right)

    @property
    def size(self) -> float:
        """‖X̄‖_F."""
        return _length(self.truth.values)

    def draw_instance(self, count: int, random: np.random.Generator) -> Instance:
        """b = 𝒜X̄ + ξ of (23)."""
        sensor = self.design.draw(count, random)
        operator = self.structure.sampler(self.shape, sensor.index) if isinstance(sensor, Cells) else sensor
        clean = operator.apply_factors(*self.truth.factors()) * operator.gain
        if not clean.any():
            raise InputError("every measurement of the truth is 0")
        noise = self._draw_noise(sensor, clean, random)
        values = clean + self.noise * _length(clean) / norm(noise) * noise
        data = sensor.with_values(values) if isinstance(sensor, Cells) else Measurements(sensor, values)
        problem = Problem.build(data, self.structure, self.fixed).boxed()
        delta = self.noise * _length(values) if self.delta is None else self.delta
        return Instance(problem, delta / problem.misfit_unit, self.truth.with_values(self.truth.values / problem.unit))

    def _draw_noise(self, sensor: Cells | Operator, clean: Array, random: np.random.Generator) -> Array:
        noise = random.standard_normal(len(clean))
        if not np.iscomplexobj(clean):
            return noise
        assert isinstance(sensor, Cells)
        imaginary = random.standard_normal(len(clean))
        if self.structure.spectral_set().hermitian:
            imaginary[sensor.is_diagonal] = 0
        return np.asarray(noise + 1j * imaginary)

    def with_operator_factored(self) -> Setup:
        """So that the draws share one factorisation of a fixed 𝒜𝒜*, which is most of a small solve."""
        sensor = self.design.sensor if isinstance(self.design, FixedDesign) else None
        if not isinstance(sensor, LinearMap) or np.prod(sensor.matrix.shape, dtype=float) > LARGEST_DENSE:
            return self
        problem = Problem.build(Measurements(sensor, np.zeros(sensor.size)), self.structure, self.fixed)
        return replace(self, design=FixedDesign(ReducedMap(sensor, problem)))

    def fingerprint(self) -> str:
        """Equal for equal setups, so that saved draws can be reused. One with code of the user's own is never equal."""
        sensor = self.design.sensor if isinstance(self.design, FixedDesign) else None
        own_code = any(not type(part).__module__.startswith("rankstage.") for part in (self.structure, sensor or self))
        arrays = _arrays_of(sensor)
        if own_code or arrays is None or self.schedule.phi.name not in ("phi1", "phi2"):
            return uuid.uuid4().hex
        limits = [np.array(value, dtype=float) for value in vars(self.structure).values()]
        names = type(self.design).__name__, self.structure.name, self.shape, self.schedule, self.noise, self.delta
        digest = hashlib.sha256(repr((names, self.refit, self.engine)).encode())
        for array in (*self.truth.factors(), *arrays, *limits, *(_arrays_of(self.fixed) or ())):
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
    if isinstance(sensor, LinearMap) and isinstance(sensor.matrix, np.ndarray):
        return [sensor.matrix]
    return None


def _length(values: Array) -> float:
    """The norm of values whose squares may leave the range of floats."""
    largest = float(np.abs(values).max())
    return largest * norm(values / largest)
