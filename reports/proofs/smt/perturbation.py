"""Appendix Lemma 2, for X of any rank: how far U₁V₁ᵀ moves with X."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.integrate import quad

from rankstage.reports.proofs.smt import facts
from rankstage.reports.proofs.smt.assumption import ITERATE
from rankstage.reports.proofs.smt.chain import Line, Source, Theorem, defining, given, met, step
from rankstage.reports.proofs.smt.quantities import (
    SIGMA,
    TRUE_SIGN,
    TRUTH,
    Decomposition,
    R,
    frobenius,
    sign,
    singular_value,
    svd,
)
from rankstage.reports.proofs.smt.subspaces import RIGHT_ROOT_2, ROOT_2
from rankstage.reports.proofs.smt.terms import TERMS, Operation, Term, equal, every, implies, log, symbol, term
from rankstage.solver.problem.lowrank import Array, norm
from rankstage.theory.recursion import subspace_bound

MIRSKY = Source("Mirsky's inequality", "Σ(σᵢ(Y) − σᵢ(Z))² ≤ ‖Y − Z‖²_F.")
SVD_DERIVATIVE = Source(
    "first-order perturbation of the SVD",
    "Where σ_r > σ_(r+1), U₁V₁ᵀ is smooth, and its derivative along Δ has norm at most ‖Δ‖_F/(σ_r − σ_(r+1)).",
)
INTEGRALS = Source(
    "integrals",
    "‖S(1) − S(0)‖ ≤ ∫‖S′‖ ≤ max(g‖S′‖)·∫1/g for g > 0, and ∫dτ/(σ − aτ) over [0, 1] is −ln(1 − a/σ)/a.",
)


def _speed(truth: Array, change: Array, r: float, at: float) -> float:
    """‖d/dτ U₁V₁ᵀ(X̄ + τΔ)‖_F by a central difference, and so apart from the formula that is cited."""
    width = 1e-4 * np.linalg.svd(truth, compute_uv=False)[int(r) - 1] / (norm(change) or 1)
    before, after = (Decomposition.of(truth + tau * change).space(r).sign for tau in (at - width, at + width))
    return float(norm(after - before) / (2 * width))


def _fastest(truth: Array, change: Array, r: float, sigma: float) -> float:
    shrink = math.sqrt(2) * norm(change)
    return float(max(np.linspace(0, 1, 5), key=lambda at: _speed(truth, change, r, at) * (sigma - shrink * at)))


_SPEED = Operation("‖S′(τ)‖_F", _speed, nonnegative=True)
_FASTEST = Operation("τ", _fastest, nonnegative=True)
_INTEGRAL = Operation(
    "∫dτ/(σ − √2τe)", lambda sigma, shrink: quad(lambda at: 1 / (sigma - shrink * at), 0, 1)[0], nonnegative=True
)


@MIRSKY
def mirsky(matrix: Term) -> Term:
    """At the places r and r + 1, where X̄ has the singular values σ and 0."""
    last, beyond = (singular_value(svd(matrix), at) for at in (R, R + 1))
    return (last - SIGMA) ** 2 + beyond**2 <= frobenius(matrix - TRUTH) ** 2


def beta_of(relative_error: Term) -> Term:
    return term(subspace_bound(relative_error, TERMS)).called(f"β({relative_error})")


def beta_is_printed(relative_error: Term) -> Line:
    beta = beta_of(relative_error)
    formula = equal(ROOT_2 * beta, -log(1 - ROOT_2 * relative_error))
    return step("β̃ is the printed formula", formula, by=[defining(beta), RIGHT_ROOT_2])


def in_lemma_2_range(relative_error: Term) -> Line:
    return given(f"0 ≤ {relative_error} < 1/2", relative_error >= 0, 2 * relative_error < 1)


def beta_rises(smaller: Term, larger: Term) -> Line:
    """Under `in_lemma_2_range(larger)`."""
    low, high = beta_of(smaller), beta_of(larger)
    return step(
        "β̃ rises strictly with the error",
        implies(smaller <= larger, low <= high),
        implies(smaller < larger, low < high),
        by=[
            facts.log_rises(1 - ROOT_2 * larger, 1 - ROOT_2 * smaller),
            beta_is_printed(smaller),
            beta_is_printed(larger),
            in_lemma_2_range(larger),
            RIGHT_ROOT_2,
        ],
    )


def beta_is_small(relative_error: Term) -> Line:
    beta, room = beta_of(relative_error), (1 - ROOT_2 * relative_error).called("1 − √2e/σ")
    ranged = step(
        "0.28 < 1 − √2e/σ ≤ 1",
        25 * room > 7,
        room <= 1,
        by=[defining(room), in_lemma_2_range(relative_error), RIGHT_ROOT_2],
    )
    logs = step(
        "bounds on its logarithm",
        log(room) <= 0,
        log(room) ** 2 < 2,
        -log(room) * room <= 1 - room,
        by=[facts.log_bounds(room), ranged],
    )
    return step(
        "0 ≤ β̃ < 1 and β̃ ≤ e/(σ − √2e)",
        beta >= 0,
        beta < 1,
        beta * room <= relative_error,
        by=[logs, beta_is_printed(relative_error), defining(room), RIGHT_ROOT_2],
    )


@dataclass(frozen=True)
class Path:
    """S(τ) is U₁V₁ᵀ of X̄ + τΔ, and τ the point where ‖S′‖_F·(σ − √2τe) is largest."""

    iterate: Term

    @property
    def change(self) -> Term:
        return (self.iterate - TRUTH).called("Δ")

    @property
    def relative_error(self) -> Term:
        return (frobenius(self.change) / SIGMA).called("e/σ")

    @property
    def distance(self) -> Term:
        return frobenius(sign(svd(self.iterate)) - TRUE_SIGN)

    @cached_property
    def near(self) -> Line:
        return given("2‖X − X̄‖_F < σ_r(X̄)", 2 * frobenius(self.change) < SIGMA)

    @cached_property
    def in_range(self) -> Line:
        return met(in_lemma_2_range(self.relative_error), defining(self.relative_error), self.near)

    @property
    def _at(self) -> Term:
        return _FASTEST(TRUTH, self.change, R, SIGMA)

    @property
    def _point(self) -> Term:
        return TRUTH + self._at * self.change

    @property
    def _speed(self) -> Term:
        return _SPEED(TRUTH, self.change, R, self._at)

    @property
    def _gap(self) -> Term:
        return singular_value(svd(self._point), R) - singular_value(svd(self._point), R + 1)

    @property
    def _least_gap(self) -> Term:
        return (SIGMA - ROOT_2 * self._at * frobenius(self.change)).called("σ − √2τe")

    @property
    def _integral(self) -> Term:
        return _INTEGRAL(SIGMA, ROOT_2 * frobenius(self.change))

    @facts.IDENTITIES
    def _scaled(self) -> Term:
        return equal(frobenius(self._point - TRUTH), self._at * frobenius(self.change))

    @SVD_DERIVATIVE
    def _derivative(self) -> Term:
        return implies(self._gap > 0, self._speed * self._gap <= frobenius(self.change))

    @INTEGRALS
    def _mean_value(self) -> Term:
        """2e < σ keeps σ_r above σ_(r+1) on the whole path."""
        bound = self.distance <= self._speed * self._least_gap * self._integral
        return implies(self.near.formula, every(self._at <= 1, bound))

    @INTEGRALS
    def _antiderivative(self) -> Term:
        value = equal(ROOT_2 * frobenius(self.change) * self._integral, -log(1 - ROOT_2 * self.relative_error))
        return implies(self.near.formula, value)

    @cached_property
    def lemma_2(self) -> Line:
        error, least = frobenius(self.change), self._least_gap
        apart = step(
            "σ_r − σ_(r+1) ≥ σ − √2τe on the path",
            self._gap >= least,
            by=[mirsky(self._point), self._scaled(), defining(least), RIGHT_ROOT_2],
        )
        mean = self._mean_value()
        inside = step("τ ≤ 1", self._at <= 1, by=[mean, self.near])
        positive = step("σ − √2τe > 0", least > 0, by=[defining(least), inside, self.near, RIGHT_ROOT_2])
        slow = step("‖S′(τ)‖_F(σ − √2τe) ≤ e", self._speed * least <= error, by=[self._derivative(), apart, positive])
        integrated = step("integrate", self.distance <= error * self._integral, by=[mean, slow, self.near])
        return step(
            "‖U₁V₁ᵀ − Ū₁V̄₁ᵀ‖_F ≤ −ln(1 − √2e/σ)/√2",
            self.distance <= beta_of(self.relative_error),
            by=[integrated, self._antiderivative(), self.near, beta_is_printed(self.relative_error), RIGHT_ROOT_2],
        )

    @cached_property
    def linear_bound(self) -> Line:
        small = beta_is_small(self.relative_error).granting(self.in_range)
        room = 1 - ROOT_2 * self.relative_error
        relative = step(
            "bound the logarithm",
            self.distance * room <= self.relative_error,
            by=[self.lemma_2, small, self.in_range, defining(room.called("1 − √2e/σ")), RIGHT_ROOT_2],
        )
        error = frobenius(self.change)
        return step(
            "‖U₁V₁ᵀ − Ū₁V̄₁ᵀ‖_F ≤ e/(σ − √2e)",
            self.distance * (SIGMA - ROOT_2 * error) <= error,
            by=[relative, defining(self.relative_error), self.near],
        )


def lemma_2() -> Theorem:
    path, omega = Path(ITERATE), symbol("ω")
    inverse = (1 / omega).called("1/ω")
    near = given(
        "ω > 2, σ_r(X̄) > 0 and ‖X − X̄‖_F ≤ σ_r(X̄)/ω", omega > 2, SIGMA > 0, frobenius(path.change) * omega <= SIGMA
    )
    ranged = met(in_lemma_2_range(inverse), defining(inverse), near)
    closer = step("e/σ ≤ 1/ω", path.relative_error <= inverse, by=[defining(inverse, path.relative_error), near])
    lemma = path.lemma_2.granting(met(path.near, near))
    rises = beta_rises(path.relative_error, inverse).granting(ranged)
    return Theorem([near], [lemma, step("Lemma 2", path.distance <= beta_of(inverse), by=[lemma, rises, closer])])


def subspace_step() -> Theorem:
    path = Path(ITERATE)
    return Theorem([path.near], [path.linear_bound])
