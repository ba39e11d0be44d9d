"""One stage with a gap and an excess: Theorem C, along the lines of the proof of Proposition 4.1."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from rankstage.reports.proofs.smt import facts
from rankstage.reports.proofs.smt.assumption import (
    ASSUMPTION,
    DATA,
    DELTA,
    MIDDLE_HIGH,
    MIDDLE_LOW,
    MIDDLE_RANK,
    NOISE_FITS,
    RIGHT_ROOT,
    ROOT_2R,
    WEIGHT,
    WHOLE_R,
    C,
    c_is_not_negative,
    common_hypotheses,
    gamma_is_printed,
    gamma_of,
    has_gamma,
    in_range,
    objective,
    restricted_ratio,
    weight_across,
    weight_along,
    xi_zero,
    xi_zero_is_positive,
    xi_zero_is_printed,
)
from rankstage.reports.proofs.smt.chain import Line, Theorem, defining, given, met, step
from rankstage.reports.proofs.smt.quantities import (
    TANGENT,
    TRUE_SIGN,
    TRUTH,
    R,
    S,
    across,
    along,
    energy,
    frobenius,
    inner,
    measured,
    nuclear,
)
from rankstage.reports.proofs.smt.restricted import WHOLE_S, Blocks, Pair
from rankstage.reports.proofs.smt.terms import TERMS, Term, equal, maximum, symbol, term
from rankstage.theory.inexact import inexact_error, inexact_parts

_POSITIVE_ROOT = step("√(2r) > 0", ROOT_2R > 0, by=[RIGHT_ROOT])


@dataclass(frozen=True)
class Stage:
    """X with f_W(X) ≤ f_W(X̄) + gap·Ξ(0) and ‖𝒜X − b‖ ≤ (1 + excess)·δ, where γ(W) ≤ gamma and ‖P_T⊥(W)‖ ≤ w."""

    weight: Term
    iterate: Term
    gamma: Term
    w: Term
    gap: Term
    excess: Term

    @cached_property
    def blocks(self) -> Blocks:
        return Blocks(TANGENT, (self.iterate - TRUTH).called("Δ"))

    @property
    def error(self) -> Term:
        return frobenius(self.blocks.whole)

    @property
    def tail(self) -> Term:
        """t = ‖P_T⊥(Δ)‖_*."""
        return nuclear(self.blocks.tail)

    @property
    def tangent_part(self) -> Term:
        return along(TANGENT, self.blocks.whole)

    @property
    def kept_part(self) -> Term:
        return self.blocks.kept(self.blocks.whole)

    @cached_property
    def pair(self) -> Pair:
        return self.blocks.pair(self.kept_part)

    @cached_property
    def leak(self) -> Term:
        return (self.absolute_gap / (1 - self.w)).called("ε̂")

    @cached_property
    def absolute_gap(self) -> Term:
        return self.gap * xi_zero()

    @cached_property
    def descends(self) -> Line:
        reached = objective(self.weight, self.iterate) <= objective(self.weight, TRUTH) + self.absolute_gap
        return given("f_W(X) ≤ f_W(X̄) + ε with ε ≥ 0", reached, self.absolute_gap >= 0)

    @cached_property
    def fits(self) -> Line:
        inside = frobenius(measured(self.iterate) - DATA) <= (1 + self.excess) * DELTA
        return given("‖𝒜X − b‖ ≤ δ + η with η ≥ 0", inside, self.excess >= 0)

    @cached_property
    def bounded(self) -> Line:
        weight = self.weight
        return given(
            "γ(W) ≤ γ and ‖P_T⊥(W)‖ ≤ w < 1",
            gamma_of(weight) <= self.gamma,
            weight_across(weight) <= self.w,
            self.w < 1,
        )

    @cached_property
    def cone(self) -> Line:
        """Lemma 5, keeping the gap."""
        weight, change, h = self.weight, self.blocks.whole, frobenius(self.tangent_part)
        shifted, outer = weight - TRUE_SIGN, across(TANGENT, weight)
        pulled = step(
            "t ≤ ⟨W − Ū₁V̄₁ᵀ, Δ⟩ + ε",
            self.tail <= inner(shifted, change) + self.absolute_gap,
            by=[
                self.descends,
                facts.subgradient(self.iterate),
                facts.linear(lambda matrix: inner(weight, matrix), self.iterate, TRUTH, change),
                facts.linear(lambda matrix: inner(matrix, change), weight, TRUE_SIGN, shifted),
            ],
        )
        split = step(
            "split that inner product along T and T⊥",
            self.tail * (1 - weight_across(weight)) <= weight_along(weight) * h + self.absolute_gap,
            by=[
                pulled,
                facts.split_inner(shifted, change),
                facts.same(across(TANGENT, shifted), outer, lambda matrix: inner(matrix, self.blocks.tail)),
                facts.cauchy_schwarz(along(TANGENT, shifted), self.tangent_part),
                facts.dual_norms(outer, self.blocks.tail),
            ],
        )
        printed = gamma_is_printed(weight).granting(met(has_gamma(weight), self.bounded))
        leak = step(
            "ε̂ covers the gap",
            self.leak >= 0,
            self.absolute_gap <= self.leak * (1 - weight_across(weight)),
            by=[defining(self.leak), self.bounded, step("ε ≥ 0", self.absolute_gap >= 0, by=[self.descends])],
        )
        return step(
            "t ≤ γ√(2r)·h + ε̂",
            self.gamma >= 0,
            self.leak >= 0,
            self.tail <= self.gamma * ROOT_2R * h + self.leak,
            by=[split, printed, leak, self.bounded, RIGHT_ROOT],
        )

    @cached_property
    def kept_cone(self) -> Line:
        reach = self.gamma * ROOT_2R * frobenius(self.kept_part) + self.leak
        by = [self.cone, self.blocks.kept_holds_the_space(), RIGHT_ROOT]
        return step("t ≤ γ√(2r)·h_M + ε̂", self.gamma >= 0, self.leak >= 0, self.tail <= reach, by=by)

    @cached_property
    def remainder(self) -> Line:
        """The heart of Lemma 6."""
        blocks = self.blocks
        rest = step(
            "the later blocks are small",
            4 * S * frobenius(blocks.rest) ** 2 <= self.tail**2,
            by=[facts.frobenius_between(blocks.rest), blocks.rest_is_flat(), blocks.nuclear_norms_add(), WHOLE_S],
        )
        return step(
            "e² ≤ h_M² + t²/(4s)",
            4 * S * self.error**2 <= 4 * S * frobenius(self.kept_part) ** 2 + self.tail**2,
            by=[rest, facts.pythagoras(blocks.whole, self.kept_part, blocks.rest)],
        )

    def of_pair(self, line: Line) -> Line:
        """A line of Lemma 3 at P_M(Δ) and the worst block, where its hypotheses hold."""
        whole, pair = self.blocks.whole, self.pair
        proofs = (
            met(pair.admissible, self.blocks.worst_is_apart(whole), self.blocks.kept_rank(whole)),
            met(pair.invertible, restricted_ratio(), WHOLE_R, WHOLE_S),
        )
        return line.granting_any(*proofs)

    @cached_property
    def small_pi(self) -> Line:
        pi, sizes = self.pair.bound, [WHOLE_R, WHOLE_S]
        by = [self.of_pair(self.pair.size), restricted_ratio(), *sizes]
        squared = step("2rπ̄² ≤ c²s²", pi >= 0, C >= 0, 2 * R * pi**2 <= (C * S) ** 2, by=by)
        return step("π̄/s ≤ c/√(2r)", pi >= 0, pi * ROOT_2R <= C * S, by=[squared, RIGHT_ROOT, WHOLE_S])

    @cached_property
    def misfit(self) -> Line:
        change = self.blocks.whole
        residuals = measured(self.iterate) - DATA, measured(TRUTH) - DATA
        return step(
            "‖𝒜Δ‖ ≤ 2δ + η",
            energy(change) <= (2 * DELTA * (1 + self.excess / 2)) ** 2,
            by=[
                facts.same(measured(change), residuals[0] - residuals[1], frobenius),
                facts.triangle(frobenius, *residuals),
                facts.energy_is_squared_norm(change),
                self.fits,
                NOISE_FITS,
            ],
        )

    @cached_property
    def core(self) -> Line:
        """Lemmas 3 and 4 at G = Δ and H = P_M(Δ)."""
        change, part, size = self.blocks.whole, self.kept_part, frobenius(self.kept_part)
        spill = (self.pair.bound * self.tail / S).called("π̄t/s")
        noise = (xi_zero() * (1 + self.excess / 2)).called("Ξ(0)(1 + η/2δ)")
        lemma_4 = self.blocks.lemma_4(change, self.pair.bound, self.of_pair(self.pair.lemma_3))
        lower = step(
            "Lemma 4 at H = P_M(Δ)",
            maximum(0, energy(part, change)) >= MIDDLE_LOW * (size - spill) * size,
            by=[lemma_4, self.blocks.kept_once()],
        )
        scaled = step(
            "the noise in units of Ξ(0)",
            noise >= 0,
            MIDDLE_LOW > 0,
            MIDDLE_HIGH * energy(change) <= (MIDDLE_LOW * noise) ** 2,
            by=[self.misfit, xi_zero_is_printed(), defining(noise), step("η ≥ 0", self.excess >= 0, by=[self.fits])],
        )
        kept = step(
            "P_M(Δ) has rank at most 2r + s",
            energy(part) <= MIDDLE_HIGH * size**2,
            by=[facts.energy_at_most(part, MIDDLE_RANK), self.blocks.kept_rank(change)],
        )
        upper = step(
            "Q(P_M(Δ), Δ) is at most the noise",
            noise >= 0,
            MIDDLE_LOW > 0,
            energy(part, change) <= MIDDLE_LOW * noise * size,
            by=[facts.energy_cauchy_schwarz(part, change), kept, scaled],
        )
        spilled = step(
            "π̄t/s ≤ ct/√(2r)",
            spill >= 0,
            spill * ROOT_2R <= C * self.tail,
            by=[defining(spill), self.small_pi, WHOLE_S],
        )
        return step(
            "h_M ≤ Ξ(0)(1 + η/2δ) + ct/√(2r)",
            size * ROOT_2R <= noise * ROOT_2R + C * self.tail,
            by=[lower, upper, spilled, RIGHT_ROOT],
        )

    @cached_property
    def parts(self) -> tuple[Term, Term]:
        head, tail = inexact_parts(ASSUMPTION, self.gamma, self.w, self.gap, self.excess, TERMS)
        return head.called("H"), tail.called("G")

    @cached_property
    def factor(self) -> Term:
        return term(inexact_error(ASSUMPTION, self.gamma, self.w, self.gap, self.excess, TERMS)).called("E/Ξ(0)")

    @cached_property
    def parts_are_as_stated(self) -> Line:
        (head, tail), unit = self.parts, (self.gap / (1 - self.w)).called("ε̂/Ξ(0)")
        return step(
            "H and G are as stated",
            equal(head * (1 - C * self.gamma) * ROOT_2R, (1 + self.excess / 2) * ROOT_2R + C * unit),
            equal(tail - unit, self.gamma * ROOT_2R * head),
            equal(self.leak, unit * xi_zero()),
            by=[
                defining(head, tail),
                in_range(self.gamma),
                _POSITIVE_ROOT,
                step(
                    "ε̂ in units of Ξ(0)",
                    equal(self.leak, unit * xi_zero()),
                    by=[defining(self.leak, unit), self.bounded],
                ),
            ],
        )

    @cached_property
    def absorbed(self) -> Line:
        (head, tail), size, slack = self.parts, frobenius(self.kept_part), 1 - C * self.gamma
        inserted = step(
            "insert the bound on t",
            size * slack * ROOT_2R <= xi_zero() * (1 + self.excess / 2) * ROOT_2R + C * self.leak,
            by=[self.core, self.kept_cone, c_is_not_negative()],
        )
        kept = step(
            "h_M ≤ H",
            size <= xi_zero() * head,
            by=[inserted, self.parts_are_as_stated, in_range(self.gamma), _POSITIVE_ROOT],
        )
        return step(
            "h_M ≤ H and t ≤ G",
            size <= xi_zero() * head,
            self.tail <= xi_zero() * tail,
            by=[kept, self.kept_cone, self.parts_are_as_stated, _POSITIVE_ROOT, xi_zero_is_positive()],
        )

    @cached_property
    def factor_is_as_stated(self) -> Line:
        head, tail = self.parts
        formula = equal(4 * S * self.factor**2, 4 * S * head**2 + tail**2)
        return step("E is as stated", self.factor >= 0, formula, by=[defining(self.factor), WHOLE_S])

    @cached_property
    def error_bound(self) -> Line:
        by = [self.absorbed, self.remainder, self.factor_is_as_stated, xi_zero_is_positive(), WHOLE_S]
        return step("‖X − X̄‖_F ≤ E", self.error <= xi_zero() * self.factor, by=by)

    @cached_property
    def excess_rank(self) -> Term:
        return nuclear(across(TANGENT, self.iterate))

    @cached_property
    def rank_bound(self) -> Line:
        same = facts.same(across(TANGENT, self.iterate), self.blocks.tail, nuclear)
        return step("‖P_T⊥(X)‖_* ≤ G", self.excess_rank <= xi_zero() * self.parts[1], by=[self.absorbed, same])


def rough_stage() -> Stage:
    return Stage(WEIGHT, symbol("X̂"), symbol("γ̂"), symbol("ŵ"), symbol("ε/Ξ(0)"), symbol("η/δ"))


def theorem_c() -> Theorem:
    stage = rough_stage()
    hypotheses = [*common_hypotheses(), stage.descends, stage.fits, stage.bounded, in_range(stage.gamma)]
    return Theorem(hypotheses, [stage.error_bound, stage.rank_bound])
