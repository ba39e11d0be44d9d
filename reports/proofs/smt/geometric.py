"""Theorem 4.2: as printed, from Theorem A; and the one-step bound that the printed proof gives.

X⁺ is the solution of the stage after X, and so that of any stage k ≥ 2.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

from rankstage.reports.proofs.smt import facts
from rankstage.reports.proofs.smt.assumption import (
    RIGHT_ROOT,
    ROOT_2R,
    WHOLE_R,
    C,
    c_is_not_negative,
    error_factor,
    error_factor_is_printed,
    gamma_is_printed,
    weight_across,
    weight_along,
    xi_zero,
    xi_zero_is_positive,
)
from rankstage.reports.proofs.smt.chain import Line, Theorem, defining, step
from rankstage.reports.proofs.smt.exact import ExactStage
from rankstage.reports.proofs.smt.induction import Recursion
from rankstage.reports.proofs.smt.monotone import (
    below_first,
    error_ratio,
    first_gamma_is_printed,
    first_in_range,
    limit_is_xi_zero,
    positive_unit,
)
from rankstage.reports.proofs.smt.quantities import TRUTH, R, S, frobenius
from rankstage.reports.proofs.smt.restricted import WHOLE_S
from rankstage.reports.proofs.smt.reweighting import (
    ALPHA,
    ROOT_R,
    ROOTS,
    SETTING,
    Level,
    alpha_is_the_separation,
    first_gamma,
    unit,
)
from rankstage.reports.proofs.smt.sharp import SharpStage, sharp_factor, sharp_factor_is_as_stated
from rankstage.reports.proofs.smt.subspaces import RIGHT_ROOT_2, ROOT_2
from rankstage.reports.proofs.smt.terms import TERMS, Term, equal, implies, sqrt, symbol, term
from rankstage.reports.proofs.smt.variants import sharp_error_bound
from rankstage.theory.convergence import Contraction

ROOT_S, ROOT_SUM = sqrt(S).called("√s"), sqrt(R + 4 * S).called("√(r + 4s)")
_RIGHT_ROOT_S = step("√s is positive", ROOT_S > 0, equal(ROOT_S**2, S), by=[defining(ROOT_S), WHOLE_S])
_RIGHT_ROOT_SUM = step(
    "√(r + 4s) is positive", ROOT_SUM > 0, equal(ROOT_SUM**2, R + 4 * S), by=[defining(ROOT_SUM), WHOLE_R, WHOLE_S]
)


@facts.LOGARITHM
def _positive_power(base: Term, exponent: Term) -> Term:
    return implies(base > 0, base**exponent > 0)


@dataclass(frozen=True)
class Geometric:
    recursion: Recursion = field(default_factory=Recursion)

    @cached_property
    def contraction(self) -> Contraction:
        found = Contraction.of(SETTING, TERMS)
        return Contraction(found.floor.called("A"), found.rate.called("ϱ"))

    @property
    def first(self) -> Level:
        return self.recursion.first.level

    @cached_property
    def later(self) -> ExactStage:
        return ExactStage(self.recursion.following.weight, symbol("X⁺"))

    def settled(self, line: Line) -> Line:
        """Without the hypotheses on levels and weights, which Theorem 4.1's induction supplies."""
        recursion = self.recursion
        line = line.granting_any(recursion.reweighting.has_gamma, recursion.part("further out"))
        line = recursion.of_reweighting(line) if recursion.reweighting.close.formula in line.hypotheses else line
        return recursion.of_first(recursion.of_current(line))

    @cached_property
    def slack(self) -> Term:
        return (1 - C * self.first.gamma).called("1 − cγ̃₁")

    @cached_property
    def bias(self) -> Term:
        return ((1 - self.first.b) * ROOT_R / (2 * self.first.room * ROOT_S)).called("the bias")

    @cached_property
    def first_in_range(self) -> Line:
        return below_first(self.first.gamma, self.first.gamma_is_printed, self.recursion.first_falls)

    @cached_property
    def ordered(self) -> Line:
        gamma, recursion = self.later.gamma, self.recursion
        return step(
            "0 ≤ γ(W⁺) ≤ γ̃₁ ≤ γ₀",
            *(gamma >= 0, gamma <= self.first.gamma, self.first.gamma <= first_gamma()),
            by=[
                step("γ(W⁺) ≥ 0", gamma >= 0, by=[gamma_is_printed(self.later.weight)]),
                recursion.reweighting.gamma,
                recursion.current.level.under(self.first).gamma_falls,
                recursion.first_falls,
            ],
        )

    @cached_property
    def bias_is(self) -> Line:
        first = self.first
        return step(
            "the bias term of (21)",
            self.bias >= 0,
            equal(self.bias * 2 * first.room * ROOT_S, ROOT_R * (1 - first.b)),
            by=[defining(self.bias), first.signs, first.ranges, ROOTS, _RIGHT_ROOT_S],
        )

    @cached_property
    def floor_is_printed(self) -> Line:
        first, floor, limit = self.first, self.contraction.floor, error_ratio(term(0))
        below = (2 * (1 - first.a) * (1 - first.beta**2) * ROOT_S).called("the bias's denominator")
        same = step("regroup a product", equal(below, 2 * first.room * ROOT_S), by=[defining(below, first.room)])
        positive = step(
            "denominators",
            below > 0,
            self.slack > 0,
            by=[same, first.signs, _RIGHT_ROOT_S, defining(self.slack), self.first_in_range],
        )
        relative = step(
            "A in units of Ξ(γ₀)",
            equal(floor * self.slack, limit * (1 + self.bias)),
            by=[defining(floor), self.bias_is, same, positive],
        )
        return step(
            "A is the first term of (21)",
            self.slack > 0,
            equal(floor * unit() * self.slack, xi_zero() * (1 + self.bias)),
            by=[relative, limit_is_xi_zero(limit), positive],
        )

    @cached_property
    def rate_is_printed(self) -> Line:
        first, rate = self.first, self.contraction.rate
        return step(
            "ϱ is that of Remark 4.3(a)",
            rate > 0,
            equal(rate * first.room * ROOT_SUM * (ALPHA - ROOT_2), ROOT_2 * first.a + 1),
            by=[
                defining(rate),
                step(
                    "signs",
                    *(first.room > 0, first.a >= 0, ROOT_2 > 0, ROOT_SUM > 0, ALPHA > ROOT_2),
                    by=[first.signs, first.ranges, RIGHT_ROOT_2, _RIGHT_ROOT_SUM, self.recursion.separation],
                ),
            ],
        )

    @cached_property
    def under_floor(self) -> Line:
        gamma = self.first.gamma
        bound = sharp_error_bound(SharpStage(self.later), gamma, self.ordered, self.first_in_range)
        stated = sharp_factor_is_as_stated(gamma).granting(self.first_in_range)
        above = step(
            "Ξ♯(γ̃₁) ≤ A",
            xi_zero() * sharp_factor(gamma) <= self.contraction.floor * unit(),
            by=[
                stated,
                self.floor_is_printed,
                step("the bias is not negative", self.bias >= 0, by=[self.bias_is]),
                xi_zero_is_positive(),
            ],
        )
        return step("‖X⁺ − X̄‖_F ≤ A", self.later.stage.error <= self.contraction.floor * unit(), by=[bound, above])

    def as_printed(self) -> list[Line]:
        contraction, k = self.contraction, symbol("stage")
        first_error = frobenius(symbol("X¹") - TRUTH)
        relative = (first_error / unit()).called("e₁")
        decay = step(
            "ϱ^(k−1) > 0",
            contraction.rate ** (k - 1) > 0,
            by=[_positive_power(contraction.rate, k - 1), self.rate_is_printed],
        )
        bounds = [term(contraction.printed_bound(at, relative)).called(f"(21) at {at}") for at in (1, k)]
        scale = [defining(relative), positive_unit()]
        stated = step(
            "the bound is (21)",
            equal(bounds[1] * unit(), contraction.floor * unit() + contraction.rate ** (k - 1) * first_error),
            by=[defining(bounds[1]), *scale],
        )
        return [
            step(
                "(21) at k = 1", first_error <= bounds[0] * unit(), by=[defining(bounds[0]), self.under_floor, *scale]
            ),
            step("(21) at k ≥ 2", self.later.stage.error <= bounds[1] * unit(), by=[stated, decay, self.under_floor]),
        ]

    @cached_property
    def one_step(self) -> Line:
        recursion, first, later = self.recursion, self.first, self.later
        level, reweighting, rate = recursion.current.level, recursion.reweighting, self.contraction.rate
        error, distance, gamma = recursion.exact.stage.error, reweighting.path.distance, later.gamma
        ordered, in_range = level.under(first).ordered, below_first(gamma, self.ordered)
        spread = (gamma * ROOT_2R / (2 * ROOT_S)).called("γ√(r/2s)")
        drift = ((ROOT_2 * first.a + 1) / (2 * first.room * ROOT_S)).called("the drift")
        rooms = step(
            "1 − ‖P_T⊥(W⁺)‖ ≥ (1 − ã₁)(1 − β̃₁²)",
            1 - weight_across(later.weight) >= first.room,
            by=[reweighting.across, defining(level.room, first.room), ordered, level.ranges, first.ranges],
        )
        top = (ROOT_R * (1 - first.b) + (ROOT_2 * first.a + 1) * distance).called("γ̃₁'s numerator with ‖D‖_F")
        along = step(
            "at level 1", weight_along(later.weight) <= top, by=[reweighting.along, defining(top), ordered, ROOTS]
        )
        scaled = step(
            "γ(W⁺) by ‖D‖_F",
            gamma * ROOT_2R * first.room <= top,
            by=[along, rooms, gamma_is_printed(later.weight), RIGHT_ROOT],
        )
        positive = step("denominators", first.room > 0, ROOT_S > 0, by=[first.signs, _RIGHT_ROOT_S])
        drift_is = step(
            "the drift", equal(drift * 2 * first.room * ROOT_S, ROOT_2 * first.a + 1), by=[defining(drift), positive]
        )
        spread_is = step(
            "γ√(r/2s)",
            spread >= 0,
            equal(2 * ROOT_S * spread, gamma * ROOT_2R),
            by=[defining(spread), positive, in_range, RIGHT_ROOT],
        )
        split = step(
            "that numerator in terms of the bias and the drift",
            equal(top, 2 * first.room * ROOT_S * (self.bias + drift * distance)),
            by=[defining(top), self.bias_is, drift_is],
        )
        linear = step(
            "γ√(r/2s) ≤ bias + drift·‖D‖_F",
            spread <= self.bias + drift * distance,
            by=[scaled, spread_is, split, positive],
        )
        square = step("its square", equal(2 * S * spread**2, R * gamma**2), by=[spread_is, RIGHT_ROOT, _RIGHT_ROOT_S])
        root = step(
            "√(1 + y²) ≤ 1 + y",
            error_factor(gamma) > 0,
            error_factor(gamma) * (1 - C * gamma) <= 1 + spread,
            by=[
                error_factor_is_printed(gamma).granting(in_range),
                square,
                step("y ≥ 0", spread >= 0, by=[spread_is]),
                WHOLE_S,
            ],
        )
        factor = step(
            "Ξ(γ(W⁺))·(1 − cγ̃₁) ≤ Ξ(0)(1 + bias + drift·‖D‖_F)",
            error_factor(gamma) * self.slack <= 1 + self.bias + drift * distance,
            by=[root, linear, defining(self.slack), self.ordered, c_is_not_negative()],
        )
        return step(
            "‖X⁺ − X̄‖_F ≤ A + ϱ‖X − X̄‖_F",
            later.stage.error <= self.contraction.floor * unit() + rate * error,
            by=[
                later.error_bound.granting(in_range),
                factor,
                self.floor_is_printed,
                self._drift_is_rate(drift, drift_is, positive),
                xi_zero_is_positive(),
            ],
        )

    def _drift_is_rate(self, drift: Term, drift_is: Line, positive: Line) -> Line:
        recursion, rate, gamma = self.recursion, self.contraction.rate, first_gamma()
        path, error = recursion.reweighting.path, recursion.exact.stage.error
        reach, factor = (ALPHA - ROOT_2).called("α − √2"), error_factor(gamma)
        under = step(
            "‖X − X̄‖_F ≤ Ξ(γ₀)",
            error <= unit(),
            by=[recursion.reweighting.close, recursion.part("further out"), positive_unit()],
        )
        near = step(
            "‖D‖_F ≤ e/(σ − √2Ξ(γ₀))",
            reach > 0,
            path.distance * reach * unit() <= error,
            by=[
                path.linear_bound.granting(recursion.reweighting.near),
                under,
                alpha_is_the_separation(),
                defining(reach),
                recursion.separation,
                RIGHT_ROOT_2,
            ],
        )
        scaled = (factor * (1 - C * gamma)).called("(1 − cγ₀)Ξ(γ₀)/Ξ(0)")
        printed = error_factor_is_printed(gamma).granting(first_in_range())
        squared = step(
            "Ξ(γ₀) squared",
            scaled > 0,
            equal(4 * S * scaled**2, R + 4 * S),
            by=[printed, first_gamma_is_printed(), defining(scaled), first_in_range()],
        )
        first_bound = step(
            "Ξ(γ₀) = Ξ(0)√(r + 4s)/(2√s(1 − cγ₀))",
            equal(2 * ROOT_S * scaled, ROOT_SUM),
            by=[squared, _RIGHT_ROOT_S, _RIGHT_ROOT_SUM],
        )
        exact = step(
            "the drift in terms of ϱ",
            rate > 0,
            equal(drift, rate * reach * scaled),
            by=[drift_is, self.rate_is_printed, first_bound, positive],
        )
        looser = step(
            "1 − cγ₀ ≤ 1 − cγ̃₁",
            self.slack > 0,
            xi_zero() * scaled <= unit() * self.slack,
            by=[
                defining(scaled, self.slack, unit()),
                recursion.first_falls,
                c_is_not_negative(),
                step("Ξ(γ₀) > 0", factor > 0, by=[printed]),
                xi_zero_is_positive(),
                first_in_range(),
            ],
        )
        return step(
            "Ξ(0)·drift·‖D‖_F ≤ ϱe(1 − cγ̃₁)",
            xi_zero() * drift * path.distance <= rate * error * self.slack,
            by=[exact, looser, near],
        )

    def theorem(self, *conclusions: Line) -> Theorem:
        recursion = self.recursion
        lines = [self.settled(line).granting_any(recursion.always) for line in conclusions]
        return Theorem([*recursion.hypotheses, self.later.optimal, self.later.feasible], lines)


def theorem_4_2() -> Theorem:
    geometric = Geometric()
    return geometric.theorem(geometric.under_floor, *geometric.as_printed())


def one_step() -> Theorem:
    geometric = Geometric()
    return geometric.theorem(geometric.one_step)
