"""Theorem A: Proposition 4.1 holds without its factor √(1 + rγ²/(2s)).

Throughout, ℓ = ϑ₋(2r + 2s), x = cγ, F = Q(Δ) and P = Q − ℓ⟨·, ·⟩.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, partial

from rankstage.reports.proofs.smt import facts, sampling
from rankstage.reports.proofs.smt.assumption import (
    ASSUMPTION,
    ITERATE,
    LOW,
    MIDDLE_HIGH,
    MIDDLE_LOW,
    MIDDLE_RANK,
    RIGHT_ROOT,
    ROOT_2R,
    WEIGHT,
    WHOLE_R,
    C,
    c_is_not_negative,
    in_range,
    restricted_ratio,
    xi_zero,
    xi_zero_is_printed,
)
from rankstage.reports.proofs.smt.chain import Line, Theorem, defining, given, step
from rankstage.reports.proofs.smt.exact import ExactStage
from rankstage.reports.proofs.smt.guards import guard_is
from rankstage.reports.proofs.smt.quantities import R, S, energy, frobenius, inner, spectral, theta_plus
from rankstage.reports.proofs.smt.restricted import WHOLE_S
from rankstage.reports.proofs.smt.terms import TERMS, Term, equal, every, implies, term


def sharp_factor(gamma: Term) -> Term:
    return term(ASSUMPTION.sharp_error_factor(gamma, TERMS)).called(f"Ξ♯({gamma})/Ξ(0)")


def sharp_factor_is_as_stated(gamma: Term) -> Line:
    factor = sharp_factor(gamma)
    formula = equal(factor * (1 - C * gamma), 1)
    guard = guard_is("Ξ♯", partial(ASSUMPTION.sharp_error_factor, gamma), in_range(gamma).formula, gamma**2 <= 2)
    return step("Ξ♯ is as stated", factor > 0, formula, by=[defining(factor), in_range(gamma)]).alongside(guard)


def _low_is_positive() -> Line:
    return step("ℓ > 0", LOW > 0, by=[restricted_ratio()])


def _wider_rank_loses_little() -> Line:
    """Keep a random 2r + s of the singular triples of the matrix that attains ℓ."""
    wide, sizes = MIDDLE_RANK + S, [WHOLE_R, WHOLE_S]
    subset = sampling.Subset(wide, MIDDLE_RANK)
    diagonal, rest = subset.diagonal - MIDDLE_LOW, LOW - subset.diagonal
    mean = step(
        "Q − ϑ₋(2r + s)⟨·, ·⟩ has a mean of at least 0 on the subsets",
        diagonal * (wide - 1) + rest * (MIDDLE_RANK - 1) >= 0,
        by=[subset.mean_energy_is(), subset.mean_energy_at_least(), *sizes],
    )
    return step(
        "ℓ ≥ θ − (Θ − θ)·s/(2r + s − 1)",
        (MIDDLE_LOW - LOW) * (MIDDLE_RANK - 1) <= S * (MIDDLE_HIGH - MIDDLE_LOW),
        by=[mean, subset.diagonal_at_most(), *sizes],
    )


@dataclass(frozen=True)
class SharpStage:
    exact: ExactStage

    @cached_property
    def x(self) -> Term:
        return (C * self.exact.gamma).called("x")

    @cached_property
    def total(self) -> Term:
        return energy(self.exact.stage.blocks.whole).called("F")

    @cached_property
    def scale(self) -> Term:
        return (LOW * frobenius(self.exact.stage.tangent_part) ** 2).called("ℓh²")

    @cached_property
    def moderate(self) -> Line:
        return given("γ ≤ √2", self.exact.gamma**2 <= 2)

    @cached_property
    def x_in_range(self) -> Line:
        by = [defining(self.x), in_range(self.exact.gamma), c_is_not_negative()]
        return step("0 ≤ x < 1", self.x >= 0, self.x < 1, by=by)

    @cached_property
    def _tail_is_small(self) -> Line:
        stage, h = self.exact.stage, frobenius(self.exact.stage.tangent_part)
        squared = step(
            "t² ≤ 2rγ²h²", stage.tail**2 <= 2 * R * (self.exact.gamma * h) ** 2, by=[self.exact.lemma_5, RIGHT_ROOT]
        )
        return step(
            "(ϑ₊(s) − ℓ)t² ≤ 4s·x²ℓh²",
            self.scale >= 0,
            (theta_plus(S) - LOW) * stage.tail**2 <= 4 * S * self.x**2 * self.scale,
            by=[squared, restricted_ratio(), defining(self.x, self.scale), WHOLE_R, WHOLE_S],
        )

    @cached_property
    def _blocks(self) -> tuple[Line, Line]:
        """Two lower bounds on F from G = P_M(Δ) alone."""
        stage, x, total = self.exact.stage, self.x, self.total
        blocks, part, pair = stage.blocks, stage.kept_part, stage.pair
        block, own, both = blocks.worst(part), energy(part), energy(part, blocks.whole)
        floor, reach = (LOW * frobenius(part) ** 2).called("ℓh_M²"), (pair.bound * spectral(block)).called("π̄‖Y‖")
        spilled = step(
            "π̄‖Y‖ ≤ ct/√(2r)",
            reach >= 0,
            reach * ROOT_2R <= C * stage.tail,
            by=[defining(reach), stage.small_pi, blocks.worst_is_flat(part), WHOLE_S, RIGHT_ROOT],
        )
        near = step(
            "π̄‖Y‖ ≤ x·h_M",
            reach >= 0,
            reach <= x * frobenius(part),
            by=[
                spilled,
                self.exact.exactly(stage.kept_cone),
                self.exact.no_leak,
                defining(x),
                c_is_not_negative(),
                RIGHT_ROOT,
            ],
        )
        cross = step(
            "Q(G, Y)² ≤ 4x²·ℓh_M²·P(G)",
            floor >= 0,
            pair.excess >= 0,
            energy(part, block) ** 2 <= 4 * x**2 * floor * pair.excess,
            by=[stage.of_pair(pair.cross), near, defining(floor), _low_is_positive()],
        )
        summed = step(
            "Q(G, Δ) ≥ Q(G) + Q(G, Y)",
            equal(own, floor + pair.excess),
            both >= own + energy(part, block),
            by=[
                facts.linear(lambda other: energy(part, other), blocks.whole, part, blocks.rest),
                blocks.worst_is_lower(part),
                defining(pair.excess),
            ],
        )
        schwarz = facts.energy_cauchy_schwarz(part, blocks.whole)
        aligned = step("Q(G, Δ) ≥ (1 − x)Q(G)", both >= (1 - x) * own, by=[summed, cross, self.x_in_range])
        rough = step("F ≥ (1 − x)²Q(G)", total >= (1 - x) ** 2 * own, by=[aligned, schwarz, self.x_in_range])
        worst = (own + energy(part, block)).called("Q(G) + Q(G, Y)")
        least = step(
            "minimise over P(G)",
            worst >= 0,
            worst**2 * (1 + x) >= (1 - x) ** 2 * (1 + 3 * x) * floor * own,
            by=[
                defining(worst),
                cross,
                step("Q(G) = ℓh_M² + P(G)", equal(own, floor + pair.excess), by=[summed]),
                self.x_in_range,
            ],
        )
        nested = step(
            "0 ≤ ℓh² ≤ ℓh_M² ≤ Q(G)",
            self.scale >= 0,
            self.scale <= floor,
            floor <= own,
            by=[defining(self.scale, floor), blocks.kept_holds_the_space(), _low_is_positive(), summed, cross],
        )
        squared = step(
            "F·Q(G) ≥ (Q(G) + Q(G, Y))²",
            total >= 0,
            total * own >= worst**2,
            by=[schwarz, step("Q(G, Δ) ≥ Q(G) + Q(G, Y) ≥ 0", both >= worst, worst >= 0, by=[summed, least])],
        )
        fine = step(
            "F ≥ ℓh²(1 − x)²(1 + 3x)/(1 + x)",
            total * (1 + x) >= (1 - x) ** 2 * (1 + 3 * x) * self.scale,
            by=[least, squared, nested, self.x_in_range],
        )
        return rough, fine

    @cached_property
    def first_part(self) -> Line:
        """Replace R = P_T⊥(Δ) by the mean Ȳ of N random rank-one matrices, which has low rank and the mean R."""
        stage, x, total, scale = self.exact.stage, self.x, self.total, self.scale
        change, tangent, tail = stage.blocks.whole, stage.tangent_part, stage.blocks.tail
        sizes, sample = [WHOLE_R, WHOLE_S], sampling.Atoms(tail, MIDDLE_RANK + S)
        size = (LOW * stage.error**2).called("ℓe²")
        p = (energy(tangent) - LOW * frobenius(tangent) ** 2).called("p")
        u = (energy(tangent, tail) - LOW * inner(tangent, tail)).called("u")
        m = (energy(tail) - LOW * frobenius(tail) ** 2).called("m")
        few = sample.mean_excess(2 * S)
        room = (x**2 * scale).called("x²ℓh²")
        atoms = step(
            "E P(Y) ≤ 4s·x²ℓh²",
            room >= 0,
            sample.excess <= 4 * S * room,
            by=[sample.excess_at_most(S), self._tail_is_small, defining(room), WHOLE_S],
        )
        floor = step(
            "Ȳ alone, with N = 2r + 2s, gives m/(2s) ≥ −2x²ℓh²/3",
            3 * m >= -4 * S * room,
            by=[sample.mean_excess_is(2 * R + 2 * S), sample.mean_excess_not_negative(2 * R + 2 * S), atoms, *sizes],
        )
        mean = step(
            "E P(Ȳ) ≤ (1 − 1/2s)m + 2x²ℓh² at N = 2s",
            2 * S * few <= (2 * S - 1) * m + 4 * S * room,
            by=[sample.mean_excess_is(2 * S), atoms, WHOLE_S],
        )
        plane = step(
            "P ≥ 0 on the plane of K and Ȳ",
            p >= 0,
            few >= 0,
            u**2 <= p * few,
            by=[sample.on_a_plane(tangent, 2 * S), facts.tangent_rank(change), WHOLE_S],
        )
        expanded = step(
            "F = ℓe² + p + 2u + m, Q(K) = ℓh² + p and Q(K, Δ) = Q(K) + u",
            equal(total, size + p + 2 * u + m),
            equal(energy(tangent), scale + p),
            equal(energy(tangent, change), scale + p + u),
            by=[
                facts.energy_of_sum(change, tangent, tail),
                facts.linear(lambda other: energy(tangent, other), change, tangent, tail),
                facts.pythagoras(change, tangent, tail),
                defining(size, scale, p, u, m),
            ],
        )
        summed = step("p + 2u + E P(Ȳ) ≥ 0", p + 2 * u + few >= 0, by=[plane])
        cases = step(
            "the two signs of m",
            implies(m >= 0, total >= size - 2 * room),
            implies(m < 0, every(3 * total >= 3 * size - 8 * room, few <= 2 * room)),
            by=[summed, mean, floor, expanded, WHOLE_S],
        )
        goal, ranges = (
            total >= (1 - x) ** 2 * size,
            [self.x_in_range, step("ℓh² ≥ 0", scale >= 0, by=[self._tail_is_small])],
        )
        first_case = step(
            "if F ≥ ℓe² − 2x²ℓh²",
            implies(total >= size - 2 * room, goal),
            by=[self._blocks[1], defining(room), *ranges],
        )
        aligned = step(
            "Cauchy-Schwarz for Q at K and Δ",
            total >= 0,
            total * (scale + p) >= (scale + p + u) ** 2,
            by=[facts.energy_cauchy_schwarz(tangent, change), expanded],
        )
        narrow = given("E P(Ȳ) ≤ 2x²ℓh²", few <= 2 * room)
        cross = step("u² ≤ 2x²ℓh²·p", p >= 0, u**2 <= 2 * x**2 * scale * p, by=[plane, narrow, defining(room)])
        least = step(
            "minimise over p and u",
            3 * (2 - x) * total >= 8 * x * (1 - x) ** 2 * scale,
            by=[aligned, cross, *ranges],
        )
        second_case = step(
            "if F ≥ ℓe² − 8x²ℓh²/3",
            implies(3 * total >= 3 * size - 8 * room, goal),
            by=[least, defining(room), *ranges],
        )
        return step("F ≥ (1 − x)²ℓe²", goal, by=[cases, first_case, second_case.supposing(narrow)])

    @cached_property
    def second_part(self) -> Line:
        stage, total, sizes = self.exact.stage, self.total, [WHOLE_R, WHOLE_S]
        error, part, shrink = stage.error, stage.kept_part, ((1 - self.x) ** 2).called("(1 − x)²")
        signs = step(
            "(1 − x)² ≥ 0 and 0 < θ ≤ Θ",
            shrink >= 0,
            MIDDLE_LOW > 0,
            MIDDLE_LOW <= MIDDLE_HIGH,
            by=[defining(shrink), xi_zero_is_printed(), facts.thetas_ordered(MIDDLE_RANK, MIDDLE_RANK), *sizes],
        )
        goal, narrow = (
            total * MIDDLE_HIGH >= shrink * (MIDDLE_LOW * error) ** 2,
            MIDDLE_HIGH * S <= MIDDLE_LOW * (MIDDLE_RANK - 1),
        )
        wide = MIDDLE_HIGH * S > MIDDLE_LOW * (MIDDLE_RANK - 1)
        close = step(
            "if Θ/θ ≤ (2r + s − 1)/s, then ℓ ≥ θ²/Θ",
            implies(narrow, LOW * MIDDLE_HIGH >= MIDDLE_LOW**2),
            by=[_wider_rank_loses_little(), signs, *sizes],
        )
        far = step(
            "otherwise e²/h_M² ≤ Θ/θ, by Lemma 6",
            implies(wide, MIDDLE_LOW * error**2 <= MIDDLE_HIGH * frobenius(part) ** 2),
            by=[self.exact.lemma_6, self.moderate, signs, *sizes],
        )
        kept = step(
            "F ≥ (1 − x)²θh_M²",
            total >= shrink * MIDDLE_LOW * frobenius(part) ** 2,
            by=[
                self._blocks[0],
                facts.energy_at_least(part, MIDDLE_RANK),
                stage.blocks.kept_rank(stage.blocks.whole),
                signs,
            ],
        )
        by_first = step(
            "part (i) covers the first case",
            implies(LOW * MIDDLE_HIGH >= MIDDLE_LOW**2, goal),
            by=[self.first_part, defining((LOW * error**2).called("ℓe²")), signs],
        )
        by_blocks = step(
            "the blocks cover the second",
            implies(MIDDLE_LOW * error**2 <= MIDDLE_HIGH * frobenius(part) ** 2, goal),
            by=[kept, signs],
        )
        return step("F ≥ (1 − x)²e²θ²/Θ", goal, by=[close, far, by_first, by_blocks])

    @cached_property
    def error_bound(self) -> Line:
        error, gamma = self.exact.stage.error, self.exact.gamma
        shrink = ((1 - self.x) ** 2).called("(1 − x)²")
        squared = step(
            "(1 − x)²e² ≤ Ξ(0)²",
            shrink * error**2 <= xi_zero() ** 2,
            xi_zero() > 0,
            by=[self.second_part, self.exact.exactly(self.exact.stage.misfit), xi_zero_is_printed()],
        )
        return step(
            "‖X − X̄‖_F ≤ Ξ♯(γ)",
            error <= xi_zero() * sharp_factor(gamma),
            by=[squared, defining(shrink), sharp_factor_is_as_stated(gamma), self.x_in_range],
        )


def theorem_a() -> Theorem:
    sharp = SharpStage(ExactStage(WEIGHT, ITERATE))
    return Theorem([*sharp.exact.hypotheses, sharp.moderate], [sharp.error_bound])
