"""Real matrices for every symbol of the proofs, on which the cited facts are put to the test."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.stats import ortho_group

from rankstage.reports.proofs.smt.evaluating import Scene
from rankstage.reports.proofs.smt.quantities import NEGLIGIBLE, Decomposition
from rankstage.solver.problem.lowrank import Array, Shape, inner, norm
from rankstage.theory.admissible import least_alpha, rho1_interval
from rankstage.theory.bounds import Assumption, gamma_0, least_c, statistical_error
from rankstage.theory.phi import Phi, Phi1, Phi2
from rankstage.theory.recursion import Setting
from rankstage.theory.tangent import TangentSpace, nuclear_norm, spectral_norm
from rankstage.theory.weights import w_step


@dataclass(frozen=True)
class Spiked:
    """𝒜*𝒜 = gain²·(I − depth·⟨N₋, ·⟩N₋ + height·⟨N₊, ·⟩N₊), whose restricted eigenvalues are known exactly.

    N₋ = Σ aᵢuᵢvᵢᵀ and N₊ = Σ bᵢuᵢvᵢ₊₁ᵀ have unit norm. The best rank-k part of either is orthogonal to the other, so
    it attains ϑ₋(k) or ϑ₊(k). At depth 1, N₋ spans a null space.
    """

    dent: Decomposition
    bump: Decomposition
    depth: float
    height: float
    gain: float

    @classmethod
    def drawn(cls, random: Generator, shape: Shape, depth: float) -> Spiked:
        left, right = (ortho_group.rvs(side, random_state=random)[:, : shape[0]] for side in shape)
        low, high = (np.sort(random.uniform(0.85, 1, shape[0]))[::-1] for _ in range(2))
        dent, bump = (
            Decomposition(left, low / norm(low), right),
            Decomposition(left, high / norm(high), np.roll(right, 1, 1)),
        )
        return cls(dent, bump, depth, random.uniform(0, 1), random.uniform(0.5, 2))

    def apply(self, matrix: Array) -> Array:
        for spike, change in ((self.dent.part(), -self.depth), (self.bump.part(), self.height)):
            matrix = matrix + (np.sqrt(1 + change) - 1) * inner(spike, matrix) * spike
        return self.gain * matrix

    adjoint = apply

    def theta_minus(self, k: int) -> float:
        return self.gain**2 * (1 - self.depth * norm(self.dent.values[:k]) ** 2)

    def theta_plus(self, k: int) -> float:
        return self.gain**2 * (1 + self.height * norm(self.bump.values[:k]) ** 2)

    def least(self, k: int) -> Array:
        return self.dent.part(0, k) / norm(self.dent.values[:k])


@dataclass(frozen=True)
class Ball:
    """The matrices within `radius` of a `centre` of rank r, with `radius` < σ_r: their least rank is r."""

    centre: Array
    rank: int
    radius: float

    def distance(self, matrix: Array) -> float:
        return max(norm(matrix - self.centre) - self.radius, 0.0)

    def lowest_rank(self) -> Array:
        return self.centre

    def flattest(self) -> Array:
        whole = Decomposition.of(self.centre)
        return self.centre - self.radius * whole.with_values(np.ones_like(whole.values)).part(self.rank - 1, self.rank)


@dataclass(frozen=True)
class Dense:
    matrix: Array
    shape: Shape

    def apply(self, matrix: Array) -> Array:
        return np.asarray(self.matrix @ matrix.ravel())

    def adjoint(self, values: Array) -> Array:
        return np.asarray(self.matrix.T @ values).reshape(self.shape)


def draw_scene(random: Generator, wild: bool) -> Scene:
    """A run of Algorithm 1's kind that meets every theorem's hypotheses, or a `wild` one whose W and X do not."""
    r, s = int(random.integers(1, 4)), int(random.integers(1, 5))
    side = 4 * (r + s) * (2 if r > s else 1)  # where r > s, only a wider spike keeps c below √2
    shape = (side, side + int(random.integers(4)))
    operator = Spiked.drawn(random, shape, 1.0 if random.random() < 0.6 else random.random())
    phi = Phi1() if random.random() < 0.4 else Phi2(random.uniform(0.2, 0.6), random.uniform(1e-3, 0.1))
    symbols: dict[str, Any] = {"𝒜": operator, "φ": phi, "s": s}
    symbols |= _run(random, operator, phi, r, s) | _appendix_b(random, operator, r, s) | _penalty(random, phi, r)
    symbols |= _sensing_dual(random) | _psd_dual(random)
    if wild:
        symbols["W"] = random.uniform(0, 2) * _unit(random, shape, spectral=True)
        truth = symbols["X̄"]
        sigma, tangent = Decomposition.of(truth).values[r - 1], TangentSpace.at(truth, r)
        for name in ("X", "X⁺", "X̂"):
            change = _with_any_tail(random, tangent, _telling(random, operator), s)
            symbols[name] = truth + random.uniform(0, 0.8) * sigma * change
    return Scene(symbols)


def _unit(random: Generator, shape: tuple[int, ...], spectral: bool = False) -> Array:
    matrix = random.standard_normal(shape)
    return matrix / (spectral_norm(matrix) if spectral else norm(matrix))


def _of_rank(random: Generator, shape: Shape, rank: int) -> Array:
    """Its least nonzero singular value is 1, and its largest up to 30."""
    whole = Decomposition.of(random.standard_normal(shape))
    values = np.sort([1, *30 ** random.random(rank - 1)])[::-1]
    return whole.with_values(np.pad(values, (0, len(whole.values) - rank))).part()


def _telling(random: Generator, operator: Spiked) -> Array:
    """A unit matrix with a large part along the operator's spikes and a falling spectrum, as a random one has not."""
    dent, bump = operator.dent.part(), operator.bump.part()
    whole = Decomposition.of(random.standard_normal(dent.shape))
    falling = whole.with_values(random.uniform(0.3, 1) ** np.arange(len(whole.values))).part()
    mixed = np.tensordot(random.standard_normal(3), [dent, bump, falling / norm(falling)], 1)
    return mixed / norm(mixed)


def _with_any_tail(random: Generator, space: TangentSpace, matrix: Array, s: int) -> Array:
    """`matrix` with its part across `space` cut to a rank below s, up to 2s, or left whole."""
    rank = [int(random.integers(s)), int(random.integers(s, 2 * s + 1)), None][random.integers(3)]
    return np.asarray(space.project(matrix) + Decomposition.of(space.complement(matrix)).part(0, rank))


def _run(random: Generator, operator: Spiked, phi: Phi, r: int, s: int) -> dict[str, Any]:
    ratio = operator.theta_plus(s) / operator.theta_minus(2 * r + 2 * s)
    assumption = Assumption(r, s, least_c(ratio, r, s) * random.choice([1, 1.02]))
    alpha = least_alpha(phi, r) * random.uniform(1.1, 3)
    low, high = rho1_interval(phi, r, alpha)
    setting = Setting(assumption, alpha, phi, low + (high - low) * random.uniform(0.2, 0.8))
    scale = 10 ** random.uniform(-1.5, 1.5)
    truth, unit = scale * _of_rank(random, operator.dent.part().shape, r), scale / alpha
    xi_zero = unit * assumption.error_ratio(0)
    delta = xi_zero / statistical_error(1, operator.theta_plus(2 * r + s), operator.theta_minus(2 * r + s))
    data = operator.apply(truth) + delta * random.uniform(0.3, 0.95) * _telling(random, operator)
    descent = _Descent(operator, truth, data, delta)

    stage, (steps, sharp) = int(random.integers(1, 3)), (setting.steps(2, sharp=sharp) for sharp in (False, True))
    weights, iterates = [0 * truth], []
    for step in steps[:stage]:
        iterates.append(descent.below(random, weights[-1]))
        weights.append(w_step(phi, step.rho / unit, iterates[-1]))
    step, weight = steps[stage - 1], weights[-2]
    gamma, sharp_gamma = ((gamma_0(), levels[0].gamma(r))[stage - 1] for levels in (steps, sharp))

    rough = iterates[-1] + 0.05 * xi_zero * random.random() * _telling(random, operator)
    point = 0.1 * random.standard_normal(data.shape)
    return {
        "X̄": truth,
        "b": data,
        "δ": delta,
        "c": assumption.c,
        "α": alpha,
        "ρ₁": setting.rho1,
        "W": weight,
        "X": iterates[-1],
        "X¹": iterates[0],
        "X⁺": descent.below(random, weights[-1]),
        "stage": stage + 1,
        "ρ": step.rho,
        "E": step.error,
        "γ̃⁻": gamma,
        "γ̃♯⁻": sharp_gamma,
        "μ": random.uniform(1, setting.largest_mu(step)),
        "ω": max(0.99 / max(norm(iterates[-1] - truth) / scale, 1e-3), 2.01),
        "X̂": rough,
        "γ̂": gamma,
        "ŵ": (0, steps[0].across)[stage - 1],
        "ε/Ξ(0)": max(descent.rise(weight, rough), 0) / xi_zero,
        "η/δ": max(norm(operator.apply(rough) - data) / delta - 1, 0),
        "y": point,
        "ζ": max(spectral_norm(weight + operator.adjoint(point)) - 1, 0),
        "N": r * spectral_norm(truth),
    }


@dataclass(frozen=True)
class _Descent:
    """Feasible points that are no worse than X̄, which is all that the proofs use of a stage's solution."""

    operator: Spiked
    truth: Array
    data: Array
    delta: float

    def rise(self, weight: Array, matrix: Array) -> float:
        return nuclear_norm(matrix) - nuclear_norm(self.truth) - inner(weight, matrix - self.truth)

    def below(self, random: Generator, weight: Array) -> Array:
        tangent = TangentSpace.at(self.truth)
        steepest = tangent.project(weight - tangent.sign)
        along = steepest / (norm(steepest) or 1) + 0.5 * tangent.project(_telling(random, self.operator))
        across, noise = tangent.complement(_telling(random, self.operator)), self.data - self.operator.apply(self.truth)
        for attempt in range(200):
            change = along + 0.7**attempt * across
            image = self.operator.apply(change)
            edge = np.roots([norm(image) ** 2, -2 * inner(image, noise), norm(noise) ** 2 - self.delta**2]).max()
            matrix = self.truth + 0.95**attempt * edge * change
            if self.rise(weight, matrix) <= 0:
                return np.asarray(matrix)
        return self.truth


def _appendix_b(random: Generator, operator: Spiked, r: int, s: int) -> dict[str, Any]:
    first = Decomposition.of(_telling(random, operator))
    second = Decomposition.of(first.space(r).complement(_telling(random, operator))).part(0, s)
    frame = Decomposition.of(_telling(random, operator))
    space = TangentSpace(frame.left[:, :r], frame.right[:, : random.integers(1, r + 1)])
    whole = _telling(random, operator)
    whole = space.project(whole) + random.uniform(0, 1) * space.complement(whole)
    scale = 10 ** random.uniform(-1, 1)
    whole = scale * _with_any_tail(random, space, whole, s)
    part = whole + scale * random.uniform(0, 0.3) * _telling(random, operator)
    return {"k": r, "l": s, "Y₁": first.part(0, r), "Y₂": second, "𝓛⊥": space, "G": whole, "H": part}


def _penalty(random: Generator, phi: Phi, r: int) -> dict[str, Any]:
    shape = (r + 2, r + 3)
    scale = 10 ** random.uniform(-1, 1)
    ball = Ball(scale * _of_rank(random, shape, r), r, scale * random.uniform(0.1, 0.9))
    point = [ball.flattest(), ball.centre + ball.radius * random.random() * _unit(random, shape)][random.integers(2)]
    whole = Decomposition.of(point)
    values = np.where(whole.values > NEGLIGIBLE, 1, random.random(len(whole.values)))
    complementary, share = whole.with_values(values).part(), random.choice([0, random.random()])
    floor = (scale - ball.radius) * random.choice([1, random.uniform(0.5, 1)])
    return {
        "𝓕": ball,
        "Z": point,
        "V": (1 - share) * complementary + share * _unit(random, shape, spectral=True),
        "α_𝓕": floor,
        "ρ_𝓕": random.uniform(1.01, 2) * phi.slope_at_one() / floor,
    }


def _constraints(
    random: Generator, matrix: Array, slacks: dict[str, Array], symmetric: bool
) -> tuple[dict[str, Any], Array]:
    """Constraints that `matrix` meets with the given slacks, with multipliers; and their sum in the dual equation."""
    symbols: dict[str, Any] = {}
    total = 0 * matrix
    for name, slack in slacks.items():
        rows = random.standard_normal((len(slack), *matrix.shape))
        rows = rows + rows.swapaxes(1, 2) if symmetric else rows
        operator, multiplier = Dense(rows.reshape(len(slack), -1), matrix.shape), random.random(len(slack))
        values = operator, operator.apply(matrix) + slack, multiplier
        symbols |= {
            f"{role} of {name}": value for role, value in zip(("operator", "data", "multiplier"), values, strict=True)
        }
        total = total + operator.adjoint(multiplier)
    return symbols, total


def _sensing_dual(random: Generator) -> dict[str, Any]:
    matrix, outer = random.standard_normal((2, 4, 6))
    slacks = {"(24)'s ball": 0.3 * _unit(random, (9,)), "(24)'s entries": np.zeros(3)}
    symbols, total = _constraints(random, matrix, slacks, symmetric=False)
    weight = total + outer + _unit(random, matrix.shape, spectral=True)
    return symbols | {
        "X of (24)": matrix,
        "C of (24)": weight,
        "Y of (25)": outer,
        "R": spectral_norm(matrix),
        "δ of (24)": 0.3,
    }


def _psd_dual(random: Generator) -> dict[str, Any]:
    matrix, slack = (factor @ factor.T for factor in random.standard_normal((2, 5, 3)))
    slacks = {"(26)'s ball": 0.3 * _unit(random, (7,)), "(26)'s entries": np.zeros(3), "(26)'s caps": random.random(2)}
    symbols, total = _constraints(random, matrix, slacks, symmetric=True)
    return symbols | {"X of (26)": matrix, "C of (26)": slack - total, "δ of (26)": 0.3}
