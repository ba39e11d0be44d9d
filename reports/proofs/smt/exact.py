"""An exactly solved stage: Lemmas 5 and 6, and Proposition 4.1 as the case ε = η = 0 of Theorem C."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from rankstage.reports.proofs.smt.assumption import (
    DATA,
    DELTA,
    ITERATE,
    RIGHT_ROOT,
    ROOT_2R,
    WEIGHT,
    WHOLE_R,
    C,
    common_hypotheses,
    error_factor,
    error_factor_is_printed,
    gamma_of,
    has_gamma,
    in_range,
    objective,
    rank_factor,
    rank_factor_is_printed,
    weight_across,
    xi_zero,
    xi_zero_is_positive,
)
from rankstage.reports.proofs.smt.chain import Line, Theorem, defining, given, met, step
from rankstage.reports.proofs.smt.quantities import TRUTH, R, S, frobenius, measured
from rankstage.reports.proofs.smt.restricted import WHOLE_S
from rankstage.reports.proofs.smt.stage import Stage
from rankstage.reports.proofs.smt.terms import Term, equal, term


@dataclass(frozen=True)
class ExactStage:
    """X solves the stage of the weight W, of which X̄ is a feasible point."""

    weight: Term
    iterate: Term

    @cached_property
    def stage(self) -> Stage:
        return Stage(self.weight, self.iterate, self.gamma, weight_across(self.weight), term(0), term(0))

    @property
    def gamma(self) -> Term:
        return gamma_of(self.weight)

    @cached_property
    def optimal(self) -> Line:
        return given("f_W(X) ≤ f_W(X̄)", objective(self.weight, self.iterate) <= objective(self.weight, TRUTH))

    @cached_property
    def feasible(self) -> Line:
        return given("‖𝒜X − b‖ ≤ δ", frobenius(measured(self.iterate) - DATA) <= DELTA)

    @property
    def hypotheses(self) -> list[Line]:
        return [*common_hypotheses(), self.optimal, self.feasible, has_gamma(self.weight), in_range(self.gamma)]

    def exactly(self, line: Line) -> Line:
        """A line of the inexact stage at ε = η = 0."""
        stage = self.stage
        proofs = (
            met(stage.descends, self.optimal),
            met(stage.fits, self.feasible),
            met(stage.bounded, has_gamma(self.weight)),
        )
        return line.granting_any(*proofs)

    @cached_property
    def no_leak(self) -> Line:
        return step("ε̂ = 0", equal(self.stage.leak, 0), by=[defining(self.stage.leak), has_gamma(self.weight)])

    @cached_property
    def lemma_5(self) -> Line:
        stage = self.stage
        reach = self.gamma * ROOT_2R * frobenius(stage.tangent_part)
        return step("Lemma 5", self.gamma >= 0, stage.tail <= reach, by=[self.exactly(stage.cone), self.no_leak])

    @cached_property
    def lemma_6(self) -> Line:
        stage, size = self.stage, frobenius(self.stage.kept_part)
        squared = step(
            "t² ≤ 2rγ²h_M²",
            stage.tail**2 <= 2 * R * (self.gamma * size) ** 2,
            by=[self.exactly(stage.kept_cone), self.no_leak, RIGHT_ROOT],
        )
        formula = 2 * S * stage.error**2 <= (2 * S + R * self.gamma**2) * size**2
        return step("Lemma 6", formula, by=[squared, stage.remainder])

    @cached_property
    def _parts(self) -> tuple[Line, Line]:
        (head, tail), stated = self.stage.parts, self.exactly(self.stage.parts_are_as_stated)
        by = [stated, self.no_leak, RIGHT_ROOT, xi_zero_is_positive()]
        return (
            step("H at ε = η = 0", equal(head * (1 - C * self.gamma), 1), by=by),
            step("G at ε = η = 0", equal(tail, self.gamma * ROOT_2R * head), by=by),
        )

    @cached_property
    def error_bound(self) -> Line:
        stage, xi, head = self.stage, error_factor(self.gamma), self.stage.parts[0]
        widening = (2 * S + R * self.gamma**2).called("2s + rγ²")
        squared = step(
            "E² at ε = η = 0",
            stage.factor >= 0,
            equal(2 * S * stage.factor**2, widening * head**2),
            by=[stage.factor_is_as_stated, self._parts[1], RIGHT_ROOT, defining(widening)],
        )
        slack = (1 - C * self.gamma).called("1 − cγ")
        agrees = step(
            "E = Ξ(γ) at ε = η = 0",
            equal(stage.factor, xi),
            by=[
                squared,
                self._parts[0],
                error_factor_is_printed(self.gamma),
                step("s > 0", S * slack**2 > 0, by=[WHOLE_S, self._parts[0]]),
            ],
        )
        return step("‖X − X̄‖_F ≤ Ξ(γ)", stage.error <= xi_zero() * xi, by=[self.exactly(stage.error_bound), agrees])

    @cached_property
    def rank_bound(self) -> Line:
        stage, bound = self.stage, rank_factor(self.gamma)
        agrees = step(
            "G = Γ(γ) at ε = η = 0",
            equal(stage.parts[1], bound),
            by=[*self._parts, rank_factor_is_printed(self.gamma), in_range(self.gamma)],
        )
        by = [self.exactly(stage.rank_bound), agrees]
        return step("‖P_T⊥(X)‖_* ≤ Γ(γ)", stage.excess_rank <= xi_zero() * bound, by=by)


def lemma_5() -> Theorem:
    exact = ExactStage(WEIGHT, ITERATE)
    return Theorem([WHOLE_R, exact.optimal, has_gamma(WEIGHT)], [exact.lemma_5])


def lemma_6() -> Theorem:
    exact = ExactStage(WEIGHT, ITERATE)
    return Theorem([WHOLE_R, WHOLE_S, exact.optimal, has_gamma(WEIGHT)], [exact.lemma_6])


def proposition_4_1() -> Theorem:
    exact = ExactStage(WEIGHT, ITERATE)
    return Theorem(exact.hypotheses, [exact.error_bound])


def proposition_4_1_rank() -> Theorem:
    exact = ExactStage(WEIGHT, ITERATE)
    return Theorem(exact.hypotheses, [exact.rank_bound])
