"""All that the draws of a study share, and the noisy problem of one draw."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from rankstage.solver.engines.admm.datafit import ReducedMap
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.errors import InputError
from rankstage.solver.problem.linear_map import LARGEST_DENSE, LinearMap
from rankstage.solver.problem.lowrank import Array, LowRank, norm
from rankstage.solver.problem.operators import Measurements, Operator
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.structures import Structure
from rankstage.solver.stages.schedule import Schedule
from rankstage.solver.study.designs import Design, FixedDesign
from rankstage.solver.study.instances import NOISE, Instance
from rankstage.solver.study.noise import NoiseModel, adversarial_noise, fitted_to_data, gaussian_noise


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
    """None stands for `noise`·‖b‖. For adversarial noise, which would put X̄ outside that ball, it is ‖ξ‖."""
    fixed: Cells | None = None
    refit: bool = True
    """Fit by least squares after the stages. Near the fewest measurements that takes longer than they do."""
    engine: str = "auto"
    noise_model: NoiseModel = "gaussian"

    @property
    def is_adversarial(self) -> bool:
        return self.noise_model == "adversarial"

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
        noise = self._draw_noise(sensor, operator, clean, random)
        values = clean + self.noise * _length(clean) / _length(noise) * noise
        data = sensor.with_values(values) if isinstance(sensor, Cells) else Measurements(sensor, values)
        problem = Problem.build(data, self.structure, self.fixed).boxed()
        delta = self.delta
        if delta is None:
            delta = self.noise * _length(clean if self.is_adversarial else values)
        return Instance(problem, delta / problem.misfit_unit, self.truth.with_values(self.truth.values / problem.unit))

    def numbered_draw(self, count: int, draw: int, seed: int) -> Instance:
        """Return that draw of a study. Setups with one design and noise model get the same 𝒜 and ξ/‖ξ‖."""
        return self.draw_instance(count, np.random.default_rng([seed, count, draw]))

    def _draw_noise(
        self, sensor: Cells | Operator, operator: Operator, clean: Array, random: np.random.Generator
    ) -> Array:
        if callable(self.noise_model):
            noise = self.noise_model(random, len(clean))
        elif self.is_adversarial:
            noise = adversarial_noise(operator, self.truth)
        else:
            noise = gaussian_noise(random, len(clean), np.iscomplexobj(clean))
        return fitted_to_data(noise, clean, sensor, self.structure.spectral_set().hermitian)

    def with_operator_factored(self) -> Setup:
        """So that the draws share one factorisation of a fixed 𝒜𝒜*, which is most of a small solve."""
        sensor = self.design.sensor if isinstance(self.design, FixedDesign) else None
        if not isinstance(sensor, LinearMap) or np.prod(sensor.matrix.shape, dtype=float) > LARGEST_DENSE:
            return self
        problem = Problem.build(Measurements(sensor, np.zeros(sensor.size)), self.structure, self.fixed)
        return replace(self, design=FixedDesign(ReducedMap(sensor, problem)))


def _length(values: Array) -> float:
    """The norm of values whose squares may leave the range of floats."""
    largest = float(np.abs(values).max())
    return largest * norm(values / largest)
