"""Section 2: Lemma 2.1, Proposition 2.1 and Theorem 2.1, from one inequality at the worst index of a sum."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rankstage.reports.proofs.smt import facts
from rankstage.reports.proofs.smt.chain import Line, Source, Theorem, defining, given, met, step
from rankstage.reports.proofs.smt.quantities import (
    ANY_PHI,
    NEGLIGIBLE,
    PHI,
    Decomposition,
    composed,
    inner,
    nuclear,
    rank,
    singular_value,
    spectral,
    svd,
)
from rankstage.reports.proofs.smt.terms import TERMS, Operation, Term, equal, every, implies, symbol, term
from rankstage.theory.convergence import penalty_threshold
from rankstage.theory.phi import Phi

VON_NEUMANN = Source("von Neumann's trace inequality", "⟨W, X⟩ ≤ Σσᵢ(W)σᵢ(X).")
FAMILY_PHI = Source(
    "definition of Φ",
    "By (2), φ ≥ 0 on [0, 1], φ(t*) = 0 at the one minimiser t* < 1, and the convex φ lies above its tangent at 1.",
)
SUMS = Source("sums", "A finite sum whose least term is not negative is not negative.")
WEIERSTRASS = Source(
    "Weierstrass's theorem", "On the compact feasible set, the rank and the continuous σ_r attain their least values."
)
FEASIBLE, POINT, RIVAL = symbol("𝓕"), symbol("Z"), symbol("V")
_AT_ONE, _SLOPE, _MINIMIZER = ANY_PHI.value(1), ANY_PHI.slope_at_one(), ANY_PHI.minimizer()


def _worst_index(phi: Phi, point: Decomposition, weight: Decomposition, rho: float, count: float) -> float:
    w = np.minimum(weight.values, 1)
    terms = phi.value(w) + rho * point.values * (1 - w) - phi.value(1) * (np.arange(len(w)) < count)
    return float(np.argmin(terms) + 1)


_WORST_INDEX = Operation("i", _worst_index)
_COST = Operation("Σφ(σᵢ({1}))", lambda phi, weight: float(phi.value(np.minimum(weight.values, 1)).sum()))
_PAIRING = Operation("Σσᵢ({})σᵢ({})", lambda first, second: float(first.values @ second.values))
_LEAST_POSITIVE = Operation("σ₊({})", lambda whole: float(min(whole.values[whole.values > NEGLIGIBLE], default=1)))
_COMPLEMENTARY = Operation(
    "W*({1})",
    lambda phi, whole, count: whole.with_values(np.where(np.arange(len(whole.values)) < count, 1.0, phi.minimizer())),
)
_DISTANCE = Operation("dist({1}, {0})", lambda feasible, matrix: feasible.distance(matrix), nonnegative=True)
_LOWEST_RANK = Operation("X*", lambda feasible: feasible.lowest_rank())
_FLATTEST = Operation("argmin σ_r", lambda feasible: feasible.flattest())
BEST, FLATTEST = _LOWEST_RANK(FEASIBLE), _FLATTEST(FEASIBLE)
LEAST_RANK = rank(BEST).called("r")


def _cost(weight: Term) -> Term:
    return _COST(PHI, svd(weight))


def _residual(point: Term, weight: Term) -> Term:
    return nuclear(point) - inner(weight, point)


def _feasible(point: Term) -> Term:
    return _DISTANCE(FEASIBLE, point) <= 0


def _last_value(point: Term) -> Term:
    return singular_value(svd(point), LEAST_RANK)


@FAMILY_PHI
def _above_tangent(t: Term) -> Term:
    return implies(every(t >= 0, t <= 1), every(ANY_PHI.value(t) >= 0, ANY_PHI.value(t) >= _AT_ONE - _SLOPE * (1 - t)))


@FAMILY_PHI
def _least_at_minimizer() -> Term:
    return every(_MINIMIZER >= 0, _MINIMIZER < 1, equal(ANY_PHI.value(_MINIMIZER), 0), _AT_ONE > 0)


@VON_NEUMANN
def _von_neumann(point: Term, weight: Term) -> Term:
    return inner(weight, point) <= _PAIRING(svd(weight), svd(point))


@facts.SVD
def _positive_values(point: Term, count: Term) -> Term:
    least = _LEAST_POSITIVE(svd(point))
    return every(
        least > 0, implies(every(count >= 1, count <= rank(point)), singular_value(svd(point), count) >= least)
    )


def _complementary(point: Term) -> Term:
    """U₁V₁ᵀ + t*·U₂V₂ᵀ."""
    return composed(_COMPLEMENTARY(PHI, svd(point), rank(point)))


@facts.SVD
def _complementary_values(point: Term) -> Term:
    """It has X's singular vectors, rank(X) singular values 1, and the others t*."""
    weight = _complementary(point)
    cost = implies(equal(ANY_PHI.value(_MINIMIZER), 0), equal(_cost(weight), rank(point) * _AT_ONE))
    return every(implies(_MINIMIZER <= 1, spectral(weight) <= 1), equal(inner(weight, point), nuclear(point)), cost)


@WEIERSTRASS
def _least_rank(point: Term) -> Term:
    return implies(_feasible(point), every(_feasible(BEST), rank(point) >= LEAST_RANK))


@WEIERSTRASS
def _least_value(point: Term) -> Term:
    return implies(_feasible(point), every(_feasible(FLATTEST), _last_value(point) >= _last_value(FLATTEST)))


CONTRACTION = given("‖W‖ ≤ 1", spectral(RIVAL) <= 1)
IN_THE_SET = given("X is feasible for (1)", _feasible(POINT))


def _slope_is_positive() -> Line:
    return step("φ′₋(1) > 0", _SLOPE > 0, by=[_above_tangent(_MINIMIZER), _least_at_minimizer()])


@dataclass(frozen=True)
class Penalised:
    """The objective of (8) at ρ = φ′₋(1)/`floor`, where X has `count` singular values of at least `floor`."""

    count: Term
    floor: Term

    @cached_property
    def rho(self) -> Term:
        return term(penalty_threshold(ANY_PHI, self.floor, TERMS)).called("ρ̄")

    @cached_property
    def above_floor(self) -> Line:
        reached = implies(self.count >= 1, singular_value(svd(POINT), self.count) >= self.floor)
        return given("σ_count(X) ≥ α > 0", self.floor > 0, reached)

    @cached_property
    def _index(self) -> Term:
        return _WORST_INDEX(PHI, svd(POINT), svd(RIVAL), self.rho, self.count)

    @cached_property
    def _values(self) -> tuple[Term, Term]:
        return singular_value(svd(POINT), self._index), singular_value(svd(RIVAL), self._index)

    @cached_property
    def _worst_term_holds(self) -> Term:
        x, w = self._values
        value = ANY_PHI.value(w) + self.rho * x * (1 - w)
        return every(value >= 0, implies(self._index <= self.count, value >= _AT_ONE))

    @facts.SVD
    def _sorted(self) -> Term:
        x, w = self._values
        larger = implies(self._index <= self.count, x >= singular_value(svd(POINT), self.count))
        return every(self._index >= 1, w <= spectral(RIVAL), larger)

    @SUMS
    def _summed(self) -> Term:
        total = _cost(RIVAL) + self.rho * (nuclear(POINT) - _PAIRING(svd(RIVAL), svd(POINT)))
        return implies(self._worst_term_holds, total >= self.count * _AT_ONE)

    @cached_property
    def rho_is_printed(self) -> Line:
        by = [defining(self.rho), self.above_floor, _slope_is_positive()]
        return step("ρ̄ = φ′₋(1)/α", self.rho > 0, equal(self.rho * self.floor, _SLOPE), by=by)

    @cached_property
    def lower_bound(self) -> Line:
        worst = step(
            "(9): no term is below its value at w = 1",
            self._worst_term_holds,
            by=[_above_tangent(self._values[1]), self._sorted(), self.above_floor, self.rho_is_printed, CONTRACTION],
        )
        return step(
            "the penalised objective is at least count·φ(1)",
            _cost(RIVAL) + self.rho * _residual(POINT, RIVAL) >= self.count * _AT_ONE,
            by=[self._summed(), worst, _von_neumann(POINT, RIVAL), self.rho_is_printed],
        )


def _attained(point: Term) -> Line:
    weight = _complementary(point)
    formulas = spectral(weight) <= 1, equal(_residual(point, weight), 0), equal(_cost(weight), rank(point) * _AT_ONE)
    return step(
        "W* is feasible and costs φ(1)·rank(X)", *formulas, by=[_complementary_values(point), _least_at_minimizer()]
    )


def _costs_the_rank() -> Line:
    penalised = Penalised(rank(POINT), _LEAST_POSITIVE(svd(POINT)))
    lower = penalised.lower_bound.granting(met(penalised.above_floor, _positive_values(POINT, rank(POINT))))
    formula = implies(equal(_residual(POINT, RIVAL), 0), _cost(RIVAL) >= rank(POINT) * _AT_ONE)
    return step("no feasible W costs less", formula, by=[lower])


def lemma_2_1() -> Theorem:
    return Theorem([CONTRACTION], [_costs_the_rank(), _attained(POINT)])


def _optimum_of_the_mpgcc() -> list[Line]:
    optimum = LEAST_RANK * _AT_ONE
    solves = every(_cost(RIVAL) >= optimum, implies(_cost(RIVAL) <= optimum, equal(rank(POINT), LEAST_RANK)))
    return [
        step("X* is feasible", _feasible(BEST), by=[_least_rank(POINT), IN_THE_SET]),
        _attained(BEST),
        step(
            "no point of (7) costs less than r·φ(1), and one that costs no more has the least rank",
            implies(equal(_residual(POINT, RIVAL), 0), solves),
            by=[_costs_the_rank(), _least_rank(POINT), IN_THE_SET, _least_at_minimizer()],
        ),
    ]


def proposition_2_1() -> Theorem:
    return Theorem([CONTRACTION, IN_THE_SET], _optimum_of_the_mpgcc())


def theorem_2_1() -> Theorem:
    floor, rho, least = symbol("α_𝓕"), symbol("ρ_𝓕"), _last_value(FLATTEST)
    penalised, residual, optimum = Penalised(LEAST_RANK, floor), _residual(POINT, RIVAL), LEAST_RANK * _AT_ONE
    nonzero = given("the least rank r is positive", LEAST_RANK >= 1)
    chosen = given("0 < α ≤ min σ_r and ρ > φ′₋(1)/α", floor > 0, floor <= least, rho > penalised.rho)
    exists = step(
        "σ_r has a positive lower bound on the feasible set",
        least > 0,
        _last_value(POINT) >= least,
        by=[_least_value(POINT), _least_rank(FLATTEST), _positive_values(FLATTEST, LEAST_RANK), IN_THE_SET, nonzero],
    )
    lower = penalised.lower_bound.granting(met(penalised.above_floor, exists, chosen))
    value, solves = _cost(RIVAL) + rho * residual, every(equal(residual, 0), _cost(RIVAL) <= optimum)
    same = step(
        "(8) has the optimum r·φ(1) too, and the same points attain it",
        value >= optimum,
        implies(value <= optimum, solves),
        implies(solves, value <= optimum),
        by=[lower, chosen, facts.dual_norms(RIVAL, POINT), CONTRACTION],
    )
    return Theorem([CONTRACTION, IN_THE_SET, nonzero, chosen], [exists, *_optimum_of_the_mpgcc(), same])
