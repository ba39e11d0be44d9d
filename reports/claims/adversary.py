"""Runs of Algorithm 1, and rough stages, in which an adversary picks X̄, the noise and the setting."""

from __future__ import annotations

from functools import cache

import numpy as np

from rankstage.reports.claims.searching import Draw, Inequality
from rankstage.solver.problem.lowrank import Array, inner, norm
from rankstage.solver.study.provable import Family
from rankstage.solver.study.trajectory import Trajectory, first_bound, measure
from rankstage.theory.admissible import least_alpha, rho1_interval
from rankstage.theory.bounds import Assumption
from rankstage.theory.inexact import inexact_error
from rankstage.theory.phi import Phi, Phi1, Phi2
from rankstage.theory.recursion import Growth, Setting
from rankstage.theory.tangent import TangentSpace, nuclear_norm, spectral_norm

# The bounds are tightest on tiny operators near the identity; the others have r, s > 1 and a null space.
_NEAR_IDENTITY = (Family((4, 4), 1, 1), Family((4, 4), 1, 1, condition=1.05), Family((4, 4), 1, 1, condition=2.0))
_WITH_NULL_SPACE = Family((12, 12), 2, 2, block=12)
_STAGES, _MOST_ITERATIONS = 3, 1000
_SLACK = 1e-6  # the stages are solved to 1e-8
_least_alpha = cache(least_alpha)


@cache
def _operator(family: Family) -> Array:
    return family.matrix(0)


@cache
def _weakest_direction(family: Family) -> Array:
    return np.asarray(np.linalg.svd(_operator(family))[2][-1].reshape(family.shape))


def draw_setting(draw: Draw, assumption: Assumption) -> tuple[Setting, Growth]:
    phi: Phi = draw.choice([Phi1(), Phi2()])
    alpha = _least_alpha(phi, assumption.r) * draw.log_uniform(1.02, 30)
    low, high = rho1_interval(phi, assumption.r, alpha)
    growth: Growth = "largest" if draw.uniform(0, 1) > 0.5 else (1,)
    return Setting(assumption, alpha, phi, draw.log_uniform(1.001 * low, 0.999 * high)), growth


def _draw_direction(draw: Draw, family: Family) -> tuple[TangentSpace, Array]:
    """T, and a push against X̄, against what 𝒜 sees least of within T or outside it, or anywhere."""
    against, outside = draw.uniform(-1, 1), draw.uniform(0, 1)
    within, anywhere = draw.log_uniform(1e-3, 1), draw.log_uniform(1e-3, 1)
    tangent = TangentSpace(*(np.linalg.qr(draw.normal(side, family.r))[0] for side in family.shape))
    weakest = _weakest_direction(family)
    parts = tangent.sign, tangent.project(weakest), tangent.complement(weakest), draw.normal(*family.shape)
    shares = against, within, outside, anywhere
    return tangent, np.sum([share * part / norm(part) for share, part in zip(shares, parts, strict=True)], axis=0)


def _trajectory(draw: Draw, families: tuple[Family, ...]) -> Trajectory:
    family = draw.choice(families)
    (setting, mu), matrix = draw_setting(draw, family.assumption), _operator(family)
    tangent, push = _draw_direction(draw, family)
    truth, noise = setting.alpha * first_bound(family) * tangent.sign, matrix @ push.ravel()
    return measure(family, matrix, truth, noise / norm(noise), setting, mu, _STAGES, _MOST_ITERATIONS)


def runs_under(measured: str, bound: str, first_stage: int = 1, trials: int = 40) -> list[Inequality]:
    """Searches for a run whose curve `measured` rises above its curve `bound`."""

    def on(families: tuple[Family, ...], trials: int, where: str) -> Inequality:
        def closest_stage(draw: Draw) -> tuple[float, ...]:
            run = _trajectory(draw, families)
            draw.assume(not run.unmet)  # a degenerate stage may stall, and nothing is claimed of such a run
            pairs = list(zip(getattr(run, measured), getattr(run, bound), strict=True))[first_stage - 1 :]
            return max(pairs, key=lambda pair: pair[0] / (pair[1] + _SLACK))

        return Inequality(closest_stage, trials, _SLACK, where)

    return [
        on(_NEAR_IDENTITY, trials, "on 4 x 4 operators"),
        on((_WITH_NULL_SPACE,), 12, "at r = s = 2 with a null space"),
    ]


def rough_stage(family: Family) -> Inequality:
    """Any X is a stage with its own gap and excess. δ = 1, and the noise hides as much of 𝒜Δ as it can."""

    def sides(draw: Draw) -> tuple[float, ...]:
        assumption, xi_zero = family.assumption, family.statistical_error(1)
        share, size, spread = draw.uniform(0, 1), xi_zero * draw.log_uniform(0.3, 10), draw.log_uniform(1e-3, 0.1)
        tangent, change = _draw_direction(draw, family)
        weight = share * tangent.sign + spread * draw.contraction(*family.shape)
        truth, change = 100 * xi_zero * tangent.sign, size * change / norm(change)
        gap = max(nuclear_norm(truth + change) - nuclear_norm(truth) - inner(weight, change), 0) / xi_zero
        excess = max(norm(_operator(family) @ change.ravel()) - 2, 0)
        w = spectral_norm(tangent.complement(weight))
        return size, xi_zero * inexact_error(assumption, tangent.gamma(weight), w, gap, excess)

    return Inequality(sides, 800, where=f"at r = s = {family.r}")


ROUGH_STAGES = [rough_stage(family) for family in (_NEAR_IDENTITY[0], _WITH_NULL_SPACE)]
