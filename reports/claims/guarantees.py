"""Proposition 4.1 and Theorems 4.1 and 4.2, against an adversary who picks X̄, the noise and the setting."""

from __future__ import annotations

from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np
import sympy

from ...solver.lowrank import Array
from ...theory.admissible import least_alpha, rho1_interval
from ...theory.bounds import Assumption
from ...theory.convergence import Contraction
from ...theory.phi import Phi, Phi1, Phi2
from ...theory.recursion import Growth, Setting
from ...theory.tangent import TangentSpace, nuclear_norm
from ..measuring import Trajectory, first_bound, measure
from ..provable import Family
from .finding import Finding, UndecidedError, together, with_gap
from .proving import prove_exactly
from .registry import Context, claim, inequality
from .searching import Draw, Inequality, search

_FAMILIES = (
    Family((4, 4), 1, 1),
    Family((4, 4), 1, 1, condition=1.05),
    Family((4, 4), 1, 1, condition=2.0),
    Family((6, 6), 1, 1, block=6),
)
_STAGES = 4
_SLACK = 1e-6  # the stages are solved to 1e-8
_least_alpha = cache(least_alpha)


@cache
def _operator(family: Family) -> Array:
    return family.matrix(0)


def _draw_setting(draw: Draw, assumption: Assumption) -> tuple[Setting, Growth]:
    phi: Phi = draw.choice([Phi1(), Phi2()])
    alpha = _least_alpha(phi, assumption.r) * draw.log_uniform(1.02, 30)
    low, high = rho1_interval(phi, assumption.r, alpha)
    growth: Growth = "largest" if draw.uniform(0, 1) > 0.5 else (1,)
    return Setting(assumption, alpha, phi, draw.log_uniform(1.001 * low, 0.999 * high)), growth


def _trajectory(draw: Draw, families: tuple[Family, ...]) -> Trajectory:
    family = draw.choice(families)
    (setting, mu), matrix, size = _draw_setting(draw, family.assumption), _operator(family), family.shape[0]
    left, right = (vector / np.linalg.norm(vector) for vector in draw.normal(2, 6)[:, :size])
    truth = setting.alpha * first_bound(family) * np.outer(left, right)
    # The adversary may push against X̄, against one direction outside its tangent space, or anywhere.
    outside = TangentSpace(left[:, None], right[:, None]).complement(np.ones(family.shape) * np.arange(size))
    push = draw.uniform(-1, 1) * np.outer(left, right) + draw.uniform(0, 1) * outside / np.linalg.norm(outside)
    noise = matrix @ (push + draw.log_uniform(1e-3, 1) * draw.normal(6, 6)[:size, :size]).ravel()
    found = measure(family, matrix, truth, noise / np.linalg.norm(noise), setting, mu, _STAGES)
    if found.unmet:
        raise UndecidedError(f"a run left the hypotheses: {found.unmet[0]}")
    return found


def _under(measured: str, bound: str, first_stage: int = 1, families: tuple[Family, ...] = _FAMILIES) -> Inequality:
    def closest_stage(draw: Draw) -> tuple[float, ...]:
        run = _trajectory(draw, families)
        pairs = list(zip(getattr(run, measured), getattr(run, bound), strict=True))[first_stage - 1 :]
        return max(pairs, key=lambda pair: pair[0] / (pair[1] + _SLACK))

    return Inequality(closest_stage, trials=120, slack=_SLACK)


claim("proposition-4.1", "Proposition 4.1", "‖X^k − X̄‖_F ≤ Ξ(γ_(k−1)).", relied_on=True)(_under("error", "xi_measured"))
claim("proposition-4.1-rank", "Proposition 4.1", "‖P_T⊥(X^k)‖_* ≤ Γ(γ_(k−1)).", relied_on=True)(
    _under("tail", "rank_measured")
)


@claim("remark-4.1a", "Remark 4.1(a)", "‖P_T⊥(X)‖_* measures rank beyond 2r: it is at least σ_(2r+1)(X).")
@inequality()
def _(draw: Draw) -> tuple[float, ...]:
    matrix, tangent = draw.normal(3, 4), TangentSpace(draw.unit(3, 1), draw.unit(4, 1))
    return float(np.linalg.svd(matrix, compute_uv=False)[2]), nuclear_norm(tangent.complement(matrix))


claim("theorem-4.1", "Theorem 4.1", "With admissible ρ₁ and μ_k, ‖X^k − X̄‖_F ≤ Ξ(γ̃_(k−1)).", relied_on=True)(
    _under("error", "xi_predicted")
)
claim("theorem-4.1-rank", "Theorem 4.1", "Likewise ‖P_T⊥(X^k)‖_* ≤ Γ(γ̃_(k−1)).", relied_on=True)(
    _under("tail", "rank_predicted")
)
claim("theorem-4.1-gamma", "Theorem 4.1", "Likewise γ_k ≤ γ̃_k.", relied_on=True)(
    _under("gamma_measured", "gamma_predicted", 2)
)


@claim("theorem-4.1-decreasing", "Theorem 4.1", "The bounds Ξ(γ̃_k) fall from stage to stage.", relied_on=True)
@inequality(trials=400)
def _(draw: Draw) -> tuple[float, ...]:
    assumption = Assumption(draw.choice([1, 2, 5, 10]), draw.choice([1, 2, 5]), draw.uniform(0, 1.4))
    setting, mu = _draw_setting(draw, assumption)
    errors = [step.error for step in setting.steps(4, mu)]
    return max(((after, before) for before, after in pairwise(errors)), key=lambda pair: pair[0] / pair[1])


PRINTED_GEOMETRIC_BOUND = _under("error", "geometric_printed")
# At full column rank even the feasible set lies within Ξ(0) of X̄, so a counterexample needs a null space.
_WITH_NULL_SPACE = _under("error", "geometric_printed", families=_FAMILIES[-1:])


@claim(
    "theorem-4.2",
    "Theorem 4.2",
    "‖X^k − X̄‖_F ≤ A + ϱ^(k−1)‖X¹ − X̄‖_F, with A the first term of (21).",
    repair="theorem-4.2-repaired",
)
def _(context: Context) -> Finding:
    floor, first, u = sympy.symbols("A e u", positive=True)
    contraction, reached, steps = Contraction(floor, u / (1 + u)), first, {}
    for k in (2, 3):
        reached = contraction.floor + contraction.rate * reached
        steps[f"e_k ≤ A + ϱe_(k−1) implies the printed bound at k = {k}"] = sympy.Le(
            reached, contraction.printed_bound(k, first)
        )
    example = Contraction.of(Setting(Assumption(1, 1, 0.1), 2.5, Phi1(), 0.8))
    remark = (
        "Unrolling multiplies A by (1 − ϱ^(k−1))/(1 − ϱ). For φ₁, r = s = 1, c = 0.1 and α = 2.5 the limit is then "
        f"{example.floor / (1 - example.rate):.3f}·Ξ(γ₀), not {example.floor:.3f}·Ξ(γ₀)."
    )
    anywhere, narrowed = (
        search(bound, context.effort, context.seed) for bound in (PRINTED_GEOMETRIC_BOUND, _WITH_NULL_SPACE)
    )
    narrowed = replace(narrowed, evidence=f"With a null space, which a counterexample needs: {narrowed.evidence}")
    return with_gap(together(anywhere, narrowed), prove_exactly(steps).noting(remark))


claim(
    "theorem-4.2-repaired",
    "Theorem 4.2",
    "‖X^k − X̄‖_F ≤ A(1 − ϱ^(k−1))/(1 − ϱ) + ϱ^(k−1)‖X¹ − X̄‖_F.",
    relied_on=True,
)(_under("error", "geometric_proved", 2))
