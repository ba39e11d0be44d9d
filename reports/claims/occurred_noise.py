"""Our Theorems E and F. Coq proves them; here an adversary attacks them, and must catch a wrong version of each."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Enum
from functools import partial

import numpy as np
from scipy.stats import binom

from rankstage.reports.claims.adversary import runs_under
from rankstage.reports.claims.finding import Finding, UndecidedError, Verdict, together
from rankstage.reports.claims.registry import Context, claim
from rankstage.reports.claims.searching import Draw, Inequality, search
from rankstage.solver.problem.linear_map import LinearMap
from rankstage.solver.problem.lowrank import Array, inner, norm
from rankstage.solver.study.noise_parts import measure_noise_parts
from rankstage.solver.study.provable import FAMILIES
from rankstage.theory.bounds import Assumption, least_c
from rankstage.theory.noise_bounds import NoiseParts, any_noise_bound, likely_noise_parts, noise_bound
from rankstage.theory.tangent import TangentSpace

_SIDE = 12
_TRIALS = 250
_ALLOWED = 0.05
_GAUSSIAN_DRAWS = 400
_SIGNIFICANCE = 1e-3


class Tactic(Enum):
    """Where the adversary puts the noise. Each has a search of its own, since they lead to different local maxima."""

    HIDING = "with a tail that hides in the null space"
    ALONG = "with noise in 𝒜(T)"
    ACROSS = "with noise outside 𝒜(T), which the tail follows"


@dataclass(frozen=True)
class Stage:
    """What the theorems ask of a stage at δ = 1, and its error."""

    error: float
    gamma: float
    assumption: Assumption
    assumed: float
    """ϑ₋(2r + 2s)."""
    noise: NoiseParts

    @property
    def kappa(self) -> float:
        return float(self.assumed * self.assumption.curvature_factor(self.gamma))


def draw_stage(draw: Draw, tactic: Tactic) -> Stage:
    """Return a stage at rank 1 on 𝒜 = I − N⊗N, whose null space is spanned by a matrix N of full rank.

    Its error goes against X̄, and has the longest tail that Lemma 5 allows or a shorter one. With Ω the line along the
    error, it solves the stage. So no solver is needed, and the adversary gets many trials.
    """
    tangent = TangentSpace(np.eye(_SIDE, 1), np.eye(_SIDE, 1))
    flat_tail = tangent.complement(np.eye(_SIDE)) / (_SIDE - 1)
    unseen = flat_tail - draw.uniform(0, 0.25) * tangent.sign + draw.log_uniform(1e-4, 0.01) * _draw_matrix(draw)
    unseen /= norm(unseen)
    operator = LinearMap(np.eye(_SIDE**2) - np.outer(unseen, unseen), (_SIDE, _SIDE), gain=1.0)
    s = draw.choice([1, 2])
    assumed = 1 - float((np.linalg.svd(unseen, compute_uv=False)[: 2 + 2 * s] ** 2).sum())
    assumption = Assumption(1, s, least_c(1 / assumed, 1, s))

    weight = 0.9 * (1 - _draw_share(draw)) * tangent.sign + draw.log_uniform(1e-3, 0.1) * draw.contraction(_SIDE, _SIDE)
    along = draw.log_uniform(1e-3, 0.3) * tangent.project(_draw_matrix(draw)) - tangent.sign
    gain = inner(weight - tangent.sign, along)
    draw.assume(gain > 0)
    tail = flat_tail if tactic is Tactic.HIDING else flat_tail * (-1) ** np.arange(_SIDE)
    # At a large X̄, f_W changes by the tail's cost less the gain.
    change = along + 0.999 * _draw_share(draw) * gain / (1 - inner(weight, tail)) * tail

    push = {Tactic.HIDING: change, Tactic.ALONG: along, Tactic.ACROSS: tail}[tactic]
    noise = operator.apply(push + draw.log_uniform(1e-3, 0.1) * _draw_matrix(draw))
    noise *= _draw_share(draw) / norm(noise)
    error = _reach_of_the_ball(operator.apply(change), noise) * norm(change)
    return Stage(error, tangent.gamma(weight), assumption, assumed, measure_noise_parts(operator, tangent, noise))


def _draw_share(draw: Draw) -> float:
    """Return a number up to 1, and 1 itself half of the time, since the bounds are tightest at such ends."""
    return min(draw.uniform(0.01, 2), 1)


def _draw_matrix(draw: Draw) -> Array:
    return draw.normal(_SIDE, _SIDE) / _SIDE


def _reach_of_the_ball(image: Array, noise: Array) -> float:
    """Return the largest a with ‖a·image − noise‖ ≤ 1."""
    energy, aligned = inner(image, image), inner(image, noise)
    return (aligned + math.sqrt(aligned**2 + energy * max(1 - inner(noise, noise), 0))) / energy


def by_theorem_e(stage: Stage) -> float:
    noise = stage.noise
    return float(noise_bound(1, stage.gamma, stage.kappa, 1, min(noise.norm, 1), noise.u, noise.v))


def by_theorem_f(stage: Stage) -> float:
    return float(any_noise_bound(1, stage.kappa))


def under(bound: Callable[[Stage], float], tactic: Tactic) -> Inequality:
    def sides(draw: Draw) -> tuple[float, ...]:
        stage = draw_stage(draw, tactic)
        return stage.error, bound(stage)

    return Inequality(sides, _TRIALS, where=tactic.value)


def is_caught(version: Callable[[Stage], float], effort: float, seed: int) -> bool:
    return any(not search(under(version, tactic), effort, seed) for tactic in Tactic)


def _attack(
    bound: Callable[[Stage], float], curve: str, wrong: dict[str, Callable[[Stage], float]], context: Context
) -> Finding:
    """Search under the `bound`, and under that `curve` of real runs. The search must refute each `wrong` version."""
    for name, version in wrong.items():
        if not is_caught(version, max(context.effort, 1), context.seed):
            raise UndecidedError(f"the adversary is too weak to catch the version {name}")
    checks = [*(under(bound, tactic) for tactic in Tactic), *runs_under("error", curve, trials=60)]
    found = together(*(search(check, context.effort, context.seed) for check in checks))
    return found.noting(f"The same adversary refutes the version {', and that '.join(wrong)}.")


WRONG_VERSIONS_OF_E: dict[str, Callable[[Stage], float]] = {
    "with half of v": lambda stage: by_theorem_e(replace(stage, noise=replace(stage.noise, v=stage.noise.v / 2))),
    "with δ for ‖ξ‖": lambda stage: by_theorem_e(replace(stage, noise=replace(stage.noise, norm=1))),
}
WRONG_VERSIONS_OF_F: dict[str, Callable[[Stage], float]] = {
    "with ϑ₋(2r + 2s) for κ": lambda stage: any_noise_bound(1, stage.assumed),
}
claim(
    "theorem-f",
    "our Theorem F",
    "Under Proposition 4.1's hypotheses, the error Δ of a stage has ‖𝒜Δ‖² ≥ κ‖Δ‖²_F, and so ‖Δ‖_F ≤ 2δ/√κ. Here "
    "κ = ϑ₋(2r + 2s)·max{(1 − cγ)², 1 − 2(cγ)²(2r + 2s)/(2r + 2s − 1)}.",
    relied_on=True,
)(partial(_attack, by_theorem_f, "any_noise", WRONG_VERSIONS_OF_F))
claim(
    "theorem-e",
    "our Theorem E",
    "Let X̄ be feasible, and let a stage with ‖P_T⊥(W)‖ < 1 have an error Δ with ‖𝒜Δ‖² ≥ κ‖Δ‖²_F for some κ > 0. Let Π "
    "project on 𝒜(T), and put N = ‖Πξ‖ + ‖𝒜*(ξ − Πξ)‖·γ√(2r/κ). Then ‖Δ‖_F ≤ min{2δ, N + √(N² + δ² − ‖ξ‖²)}/√κ.",
    relied_on=True,
)(partial(_attack, by_theorem_e, "given_noise", WRONG_VERSIONS_OF_E))


def count_misses(chance: float, draws: int, seed: int) -> int:
    """Return in how many draws of Gaussian noise u or v lies above its bound for that chance of each event."""
    family, random = FAMILIES["12 x 12, m = 143"], np.random.default_rng(seed)
    operator = LinearMap(family.matrix(seed), family.shape, gain=1.0)
    tangent = TangentSpace(np.eye(family.shape[0], family.r), np.eye(family.shape[1], family.r))
    misses = 0
    for noise in random.standard_normal((draws, operator.size)):
        found = measure_noise_parts(operator, tangent, noise)
        likely = likely_noise_parts(family.shape, family.r, operator.size, family.upper(2), found.norm, chance)
        misses += found.u > likely.u or found.v > likely.v
    return misses


def misses_too_often(misses: int, draws: int) -> bool:
    return bool(binom.sf(misses - 1, draws, _ALLOWED) < _SIGNIFICANCE)


@claim(
    "theorem-e-gaussian",
    "our Theorem E",
    "If ξ points along Gaussian noise that does not depend on 𝒜 or X̄, then with probability 95% both ‖Πξ‖ and "
    "‖𝒜*(ξ − Πξ)‖ lie under bounds that need only the sizes, ‖ξ‖ and ϑ₊(2). The proof is on paper only.",
    relied_on=True,
)
def _(context: Context) -> Finding:
    draws = max(round(_GAUSSIAN_DRAWS * context.effort), _GAUSSIAN_DRAWS)
    misses, without = (count_misses(chance, draws, context.seed) for chance in (_ALLOWED / 3, 0.5))
    if not misses_too_often(without, draws):
        raise UndecidedError("the draws are too few to catch bounds that are taken at the medians")
    evidence = (
        f"One of the two passes its bound in {misses} of {draws} draws, where 5% are allowed. With each event at its "
        f"median it does so in {without}, which refutes that version."
    )
    verdict = Verdict.REFUTED if misses_too_often(misses, draws) else Verdict.TESTED
    return Finding(verdict, "seeded draws", evidence, draws, witness={"seed": context.seed})
