"""What Theorem E asks of the noise ξ: its part Πξ in 𝒜(T), and how far the rest aligns with a matrix of rank 1."""

from __future__ import annotations

import math

import numpy as np
from scipy.sparse.linalg import LinearOperator, lsqr

from rankstage.solver.problem.lowrank import Array, norm
from rankstage.solver.problem.operators import Operator
from rankstage.theory.noise_bounds import NoiseParts
from rankstage.theory.tangent import TangentSpace, spectral_norm

_TOLERANCE = 1e-13
_MOST_ITERATIONS = 2000


def measure_noise_parts(operator: Operator, tangent: TangentSpace, noise: Array) -> NoiseParts:
    """Return ‖ξ‖, u = ‖Πξ‖ and v = ‖𝒜*(ξ − Πξ)‖, for real matrices.

    Πξ comes from least squares on T. Assumption 1 keeps 𝒜 well conditioned there, so that takes few iterations.
    """

    def measure(flat: Array) -> Array:
        return operator.apply(tangent.project(flat.reshape(operator.shape)))

    def spread(values: Array) -> Array:
        return np.asarray(tangent.project(operator.adjoint(values)).ravel())

    on_tangent = LinearOperator((operator.size, math.prod(operator.shape)), measure, spread, dtype=float)
    fit, _, iterations, *_ = lsqr(on_tangent, noise, atol=_TOLERANCE, btol=_TOLERANCE, iter_lim=_MOST_ITERATIONS)
    if iterations == _MOST_ITERATIONS:
        raise ArithmeticError("the projection of the noise on 𝒜(T) did not converge")
    part = measure(fit)
    return NoiseParts(norm(noise), norm(part), spectral_norm(operator.adjoint(noise - part)))
