"""Algorithm 1 on a provable operator at δ = 1, with every curve of its `Comparison`.

Unlike a study, it gives the curves outside their hypotheses too, so that the report can show them fail.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from rankstage.solver.problem.linear_map import LinearMap
from rankstage.solver.problem.lowrank import Array, LowRank
from rankstage.solver.problem.operators import Measurements
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.solution import StoppingCriteria
from rankstage.solver.problem.structures import General
from rankstage.solver.stages.schedule import Schedule
from rankstage.solver.study.comparison import Comparison, StageFacts
from rankstage.solver.study.instances import Instance
from rankstage.solver.study.measuring import measure_stages
from rankstage.solver.study.noise_parts import measure_noise_parts
from rankstage.solver.study.provable import Family
from rankstage.theory.bounds import gamma_0
from rankstage.theory.certify import Eigenvalues
from rankstage.theory.recursion import Growth, Setting
from rankstage.theory.tangent import TangentSpace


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
    any_noise: list[float]
    """2δ/√κ, Theorem F."""
    given_noise: list[float]
    """Theorem E."""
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
    """Return Ξ(γ₀)."""
    return float(family.statistical_error(delta) * family.assumption.error_factor(gamma_0()))


def provable_instance(family: Family, matrix: Array, truth: Array, noise: Array) -> Instance:
    """Return the problem with b = `matrix`·vec(`truth`) + `noise`, δ = 1 and Ω = {‖X‖ ≤ 2‖X̄‖}."""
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
    """Run the `stages` on the `provable_instance`, with the φ and ρ₁ of the `setting`.

    `matrix` is a member of the `family`, and each stage gets at most so many `iterations`.
    """
    unit = first_bound(family)
    schedule = Schedule(setting.phi, setting.rho1 / unit, _growth_factors(setting, mu, stages), stages)
    instance = provable_instance(family, matrix, truth, noise)
    runs = measure_stages(instance, schedule, StoppingCriteria(1e-8, iterations))
    facts = [
        StageFacts(stage.error / unit, stage.gamma, stage.objective_over_truth / unit, stage.misfit) for stage in runs
    ]
    # In the comparison's units, the operator is Ξ(γ₀) times as large.
    tangent = TangentSpace(instance.truth.left, instance.truth.right)
    parts = measure_noise_parts(LinearMap(unit * matrix, family.shape, gain=1.0), tangent, noise)
    eigenvalues = Eigenvalues.of(family, family.shape, family.r, family.s, unit)
    comparison = Comparison(
        family.assumption, setting.alpha, setting.phi, setting.rho1, mu, parts.norm, facts, eigenvalues, parts
    )

    # Theorem 4.2 has the hypotheses of all the others. A γ ≥ 1/c is none of them: it would refute Theorem 4.1.
    geometric = comparison.theorem_4_2()
    unmet = [fault.value for fault in dict.fromkeys(geometric.faults) if fault is not None]
    values = np.linalg.svd(truth, compute_uv=False)
    if values[family.r - 1] < setting.alpha * unit * (1 - 1e-12) or values[family.r] > 1e-12 * values[0]:
        unmet.append("X̄ does not have rank r with σ_r ≥ αΞ(γ₀)")
    if not all(stage.run.solution.converged for stage in runs):
        unmet.append("a stage did not converge")
    return Trajectory(
        error=[stage.error for stage in facts],
        xi_measured=comparison.proposition_4_1().values,
        xi_predicted=comparison.theorem_4_1().values,
        sharp_measured=comparison.theorem_a().values,
        sharp_predicted=comparison.theorem_a_by_recursion().values,
        any_noise=comparison.theorem_f().values,
        given_noise=comparison.theorem_e().values,
        geometric_printed=geometric.values,
        geometric_proved=comparison.theorem_4_2_as_proved().values,
        tail=[stage.tail / unit for stage in runs],
        rank_measured=comparison.proposition_4_1_rank().values,
        rank_predicted=comparison.theorem_4_1_rank().values,
        gamma_measured=[stage.gamma for stage in facts],
        gamma_predicted=comparison.predicted_gammas().values,
        unmet=unmet,
    )


def _growth_factors(setting: Setting, mu: Growth, stages: int) -> list[float]:
    """Return μ₂, μ₃, … as numbers."""
    if not isinstance(mu, str):
        return [float(factor) for factor in mu]
    steps = setting.steps(stages, mu)
    return [float(after.rho / before.rho) for before, after in pairwise(steps)] or [1.0]
