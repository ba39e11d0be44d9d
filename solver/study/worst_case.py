"""The worst instance that we can find under Assumption 1, written out and solved."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from rankstage.solver.problem.linear_map import LinearMap
from rankstage.solver.problem.lowrank import Array, LowRank, Shape, inner, norm
from rankstage.solver.problem.operators import Measurements
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.solution import StoppingCriteria
from rankstage.solver.problem.structures import General, Structure
from rankstage.solver.stages.schedule import Schedule
from rankstage.solver.study.instances import Instance
from rankstage.solver.study.measuring import measure_stages
from rankstage.theory.bounds import Assumption, gamma_0, statistical_error
from rankstage.theory.noise_bounds import any_noise_bound
from rankstage.theory.worst_operator import Candidates, Plane, find_worst

_TRUTH_OVER_ERROR = 2  # any σ_r above the error keeps X̄'s singular values positive
_INSIDE = 1 - 1e-12  # so that rounding cannot put X̄ outside the δ-ball


@dataclass(frozen=True, eq=False)
class Line(Structure):
    """The matrices `point` + t·`direction`. The direction has the norm 1."""

    point: Array = field(repr=False)
    direction: Array = field(repr=False)

    def project(self, matrix: Array) -> Array:
        return self.point + inner(matrix - self.point, self.direction) * self.direction


@dataclass(frozen=True, eq=False)
class WorstCase:
    """An instance that meets Assumption 1, with b = `operator` @ `truth`.ravel() + `noise`. It has ϑ₋(2r + 2s) ≥ 1.

    Attributes:
        operator: The n₁n₂ x n₁n₂ array of 𝒜.
        truth: X̄.
        noise: ξ, whose norm is δ.
        delta: δ.
        structure: Ω.
        error: ‖X¹ − X̄‖_F, as the solver found it.
        converged: Whether the solver met its tolerance.
        bound: The least of Proposition 4.1 and our Theorems A and F. They know only the restricted eigenvalues of 𝒜.
        paper_bound: Ξ(γ₀) of Proposition 4.1.
    """

    operator: Array = field(repr=False)
    truth: Array = field(repr=False)
    noise: Array = field(repr=False)
    delta: float
    structure: Structure = field(repr=False)
    error: float
    converged: bool
    bound: float
    paper_bound: float


def build_worst_case(assumption: Assumption, shape: Shape, on_the_line: bool) -> WorstCase:
    r, s = int(assumption.r), int(assumption.s)
    plane = Plane(r, min(shape) - r)
    found = find_worst(assumption, plane, on_the_line)
    assumed = float(found.lower(2 * r + 2 * s))

    def written_out(matrix: Array) -> Array:
        dense = np.zeros(shape)
        np.fill_diagonal(dense, plane.diagonal(matrix))
        return dense

    operator = _root(found, np.array([written_out(unit).ravel() for unit in np.eye(2)])) / math.sqrt(assumed)
    noise = operator @ written_out(found.centre).ravel()
    noise *= _INSIDE / norm(noise)
    least_value = _TRUTH_OVER_ERROR * norm(found.first_change(on_the_line)) * math.sqrt(assumed)
    truth = written_out(np.array([least_value * math.sqrt(r), 0]))
    structure = Line(point=truth, direction=written_out(plane.line)) if on_the_line else General()

    problem = Problem.build(Measurements(LinearMap(operator, shape), operator @ truth.ravel() + noise), structure)
    factors = LowRank(np.eye(shape[0], r), np.full(r, least_value / problem.unit), np.eye(shape[1], r))
    instance = Instance(problem, 1 / problem.misfit_unit, factors)
    (stage,) = measure_stages(instance, Schedule(stages=1), StoppingCriteria(1e-8))

    xi_zero = statistical_error(1, found.upper(2 * r + s) / assumed, found.lower(2 * r + s) / assumed)
    paper_bound = float(xi_zero * assumption.error_factor(gamma_0()))
    sharp_bound = xi_zero * assumption.sharp_error_factor(gamma_0())
    bound = float(min(sharp_bound, any_noise_bound(1, assumption.curvature_factor(gamma_0()))))
    return WorstCase(
        operator, truth, noise, 1.0, structure, stage.error, stage.run.solution.converged, bound, paper_bound
    )


def _root(found: Candidates, basis: Array) -> Array:
    """Return the symmetric root of 𝒜*𝒜. The rows of `basis` are the head and the tail."""
    values, vectors = np.linalg.eigh(found.gram)
    on_the_plane = (vectors * np.sqrt(values)) @ vectors.T
    return np.asarray(np.eye(basis.shape[1]) + basis.T @ (on_the_plane - np.eye(2)) @ basis)
