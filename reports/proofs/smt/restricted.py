"""Appendix B: Lemmas 3 and 4 on the restricted eigenvalues."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rankstage.reports.proofs.smt import facts
from rankstage.reports.proofs.smt.chain import Line, Source, Theorem, defining, given, met, step
from rankstage.reports.proofs.smt.quantities import (
    OPERATOR,
    TANGENT,
    Decomposition,
    R,
    S,
    across,
    along,
    energy,
    frobenius,
    inner,
    kept,
    leading,
    nuclear,
    rank,
    spectral,
    svd,
    theta_minus,
    theta_plus,
)
from rankstage.reports.proofs.smt.terms import Operation, Term, equal, every, implies, maximum, sqrt, symbol
from rankstage.solver.problem import lowrank
from rankstage.solver.problem.lowrank import Array

SORTED_BLOCKS = Source(
    "sorted singular values",
    "Cut an SVD into blocks R₁, R₂, … of s values each. Then s‖R_(i+1)‖ ≤ ‖Rᵢ‖_*, and R₂ + R₃ + … is a convex "
    "combination of its blocks, each rescaled to the spectral norm ‖R₂‖ + ‖R₃‖ + ….",
)
DEFINITION_OF_PI = Source("definition of π", "π(k, l) of (31) is at least each of its quotients, and at least 0.")


@facts.CAUCHY_SCHWARZ
def _excess_on_a_plane(first: Term, second: Term, k: Term) -> Term:
    """Q − ϑ₋(k)⟨·, ·⟩ is positive semidefinite on a plane of matrices of rank at most k."""
    own = [energy(matrix) - theta_minus(k) * frobenius(matrix) ** 2 for matrix in (first, second)]
    cross = energy(first, second) - theta_minus(k) * inner(first, second)
    return implies(rank(first) + rank(second) <= k, every(own[0] >= 0, own[1] >= 0, cross**2 <= own[0] * own[1]))


@dataclass(frozen=True)
class Pair:
    """Lemma 3, for orthogonal matrices of rank at most k and l."""

    first: Term
    second: Term
    k: Term
    l: Term  # noqa: E741

    @cached_property
    def low(self) -> Term:
        return theta_minus(self.k + self.l)

    @cached_property
    def spread(self) -> Term:
        return sqrt(theta_plus(self.l) / self.low - 1).called("√(ϑ₊/ϑ₋ − 1)")

    @cached_property
    def bound(self) -> Term:
        return (sqrt(self.l) / 2 * self.spread).called("π̄")

    @cached_property
    def excess(self) -> Term:
        return (energy(self.first) - self.low * frobenius(self.first) ** 2).called("Q − ϑ₋‖·‖²_F")

    @cached_property
    def admissible(self) -> Line:
        ranks = rank(self.first) <= self.k, rank(self.second) <= self.l
        return given("⟨X, Y⟩ = 0, rank(X) ≤ k and rank(Y) ≤ l", equal(inner(self.first, self.second), 0), *ranks)

    @cached_property
    def invertible(self) -> Line:
        return given("k, l ≥ 1 and ϑ₋(k + l) > 0", self.k >= 1, self.l >= 1, self.low > 0)

    @cached_property
    def size(self) -> Line:
        low, high = self.low, theta_plus(self.l)
        spread = step(
            "the spread of ϑ is real",
            self.spread >= 0,
            equal(low * self.spread**2, high - low),
            by=[defining(self.spread), facts.thetas_ordered(self.k + self.l, self.l), self.invertible],
        )
        return step(
            "Lemma 3's bound π̄ has 4ϑ₋π̄² = l(ϑ₊ − ϑ₋)",
            self.bound >= 0,
            equal(4 * low * self.bound**2, self.l * (high - low)),
            by=[defining(self.bound), spread, self.invertible],
        )

    @cached_property
    def cross(self) -> Line:
        first, second, low = self.first, self.second, self.low
        other = (energy(second) - low * frobenius(second) ** 2).called("Q(Y) − ϑ₋‖Y‖²_F")
        plane = step(
            "Cauchy-Schwarz for Q − ϑ₋⟨·, ·⟩",
            self.excess >= 0,
            energy(first, second) ** 2 <= self.excess * other,
            by=[_excess_on_a_plane(first, second, self.k + self.l), self.admissible],
        )
        small = step(
            "Y has little energy above ϑ₋",
            other <= self.l * (theta_plus(self.l) - low) * spectral(second) ** 2,
            by=[
                defining(other),
                facts.energy_at_most(second, self.l),
                facts.frobenius_by_rank(second, self.l),
                facts.thetas_ordered(self.k + self.l, self.l),
                self.admissible,
                self.invertible,
            ],
        )
        return step(
            "Q(X, Y)² ≤ 4ϑ₋π̄²‖Y‖²(Q(X) − ϑ₋‖X‖²_F)",
            self.excess >= 0,
            energy(first, second) ** 2 <= 4 * low * self.excess * (self.bound * spectral(second)) ** 2,
            by=[plane, small, self.size],
        )

    @cached_property
    def lemma_3(self) -> Line:
        first, second = self.first, self.second
        means = step(
            "the arithmetic and the geometric mean",
            energy(first) >= 0,
            4 * self.low * self.excess * frobenius(first) ** 2 <= energy(first) ** 2,
            by=[defining(self.excess), step("Q(X) ≥ ϑ₋‖X‖²_F", self.excess >= 0, by=[self.cross])],
        )
        reach = (self.bound * spectral(second)).called("π̄‖Y‖")
        positive = step("π̄ ≥ 0", self.bound >= 0, by=[self.size])
        scaled = step(
            "take roots",
            abs(energy(first, second)) * frobenius(first) <= reach * energy(first),
            by=[self.cross, means, step("π̄‖Y‖ ≥ 0", reach >= 0, by=[defining(reach), positive])],
        )
        return step("Lemma 3", quotient_under(first, second, self.bound), by=[scaled, defining(reach), positive])


def quotient_under(first: Term, second: Term, bound: Term) -> Term:
    """The quotient of (31), for Y and for −Y, is at most `bound`."""
    return every(bound >= 0, abs(energy(first, second)) * frobenius(first) <= bound * energy(first) * spectral(second))


def _worst_block(operator: Any, tail: Decomposition, size: float, matrix: Array) -> Array:
    starts = range(int(size), len(tail.values), int(size))
    signs = [
        tail.with_values(tail.values / tail.values[at]).part(at, at + int(size))
        for at in starts
        if tail.values[at] > 1e-12
    ]
    total = sum(tail.values[at] for at in starts)
    image = operator.apply(matrix)
    return total * min(signs, key=lambda block: lowrank.inner(image, operator.apply(block)), default=0 * matrix)


_WIDTH = Operation("l", lambda space: float(space.left.shape[1] + space.right.shape[1]))
_WORST_BLOCK = Operation("Y", _worst_block)


@dataclass(frozen=True)
class Blocks:
    """G split along 𝓛 = `space`⊥ and M = 𝓛⊥ ⊕ 𝒥₁, where the members of 𝓛⊥ have rank at most `width`."""

    space: Term
    whole: Term

    @property
    def width(self) -> Term:
        return 2 * R if self.space == TANGENT else _WIDTH(self.space)

    @property
    def tail(self) -> Term:
        return across(self.space, self.whole)

    @property
    def head(self) -> Term:
        return leading(svd(self.tail), S).called("R₁")

    @property
    def rest(self) -> Term:
        return (self.tail - self.head).called("(R₂ + R₃ + …)")

    def kept(self, matrix: Term) -> Term:
        return kept(self.space, svd(self.tail), S, matrix)

    def worst(self, part: Term) -> Term:
        """The rescaled block Y with the least Q(`part`, Y)."""
        return _WORST_BLOCK(OPERATOR, svd(self.tail), S, part)

    def pair(self, part: Term) -> Pair:
        return Pair(part, self.worst(part), self.width + S, S)

    @facts.TANGENT_SPACE
    def kept_rank(self, matrix: Term) -> Term:
        return rank(self.kept(matrix)) <= self.width + S

    @SORTED_BLOCKS
    def worst_is_lower(self, part: Term) -> Term:
        return energy(part, self.worst(part)) <= energy(part, self.rest)

    @SORTED_BLOCKS
    def worst_is_flat(self, part: Term) -> Term:
        return S * spectral(self.worst(part)) <= nuclear(self.tail)

    @SORTED_BLOCKS
    def rest_is_flat(self) -> Term:
        return S * spectral(self.rest) <= nuclear(self.head)

    @facts.SVD
    def worst_is_apart(self, matrix: Term) -> Term:
        block = self.worst(self.kept(matrix))
        return every(equal(inner(self.kept(matrix), block), 0), rank(block) <= S)

    @facts.SVD
    def nuclear_norms_add(self) -> Term:
        return equal(nuclear(self.tail), nuclear(self.head) + nuclear(self.rest))

    @facts.PROJECTIONS
    def kept_holds_the_space(self) -> Term:
        return frobenius(along(self.space, self.whole)) <= frobenius(self.kept(self.whole))

    @facts.PROJECTIONS
    def kept_once(self) -> Term:
        return equal(frobenius(self.kept(self.whole - self.kept(self.whole))), 0)

    def lemma_4(self, matrix: Term, bound: Term, bounded: Line) -> Line:
        """For H = P_M(`matrix`), where `bounded` shows that `bound` may stand for π at H and the worst block."""
        part, k = self.kept(matrix), self.width + S
        miss, block, size = self.kept(self.whole - part), self.worst(part), frobenius(part)
        low, high, own = theta_minus(k), theta_plus(k), energy(part)
        spill = (bound * nuclear(self.tail) / S).called("π‖P_𝓛(G)‖_*/s")
        ranged = step(
            "H has rank at most l + s",
            low * size**2 <= own,
            own <= high * size**2,
            by=[facts.energy_at_least(part, k), facts.energy_at_most(part, k), self.kept_rank(matrix)],
        )
        missed = step(
            "P_M(G − H) has rank at most l + s",
            energy(miss) <= high * frobenius(miss) ** 2,
            by=[facts.energy_at_most(miss, k), self.kept_rank(self.whole - part)],
        )
        near = step(
            "(32)",
            energy(part, miss) >= -high * size * frobenius(miss),
            by=[facts.energy_cauchy_schwarz(part, miss), ranged, missed],
        )
        reach = step(
            "the worst block is flat",
            spill >= 0,
            bound * spectral(block) <= spill,
            by=[defining(spill), self.worst_is_flat(part), WHOLE_S, step("π ≥ 0", bound >= 0, by=[bounded])],
        )
        far = step(
            "the later blocks take little from Q(H)",
            energy(part, self.rest) * size >= -spill * own,
            by=[self.worst_is_lower(part), bounded, reach, step("Q(H) ≥ 0", own >= 0, by=[ranged])],
        )
        main = step(
            "(33)",
            implies(size > spill, own + energy(part, self.rest) >= low * (size - spill) * size),
            by=[far, ranged, step("the spill is not negative", spill >= 0, by=[reach])],
        )
        parts = facts.linear(lambda other: energy(part, other), self.whole, part, miss, self.rest)
        lower = low * (size - spill) * size - high * size * frobenius(miss)
        return step("Lemma 4", maximum(0, energy(part, self.whole)) >= lower, by=[parts, main, near])


WHOLE_S = given("s ≥ 1", S >= 1)


def lemma_3() -> Theorem:
    pair = Pair(symbol("Y₁"), symbol("Y₂"), symbol("k"), symbol("l"))
    return Theorem([pair.admissible, pair.invertible], [pair.lemma_3])


# π has no closed form. Any number above it makes the cited fact and the lemma hold, so scenes use Lemma 3's bound.
_PI = Operation(
    "π({1}, {2})",
    lambda operator, k, size: (
        np.sqrt(size * (operator.theta_plus(int(size)) / operator.theta_minus(int(k + size)) - 1)) / 2
    ),
)


@DEFINITION_OF_PI
def _pi_is_the_supremum(pair: Pair) -> Term:
    return implies(pair.admissible.formula, quotient_under(pair.first, pair.second, _PI(OPERATOR, pair.k, pair.l)))


def lemma_4() -> Theorem:
    space, matrix = symbol("𝓛⊥"), symbol("H")
    blocks = Blocks(space, symbol("G"))
    pair = blocks.pair(blocks.kept(matrix))
    pi = _PI(OPERATOR, pair.k, pair.l)
    admissible = met(pair.admissible, blocks.worst_is_apart(matrix), blocks.kept_rank(matrix))
    bounded = step(
        "π bounds the quotient of H and the worst block",
        quotient_under(pair.first, pair.second, pi),
        by=[_pi_is_the_supremum(pair), admissible],
    )
    return Theorem([WHOLE_S], [blocks.lemma_4(matrix, pi, bounded)])
