"""Running Algorithm 1 on a provable operator, and setting each stage beside each curve of Section 4.

Unlike a study, it gives the curves outside their hypotheses too, so that the report can show them fail.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from rankstage.solver.problem.linear_map import LinearMap
from rankstage.solver.problem.lowrank import Array, LowRank, norm
from rankstage.solver.problem.problem import Measurements, Problem
from rankstage.solver.problem.solution import StoppingCriteria
from rankstage.solver.problem.structures import General
from rankstage.solver.stages.schedule import Schedule
from rankstage.solver.study.bounds import where_defined
from rankstage.solver.study.instances import Instance
from rankstage.solver.study.measuring import measure_stages
from rankstage.solver.study.provable import Family
from rankstage.theory.arithmetic import HypothesisError
from rankstage.theory.bounds import gamma_0
from rankstage.theory.convergence import Contraction
from rankstage.theory.recursion import Growth, Setting


@dataclass(frozen=True)
class Trajectory:
    """One number a stage in each list, in units of Ξ(γ₀)."""

    error: list[float]
    xi_measured: list[float]
    """Ξ(γ_(k−1)), Proposition 4.1."""
    xi_predicted: list[float]
    """Ξ(γ̃_(k−1)), Theorem 4.1."""
    sharp_measured: list[float]
    """Ξ♯(γ_(k−1)), Theorem A."""
    sharp_predicted: list[float]
    """The recursion run with Ξ♯."""
    geometric_printed: list[float]
    geometric_proved: list[float]
    tail: list[float]
    """‖P_T⊥(X^k)‖_*."""
    rank_measured: list[float]
    rank_predicted: list[float]
    gamma_measured: list[float]
    gamma_predicted: list[float]
    unmet: list[str]
    """The hypotheses that this run does not meet. The curves are bounds only if there are none."""


def first_bound(family: Family, delta: float = 1.0) -> float:
    """Ξ(γ₀)."""
    return float(family.statistical_error(delta) * family.assumption.error_factor(gamma_0()))


def provable_instance(family: Family, matrix: Array, truth: Array, noise: Array) -> Instance:
    """δ is 1, and Ω is ‖X‖ ≤ 2‖X̄‖."""
    data = Measurements(LinearMap(matrix, family.shape), matrix @ truth.ravel() + noise)
    left, values, right = np.linalg.svd(truth, full_matrices=False)
    problem = Problem.build(data, General(2 * values[0]))
    leading = LowRank(left, values / problem.unit, right.T).select(slice(family.r))
    return Instance(problem, 1 / problem.misfit_unit, leading)


def measure(
    family: Family,
    matrix: Array,
    truth: Array,
    noise: Array,
    setting: Setting,
    mu: Growth,
    stages: int,
    iterations: int = 20_000,
) -> Trajectory:
    """δ is 1."""
    assumption, unit, unmet = family.assumption, first_bound(family), []
    if norm(noise) > 1 + 1e-12:
        unmet.append("‖ξ‖ > δ, so X̄ is infeasible")
    values = np.linalg.svd(truth, compute_uv=False)
    if values[family.r - 1] < setting.alpha * unit * (1 - 1e-12) or values[family.r] > 1e-12 * values[0]:
        unmet.append("X̄ does not have rank r with σ_r ≥ αΞ(γ₀)")
    try:
        steps, sharp = (setting.steps(stages, mu, sharp=option) for option in (False, True))
        mu = [after.rho / before.rho for before, after in pairwise(steps)] or [1.0]
    except HypothesisError:
        steps, sharp = (setting.steps(stages, sharp=option) for option in (False, True))
        unmet.append("μ is outside Theorem 4.1's range")
    schedule = Schedule(setting.phi, setting.rho1 / unit, list(map(float, mu)), stages)
    runs = measure_stages(provable_instance(family, matrix, truth, noise), schedule, StoppingCriteria(1e-8, iterations))
    if not all(stage.run.solution.converged for stage in runs):
        unmet.append("a stage did not converge")

    contraction = Contraction.of(setting)
    errors = [stage.error / unit for stage in runs]
    measured = [stage.gamma for stage in runs]
    predicted = [gamma_0(), *(step.gamma(family.r) for step in steps[:-1])]

    def curve(factor: str, gammas: list[float]) -> list[float]:
        return [assumption.error_ratio(0) * where_defined(getattr(assumption, factor), gamma) for gamma in gammas]

    return Trajectory(
        errors,
        curve("error_factor", measured),
        curve("error_factor", predicted),
        curve("sharp_error_factor", measured),
        [step.error for step in sharp],
        [contraction.printed_bound(k, errors[0]) for k in range(1, stages + 1)],
        [contraction.proved_bound(k, errors[0]) for k in range(1, stages + 1)],
        [stage.tail / unit for stage in runs],
        curve("rank_factor", measured),
        curve("rank_factor", predicted),
        measured,
        predicted,
        unmet,
    )
