"""From a bound on one stage's error to bounds on the next weight: the step of the recursion (20)."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from rankstage.reports.proofs.smt import facts
from rankstage.reports.proofs.smt.assumption import (
    ASSUMPTION,
    RIGHT_ROOT,
    ROOT_2R,
    WHOLE_R,
    error_factor,
    gamma_is_printed,
    gamma_of,
    has_gamma,
    weight_across,
    weight_along,
    xi_zero,
)
from rankstage.reports.proofs.smt.chain import Line, Source, defining, given, met, step
from rankstage.reports.proofs.smt.perturbation import Path, beta_is_small, beta_rises, in_lemma_2_range, mirsky
from rankstage.reports.proofs.smt.quantities import (
    ANY_PHI,
    SIGMA,
    R,
    frobenius,
    reweighted,
    singular_value,
    spectral,
    svd,
)
from rankstage.reports.proofs.smt.subspaces import RIGHT_ROOT_2, ROOT_2, Weight
from rankstage.reports.proofs.smt.terms import TERMS, Term, equal, every, implies, sqrt, symbol, term
from rankstage.theory.bounds import gamma_0
from rankstage.theory.phi import Side
from rankstage.theory.recursion import Setting, Step

CONJUGATE_SLOPES = Source(
    "subdifferential of ψ*",
    "(ψ*)′₋ and (ψ*)′₊ lie in [0, 1] and do not decrease, by (4), and each wᵢ of (14) lies between them.",
)
ALPHA, FIRST_RHO = symbol("α"), symbol("ρ₁")
SETTING = Setting(ASSUMPTION, ALPHA, ANY_PHI, FIRST_RHO)
ROOT_R = sqrt(R).called("√r")
ROOTS = step(
    "√(2r) = √2·√r",
    ROOT_R > 0,
    ROOT_2 > 0,
    equal(ROOT_2R, ROOT_2 * ROOT_R),
    by=[defining(ROOT_R), RIGHT_ROOT, RIGHT_ROOT_2, WHOLE_R],
)


def first_gamma() -> Term:
    return term(gamma_0(TERMS)).called("γ₀")


def unit() -> Term:
    return (xi_zero() * error_factor(first_gamma())).called("Ξ(γ₀)")


def alpha_is_the_separation() -> Line:
    return given("σ_r(X̄) = α·Ξ(γ₀)", equal(SIGMA, ALPHA * unit()))


def unit_is_positive() -> Line:
    return given("Ξ(γ₀) > 0", unit() > 0)


@CONJUGATE_SLOPES
def _slope_rises(side: Side, smaller: Term, larger: Term) -> Term:
    low, high = (ANY_PHI.conjugate_slope(point, side) for point in (smaller, larger))
    return implies(smaller <= larger, low <= high)


@CONJUGATE_SLOPES
def _slope_in_range(side: Side, point: Term) -> Term:
    slope = ANY_PHI.conjugate_slope(point, side)
    return every(slope >= 0, slope <= 1)


@dataclass(frozen=True)
class Level:
    """A `Step` of `theory`, with names for its ρ_k, error bound E_k, ã_k, b̃_k, β̃_k and γ̃_k."""

    raw: Step
    mark: str = ""

    def _named(self, label: str, value: Term) -> Term:
        return term(value).called(label + self.mark)

    @cached_property
    def rho(self) -> Term:
        return self._named("ρ", self.raw.rho)

    @cached_property
    def error(self) -> Term:
        return self._named("E", self.raw.error)

    @cached_property
    def a(self) -> Term:
        return self._named("ã", self.raw.a)

    @cached_property
    def b(self) -> Term:
        return self._named("b̃", self.raw.b)

    @cached_property
    def beta(self) -> Term:
        return self._named("β̃", self.raw.beta)

    @cached_property
    def gamma(self) -> Term:
        return self._named("γ̃", self.raw.gamma(R, TERMS))

    @cached_property
    def relative_error(self) -> Term:
        return self._named("E/α", self.error / ALPHA)

    @cached_property
    def room(self) -> Term:
        return self._named("(1 − ã)(1 − β̃²)", (1 - self.a) * (1 - self.beta**2))

    @cached_property
    def numerator(self) -> Term:
        return self._named("γ̃'s numerator", ROOT_R * (1 - self.b) + (ROOT_2 * self.a + 1) * self.beta)

    @property
    def points(self) -> tuple[Term, Term]:
        """Where (20) takes the slopes ã and b̃."""
        return self.rho * self.error, self.rho * (ALPHA - self.error)

    @cached_property
    def separated(self) -> Line:
        return given("ρ > 0 and 0 ≤ 2E < α", self.rho > 0, self.error >= 0, 2 * self.error < ALPHA)

    @cached_property
    def unsaturated(self) -> Line:
        return given("ã < 1", self.a < 1)

    @cached_property
    def in_range(self) -> Line:
        return met(in_lemma_2_range(self.relative_error), defining(self.relative_error), self.separated)

    @cached_property
    def ranges(self) -> Line:
        return step(
            "ã and b̃ lie in [0, 1], and β̃ in [0, 1)",
            *(self.a >= 0, self.a <= 1, self.b >= 0, self.b <= 1, self.beta >= 0, self.beta < 1),
            by=[
                _slope_in_range("right", self.points[0]),
                _slope_in_range("left", self.points[1]),
                beta_is_small(self.relative_error).granting(self.in_range),
            ],
        )

    @cached_property
    def signs(self) -> Line:
        by = [defining(self.room, self.numerator), self.ranges, self.unsaturated, ROOTS]
        return step("γ̃'s denominator is positive", self.room > 0, self.numerator >= 0, by=by)

    @cached_property
    def gamma_is_printed(self) -> Line:
        return step(
            "γ̃ is (20)",
            self.room > 0,
            self.gamma >= 0,
            equal(self.gamma * ROOT_2R * self.room, self.numerator),
            by=[defining(self.gamma, self.room, self.numerator), self.signs, ROOTS],
        )

    def under(self, other: Level) -> Comparison:
        return Comparison(self, other)


@dataclass(frozen=True)
class Comparison:
    """A level with a smaller error, and with slopes taken further out, has a smaller γ̃."""

    low: Level
    high: Level

    @cached_property
    def further_out(self) -> Line:
        low, high = self.low, self.high
        formulas = low.error <= high.error, low.points[0] <= high.points[0], high.points[1] <= low.points[1]
        return given("E and ρE do not rise, and ρ(α − E) does not fall", *formulas)

    @cached_property
    def ordered(self) -> Line:
        low, high = self.low, self.high
        relative = step(
            "E/α is ordered as E is",
            low.relative_error <= high.relative_error,
            implies(low.error < high.error, low.relative_error < high.relative_error),
            by=[defining(low.relative_error, high.relative_error), self.further_out, high.separated],
        )
        return step(
            "ã and β̃ do not rise, and b̃ does not fall",
            *(low.a <= high.a, low.b >= high.b, low.beta <= high.beta),
            implies(low.error < high.error, low.beta < high.beta),
            by=[
                _slope_rises("right", low.points[0], high.points[0]),
                _slope_rises("left", high.points[1], low.points[1]),
                beta_rises(low.relative_error, high.relative_error).granting(high.in_range),
                relative,
                self.further_out,
            ],
        )

    @cached_property
    def unsaturated(self) -> Line:
        return met(self.low.unsaturated, self.ordered, self.high.unsaturated)

    @cached_property
    def gamma_falls(self) -> Line:
        low, high = self.low, self.high
        strictly, known = low.error < high.error, [self.ordered, low.ranges, high.ranges]
        tilts = [((ROOT_2 * level.a + 1) * level.beta).called(f"(√2ã + 1)β̃{level.mark}") for level in (low, high)]
        tilted = step(
            "(√2ã + 1)β̃ falls",
            tilts[0] <= tilts[1],
            implies(strictly, tilts[0] < tilts[1]),
            by=[defining(*tilts), RIGHT_ROOT_2, *known],
        )
        numerators = step(
            "γ̃'s numerator falls",
            low.numerator <= high.numerator,
            implies(strictly, low.numerator < high.numerator),
            by=[defining(low.numerator, high.numerator), tilted, ROOTS, self.ordered],
        )
        rooms = step("its denominator does not", low.room >= high.room, by=[defining(low.room, high.room), *known])
        return step(
            "γ̃ falls",
            low.gamma <= high.gamma,
            implies(strictly, low.gamma < high.gamma),
            by=[numerators, rooms, low.gamma_is_printed.granting(self.unsaturated), high.gamma_is_printed, ROOTS],
        )


@dataclass(frozen=True)
class Reweighting:
    """W⁺ is the W step of `iterate`, whose error is at most the level's E."""

    level: Level
    iterate: Term

    @cached_property
    def rho(self) -> Term:
        return (self.level.rho / unit()).called("ρ/Ξ(γ₀)")

    @cached_property
    def weight(self) -> Weight:
        return Weight(reweighted(self.rho, self.iterate))

    @property
    def matrix(self) -> Term:
        return self.weight.matrix.called("W⁺")

    @cached_property
    def path(self) -> Path:
        return Path(self.iterate)

    @cached_property
    def close(self) -> Line:
        return given("‖X − X̄‖_F ≤ E", frobenius(self.path.change) <= self.level.error * unit())

    @CONJUGATE_SLOPES
    def _weights_are_slopes(self) -> Term:
        first, last, beyond = self.weight.values
        points = self._points
        between = (
            last >= ANY_PHI.conjugate_slope(points[1], "left"),
            beyond <= ANY_PHI.conjugate_slope(points[0], "right"),
        )
        return implies(self.rho > 0, every(first <= 1, *between))

    @property
    def _points(self) -> tuple[Term, Term]:
        beyond, last = (self.rho * singular_value(svd(self.iterate), at) for at in (R + 1, R))
        return beyond, last

    @cached_property
    def values(self) -> Line:
        level, (first, last, beyond) = self.level, self.weight.values
        scale = [alpha_is_the_separation(), unit_is_positive()]
        sigmas = [singular_value(svd(self.iterate), at) for at in (R + 1, R)]
        moved = step(
            "the singular values move by at most E",
            sigmas[0] <= level.error * unit(),
            sigmas[1] >= (ALPHA - level.error) * unit(),
            by=[mirsky(self.iterate), self.close, *scale],
        )
        points = step(
            "so the slopes are taken further out than in (20)",
            self.rho > 0,
            self._points[0] <= level.points[0],
            self._points[1] >= level.points[1],
            by=[moved, defining(self.rho), level.separated, unit_is_positive()],
        )
        return step(
            "1 ≥ w₁ ≥ w_r ≥ b̃ and w_(r+1) ≤ ã",
            *(first <= 1, first >= last, last >= beyond, last >= level.b, beyond <= level.a),
            by=[
                points,
                self._weights_are_slopes(),
                self.weight.sorted_values(),
                _slope_rises("right", self._points[0], level.points[0]),
                _slope_rises("left", level.points[1], self._points[1]),
            ],
        )

    @cached_property
    def near(self) -> Line:
        return met(self.path.near, self.close, self.level.separated, alpha_is_the_separation(), unit_is_positive())

    @cached_property
    def distance(self) -> Line:
        level, path = self.level, self.path
        closer = step(
            "e/σ ≤ E/α",
            path.relative_error <= level.relative_error,
            by=[
                defining(path.relative_error, level.relative_error),
                *(self.close, level.separated, alpha_is_the_separation(), unit_is_positive()),
            ],
        )
        rises = beta_rises(path.relative_error, level.relative_error).granting(level.in_range)
        return step("‖D‖_F ≤ β̃", path.distance <= level.beta, by=[path.lemma_2.granting(self.near), rises, closer])

    @cached_property
    def across(self) -> Line:
        level, difference, beyond = self.level, self.weight.difference, self.weight.values[2]
        tilt = step(
            "‖D‖ ≤ β̃",
            spectral(difference) <= level.beta,
            by=[self.distance, facts.spectral_under_frobenius(difference)],
        )
        partly = step(
            "(29) with w₁ ≤ 1 and ‖D‖ ≤ β̃",
            1 - weight_across(self.matrix) >= (1 - beyond) * (1 - level.beta**2),
            by=[self.weight.across_bound, tilt, self.values],
        )
        return step(
            "1 − ‖P_T⊥(W⁺)‖ ≥ (1 − ã)(1 − β̃²)",
            1 - weight_across(self.matrix) >= level.room,
            by=[partly, self.values, level.ranges, defining(level.room)],
        )

    @cached_property
    def along(self) -> Line:
        level, shortfall = self.level, self.weight.shortfall
        short = step("max|1 − wᵢ| ≤ 1 − b̃", shortfall <= 1 - level.b, by=[defining(shortfall), self.values])
        return step(
            "‖P_T(W⁺ − Ū₁V̄₁ᵀ)‖_F ≤ √r(1 − b̃) + (√2ã + 1)‖D‖_F",
            weight_along(self.matrix) <= ROOT_R * (1 - level.b) + (ROOT_2 * level.a + 1) * self.path.distance,
            by=[self.weight.along_bound, short, self.values, ROOTS],
        )

    @cached_property
    def has_gamma(self) -> Line:
        return met(has_gamma(self.matrix), self.across, self.level.signs)

    @cached_property
    def gamma(self) -> Line:
        level = self.level
        along = step(
            "and so at most γ̃'s numerator",
            weight_along(self.matrix) <= level.numerator,
            by=[self.along, self.distance, defining(level.numerator), level.ranges, ROOTS],
        )
        return step(
            "γ(W⁺) ≤ γ̃",
            gamma_of(self.matrix) <= level.gamma,
            by=[
                along,
                self.across,
                level.gamma_is_printed,
                gamma_is_printed(self.matrix).granting(self.has_gamma),
                RIGHT_ROOT,
            ],
        )
