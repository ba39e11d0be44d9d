"""Weak duality: for the two duals of Section 5, and for the gap that Theorem C is fed with."""

from __future__ import annotations

import numpy as np

from rankstage.reports.proofs.smt import facts
from rankstage.reports.proofs.smt.assumption import DATA, DELTA, ITERATE, NOISE_FITS, WEIGHT, objective
from rankstage.reports.proofs.smt.chain import Line, Source, Theorem, defining, given, step
from rankstage.reports.proofs.smt.quantities import (
    OPERATOR,
    TRUTH,
    applied,
    frobenius,
    inner,
    measured,
    nuclear,
    spectral,
    transposed,
)
from rankstage.reports.proofs.smt.terms import Operation, Term, equal, every, implies, symbol
from rankstage.theory.inexact import certified_gap

SELF_DUAL = Source(
    "self-dual cones", "Two positive semidefinite matrices, or two vectors with no negative entry, have ⟨Y, Z⟩ ≥ 0."
)
_adjoint = Operation("{}*({})", lambda operator, values: operator.adjoint(values))
_least_eigenvalue = Operation("λ_min({})", lambda matrix: float(np.linalg.eigvalsh(matrix)[0]))
_least_entry = Operation("min({})", np.min)


@facts.IDENTITIES
def _adjoint_is(operator: Term, values: Term, matrix: Term) -> Term:
    return equal(inner(_adjoint(operator, values), matrix), inner(values, applied(operator, matrix)))


def _is_psd(matrix: Term) -> Term:
    return every(frobenius(matrix - transposed(matrix)) <= 0, _least_eigenvalue(matrix) >= 0)


@SELF_DUAL
def _psd_inner(first: Term, second: Term) -> Term:
    return implies(every(_is_psd(first), _is_psd(second)), inner(first, second) >= 0)


@SELF_DUAL
def _orthant_inner(first: Term, second: Term) -> Term:
    return implies(every(_least_entry(first) >= 0, _least_entry(second) >= 0), inner(first, second) >= 0)


def _within(
    operator: Term, image: Term, multiplier: Term, matrix: Term, data: Term, radius: Term | int, fits: Line
) -> Line:
    """|⟨operator*(multiplier), matrix⟩ − ⟨multiplier, data⟩| ≤ radius·‖multiplier‖, as ‖image − data‖ ≤ radius."""
    difference = inner(_adjoint(operator, multiplier), matrix) - inner(multiplier, data)
    return step(
        "move the operator to the other side",
        abs(difference) <= radius * frobenius(multiplier),
        by=[
            _adjoint_is(operator, multiplier, matrix),
            facts.linear(lambda other: inner(multiplier, other), image, data, image - data),
            facts.cauchy_schwarz(multiplier, image - data),
            fits,
        ],
    )


def computed_gap() -> Theorem:
    point, excess, size = symbol("y"), symbol("ζ"), symbol("N")
    pulled, value = _adjoint(OPERATOR, point), inner(point, DATA) - DELTA * frobenius(point)
    nearly = given(
        "‖W + 𝒜*y‖ ≤ 1 + ζ, ζ ≥ 0 and ‖X̄‖_* ≤ N",
        spectral(WEIGHT + pulled) <= 1 + excess,
        excess >= 0,
        nuclear(TRUTH) <= size,
    )
    reached = objective(WEIGHT, ITERATE)
    gap = certified_gap(reached, value, excess, size).called("ε")
    stated = step("ε is as stated", equal(gap + value, reached + size * excess), by=[defining(gap)])
    lower = step(
        "f_W(X̄) ≥ ⟨b, y⟩ − δ‖y‖ − ζN",
        objective(WEIGHT, TRUTH) >= value - excess * size,
        by=[
            _within(OPERATOR, measured(TRUTH), point, TRUTH, DATA, DELTA, NOISE_FITS),
            facts.linear(lambda other: inner(other, TRUTH), WEIGHT + pulled, WEIGHT, pulled),
            facts.dual_norms(WEIGHT + pulled, TRUTH),
            nearly,
        ],
    )
    return Theorem(
        [NOISE_FITS, nearly],
        [step("f_W(X) ≤ f_W(X̄) + ε", reached <= objective(WEIGHT, TRUTH) + gap, by=[stated, lower])],
    )


def _constraint(name: str, matrix: Term, radius: Term | int) -> tuple[Line, Line, Term, Term]:
    """‖operator(matrix) − data‖ ≤ radius, the step from it, its term in the dual equation and in the dual objective."""
    operator, data, multiplier = (symbol(f"{role} of {name}") for role in ("operator", "data", "multiplier"))
    image = applied(operator, matrix)
    fits = given(f"X meets {name}", frobenius(image - data) <= radius)
    cost = inner(multiplier, data) + radius * frobenius(multiplier)
    return fits, _within(operator, image, multiplier, matrix, data, radius, fits), _adjoint(operator, multiplier), cost


def sensing_dual() -> Theorem:
    """Γ is what the dual equation of (25) leaves."""
    matrix, weight, outer, radius = symbol("X of (24)"), symbol("C of (24)"), symbol("Y of (25)"), symbol("R")
    fits, moved, pulls, costs = zip(
        *(_constraint(*part) for part in (("(24)'s ball", matrix, symbol("δ of (24)")), ("(24)'s entries", matrix, 0))),
        strict=True,
    )
    rest = (weight - pulls[0] - pulls[1] - outer).called("Γ")
    bounded = given("‖X‖ ≤ R and ‖Γ‖ ≤ 1", spectral(matrix) <= radius, spectral(rest) <= 1)
    conclusion = step(
        "weak duality",
        objective(weight, matrix) >= -(costs[0] + costs[1] + radius * nuclear(outer)),
        by=[
            facts.linear(lambda other: inner(other, matrix), weight, rest, *pulls, outer),
            facts.dual_norms(rest, matrix),
            facts.dual_norms_swapped(outer, matrix),
            bounded,
            *moved,
        ],
    )
    return Theorem([*fits, bounded], [conclusion])


def psd_dual() -> Theorem:
    """Γ is what the dual equation of (27) leaves."""
    matrix, weight = symbol("X of (26)"), symbol("C of (26)")
    fits, moved, pulls, costs = zip(
        *(_constraint(*part) for part in (("(26)'s ball", matrix, symbol("δ of (26)")), ("(26)'s entries", matrix, 0))),
        strict=True,
    )
    operator, caps, multiplier = (symbol(f"{role} of (26)'s caps") for role in ("operator", "data", "multiplier"))
    image, pull = applied(operator, matrix), _adjoint(operator, multiplier)
    rest = (weight + pulls[0] + pulls[1] + pull).called("Γ")
    cones = given(
        "X and Γ are PSD, ℰ₂X ≤ g₂ and η₂ ≥ 0",
        _is_psd(rest),
        _is_psd(matrix),
        _least_entry(multiplier) >= 0,
        _least_entry(caps - image) >= 0,
    )
    conclusion = step(
        "weak duality",
        inner(weight, matrix) >= -(costs[0] + costs[1] + inner(multiplier, caps)),
        by=[
            facts.linear(lambda other: inner(other, matrix), rest, weight, *pulls, pull),
            _psd_inner(rest, matrix),
            _adjoint_is(operator, multiplier, matrix),
            facts.linear(lambda other: inner(multiplier, other), caps, image, caps - image),
            _orthant_inner(multiplier, caps - image),
            cones,
            *moved,
        ],
    )
    return Theorem([*fits, cones], [conclusion])
