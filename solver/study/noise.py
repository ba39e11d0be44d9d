"""The direction of a study's noise ξ."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.errors import InputError
from rankstage.solver.problem.lowrank import Array, LowRank
from rankstage.solver.problem.operators import Operator

NOISE_MODELS = ("gaussian", "adversarial")
NoiseModel = str | Callable[[np.random.Generator, int], Array]
"""One of `NOISE_MODELS`, or a function that returns so many finite numbers."""


def gaussian_noise(random: np.random.Generator, count: int, is_complex: bool) -> Array:
    noise = random.standard_normal(count)
    return noise + 1j * random.standard_normal(count) if is_complex else noise


def adversarial_noise(operator: Operator, truth: LowRank) -> Array:
    """Return −𝒜(ŪV̄ᵀ). It lowers every singular value of X̄, as the stages do, so the two errors add up."""
    return -operator.apply_factors(truth.left, truth.right)


def fitted_to_data(noise: Array, clean: Array, sensor: Cells | Operator, hermitian: bool) -> Array:
    """Return the noise with no imaginary part where the measurement can have none."""
    if not np.iscomplexobj(noise):
        return noise
    if not np.iscomplexobj(clean):
        raise InputError("noise_model returned complex numbers, but the measurements are real")
    assert isinstance(sensor, Cells)
    return np.where(sensor.is_diagonal, noise.real, noise) if hermitian else noise
