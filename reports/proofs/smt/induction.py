"""Theorem 4.1, by induction on the stage.

W and X stand for W^(k−1) and X^k at any stage k. A hypothesis on them is a hypothesis at every stage.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from rankstage.reports.proofs.smt.assumption import (
    ITERATE,
    WEIGHT,
    WHOLE_R,
    common_hypotheses,
    error_factor,
    error_factor_is_printed,
    gamma_is_printed,
    gamma_of,
    has_gamma,
    rank_factor,
    weight_across,
    xi_zero,
    xi_zero_is_positive,
)
from rankstage.reports.proofs.smt.chain import (
    Line,
    Theorem,
    conjunct,
    conjunction,
    defining,
    given,
    induction,
    met,
    step,
)
from rankstage.reports.proofs.smt.exact import ExactStage
from rankstage.reports.proofs.smt.monotone import (
    ZERO,
    below_first,
    condition_is_gamma_falling,
    error_ratio,
    in_units,
    positive_unit,
    rising,
    zero_weight,
)
from rankstage.reports.proofs.smt.quantities import ANY_PHI, R
from rankstage.reports.proofs.smt.reweighting import (
    ALPHA,
    FIRST_RHO,
    SETTING,
    Level,
    Reweighting,
    alpha_is_the_separation,
    first_gamma,
)
from rankstage.reports.proofs.smt.terms import TERMS, Term, equal, symbol, term
from rankstage.theory.recursion import Step

MU = symbol("μ")


@dataclass(frozen=True)
class State:
    """W^(k−1), γ̃_(k−1) and the level k."""

    weight: Term
    gamma: Term
    level: Level

    def __iter__(self) -> Iterator[Term]:
        return iter((self.weight, self.gamma, self.level.raw.rho, self.level.raw.error))


@dataclass(frozen=True)
class Recursion:
    """Theorem 4.1."""

    @cached_property
    def first(self) -> State:
        return State(ZERO, first_gamma(), Level(SETTING.first_step(TERMS), "₁"))

    @cached_property
    def current(self) -> State:
        return State(WEIGHT, symbol("γ̃⁻"), Level(Step.at(ANY_PHI, ALPHA, symbol("ρ"), symbol("E"), TERMS)))

    @cached_property
    def following(self) -> State:
        level = self.current.level
        return State(self.reweighting.matrix, level.gamma, Level(SETTING.next_step(level.raw, MU, TERMS), "⁺"))

    @cached_property
    def reweighting(self) -> Reweighting:
        return Reweighting(self.current.level, ITERATE)

    @cached_property
    def exact(self) -> ExactStage:
        return ExactStage(WEIGHT, ITERATE)

    @cached_property
    def separation(self) -> Line:
        return given("α > 2 and ρ₁ > 0", ALPHA > 2, FIRST_RHO > 0)

    @cached_property
    def admissible_rho(self) -> Line:
        return given("the condition on ρ₁", term(self.first.level.raw.margin(R, TERMS)).called("margin") > 0)

    @cached_property
    def largest_mu(self) -> Term:
        return term(SETTING.largest_mu(self.current.level.raw, TERMS)).called("the largest μ")

    @cached_property
    def admissible_mu(self) -> Line:
        return given("1 ≤ μ_(k+1) ≤ Ξ(γ̃_(k−1))/Ξ(γ̃_k)", MU >= 1, self.largest_mu >= MU)

    @property
    def hypotheses(self) -> list[Line]:
        own = [alpha_is_the_separation(), self.separation, self.admissible_rho, self.admissible_mu]
        return [*common_hypotheses(), self.exact.optimal, self.exact.feasible, *own]

    def parts(self, state: State) -> dict[str, Line]:
        level, first = state.level, self.first.level
        return {
            "weight": given("γ(W) ≤ γ̃⁻", weight_across(state.weight) < 1, gamma_of(state.weight) <= state.gamma),
            "falls": given(
                "0 ≤ γ̃ < γ̃⁻ ≤ γ₀", level.gamma >= 0, level.gamma < state.gamma, state.gamma <= first_gamma()
            ),
            "error": given("E = Ξ(γ̃⁻)/Ξ(γ₀)", equal(level.error, error_ratio(state.gamma))),
            "separated": level.separated,
            "unsaturated": level.unsaturated,
            "further out": level.under(first).further_out,
        }

    def invariant(self, state: State) -> Line:
        return given("the induction hypothesis", *(part.formula for part in self.parts(state).values()))

    def part(self, name: str) -> Line:
        """Under the invariant at the current stage."""
        return conjunct(self.invariant(self.current), self.parts(self.current)[name])

    @cached_property
    def first_separated(self) -> Line:
        return met(self.first.level.separated, self.separation)

    @cached_property
    def first_falls(self) -> Line:
        level = self.first.level
        condition = condition_is_gamma_falling(level).granting(self.first_separated)
        return step("ã₁ < 1 and γ̃₁ < γ₀", level.a < 1, level.gamma < first_gamma(), by=[condition, self.admissible_rho])

    def of_first(self, line: Line) -> Line:
        return line.granting_any(self.first_separated, met(self.first.level.unsaturated, self.first_falls))

    @cached_property
    def base(self) -> Line:
        state, level = self.first, self.first.level
        parts, stated = self.parts(state), in_units(state.gamma)
        proofs = [
            met(parts["weight"], zero_weight()),
            met(parts["falls"], self.first_falls, self.of_first(level.gamma_is_printed)),
            met(parts["error"], stated),
            self.first_separated,
            met(parts["unsaturated"], self.first_falls),
            met(parts["further out"]),
        ]
        return conjunction(self.invariant(state), proofs)

    def of_current(self, line: Line) -> Line:
        return line.granting_any(self.part("separated"), self.part("unsaturated"), positive_unit())

    @cached_property
    def ranges(self) -> tuple[Line, Line, Line]:
        """γ(W), γ̃⁻ and γ̃ lie in [0, 1/c)."""
        falls, inside = self.part("falls"), met(has_gamma(WEIGHT), self.part("weight"))
        measured = below_first(self.exact.gamma, falls, self.part("weight"), gamma_is_printed(WEIGHT).granting(inside))
        return measured, below_first(self.current.gamma, falls), below_first(self.current.level.gamma, falls)

    def of_exact(self, line: Line) -> Line:
        return line.granting_any(self.ranges[0], met(has_gamma(WEIGHT), self.part("weight")))

    @cached_property
    def measured_under_predicted(self) -> Line:
        low, high = self.exact.gamma, self.current.gamma
        return step(
            "Ξ and Γ are at most their values at γ̃⁻",
            error_factor(low) <= error_factor(high),
            rank_factor(low) <= rank_factor(high),
            by=[rising(self.ranges[0], self.ranges[1], low, high), self.part("weight")],
        )

    @cached_property
    def error_bound(self) -> Line:
        by = [self.of_exact(self.exact.error_bound), self.measured_under_predicted, xi_zero_is_positive()]
        return step("‖X − X̄‖_F ≤ Ξ(γ̃⁻)", self.exact.stage.error <= xi_zero() * error_factor(self.current.gamma), by=by)

    @cached_property
    def rank_bound(self) -> Line:
        by = [self.of_exact(self.exact.rank_bound), self.measured_under_predicted, xi_zero_is_positive()]
        bound = xi_zero() * rank_factor(self.current.gamma)
        return step("‖P_T⊥(X)‖_* ≤ Γ(γ̃⁻)", self.exact.stage.excess_rank <= bound, by=by)

    @cached_property
    def bounds_fall(self) -> Line:
        low, high = self.current.level.gamma, self.current.gamma
        return step(
            "Ξ(γ̃) < Ξ(γ̃⁻) and Γ(γ̃) < Γ(γ̃⁻)",
            error_factor(low) < error_factor(high),
            rank_factor(low) < rank_factor(high),
            by=[rising(self.ranges[2], self.ranges[1], low, high), self.part("falls")],
        )

    def of_reweighting(self, line: Line) -> Line:
        close = met(self.reweighting.close, self.error_bound, in_units(self.current.gamma), self.part("error"))
        return self.of_current(line.granting(close))

    @cached_property
    def next_error(self) -> Line:
        level, after = self.current.level, self.following.level
        positive = error_factor_is_printed(level.gamma).granting(self.ranges[2])
        return step(
            "0 < E⁺ < E",
            after.error > 0,
            after.error < level.error,
            by=[
                *(self.bounds_fall, in_units(self.current.gamma), in_units(level.gamma), self.part("error")),
                step("Ξ(γ̃) > 0", error_factor(level.gamma) > 0, by=[positive]),
                step("E⁺ = Ξ(γ̃)/Ξ(γ₀)", self.parts(self.following)["error"].formula, by=[]),
            ],
        )

    @cached_property
    def next_rho(self) -> Line:
        before, after = self.current.level.rho, self.following.level.rho
        return step("ρ_(k+1) = μ_(k+1)·ρ_k", equal(after, before * MU), by=[defining(after)])

    @cached_property
    def next_separated(self) -> Line:
        after = self.following.level
        return met(after.separated, self.next_error, self.part("separated"), self.next_rho, self.admissible_mu)

    @cached_property
    def next_further_out(self) -> Line:
        level, after = self.current.level, self.following.level
        limit = step(
            "μ's range is the printed one",
            equal(self.largest_mu * after.error, level.error),
            by=[defining(self.largest_mu), self.next_error],
        )
        by = [limit, self.admissible_mu, self.next_rho, self.next_error, self.part("separated")]
        return met(after.under(level).further_out, *by)

    def of_following(self, line: Line) -> Line:
        return self.of_current(line.granting_any(self.next_further_out, self.next_separated))

    @cached_property
    def onward(self) -> Line:
        state, after = self.following, self.following.level
        parts, comparison = self.parts(state), after.under(self.current.level)
        unsaturated = self.of_following(comparison.unsaturated)
        printed = self.of_following(after.gamma_is_printed.granting(unsaturated))
        proofs = [
            met(parts["weight"], *map(self.of_reweighting, (self.reweighting.has_gamma, self.reweighting.gamma))),
            met(
                parts["falls"], self.of_following(comparison.gamma_falls), self.next_error, printed, self.part("falls")
            ),
            met(parts["error"]),
            self.next_separated,
            unsaturated,
            met(parts["further out"], self.next_further_out, self.part("further out")),
        ]
        return conjunction(self.invariant(state), proofs)

    @cached_property
    def always(self) -> Line:
        return induction(self.invariant, self.first, self.current, self.following, self.base, self.onward)

    def theorem(self, *conclusions: Line) -> Theorem:
        return Theorem(self.hypotheses, [line.granting(self.always) for line in conclusions])


def condition_on_rho() -> Theorem:
    recursion = Recursion()
    line = condition_is_gamma_falling(recursion.first.level).granting(recursion.first_separated)
    return Theorem([WHOLE_R, recursion.separation], [line])


def theorem_4_1() -> Theorem:
    recursion = Recursion()
    return recursion.theorem(
        recursion.of_exact(recursion.exact.error_bound), recursion.measured_under_predicted, recursion.error_bound
    )


def theorem_4_1_rank() -> Theorem:
    recursion = Recursion()
    return recursion.theorem(
        recursion.of_exact(recursion.exact.rank_bound), recursion.measured_under_predicted, recursion.rank_bound
    )


def theorem_4_1_gamma() -> Theorem:
    recursion = Recursion()
    return recursion.theorem(recursion.part("weight"))


def theorem_4_1_decreasing() -> Theorem:
    recursion = Recursion()
    return recursion.theorem(recursion.bounds_fall)
