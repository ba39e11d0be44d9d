"""Appendix Lemma 1: the projections of W on T and T⊥."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from rankstage.reports.proofs.smt import facts
from rankstage.reports.proofs.smt.assumption import WEIGHT, weight_across, weight_along
from rankstage.reports.proofs.smt.chain import Line, Theorem, defining, step
from rankstage.reports.proofs.smt.quantities import (
    TANGENT,
    TRUE_SIGN,
    TRUTH,
    R,
    across,
    along,
    composed,
    frame_of,
    frobenius,
    identity,
    leading_values,
    left_vectors,
    outside,
    rank,
    right_vectors,
    sign,
    singular_value,
    spectral,
    svd,
    transposed,
)
from rankstage.reports.proofs.smt.terms import Term, equal, every, maximum, sqrt

ROOT_2 = sqrt(2).called("√2")
RIGHT_ROOT_2 = step("√2 is positive", ROOT_2 > 0, equal(ROOT_2**2, 2), by=[defining(ROOT_2)])
_TRUE_LEFT, _TRUE_RIGHT = left_vectors(svd(TRUTH), R).called("Ū₁"), right_vectors(svd(TRUTH), R).called("V̄₁")


@dataclass(frozen=True)
class Weight:
    """W = U Diag(w) Vᵀ with w₁ ≥ w₂ ≥ … ≥ 0."""

    decomposition: Term

    @property
    def frame(self) -> Term:
        return frame_of(self.decomposition)

    @property
    def matrix(self) -> Term:
        return composed(self.decomposition)

    @property
    def values(self) -> tuple[Term, Term, Term]:
        """w₁, w_r and w_(r+1)."""
        first, last, beyond = (singular_value(self.decomposition, at) for at in (1, R, R + 1))
        return first, last, beyond

    @property
    def difference(self) -> Term:
        return (sign(self.frame) - TRUE_SIGN).called("D")

    def inside(self, core: Term) -> Term:
        """U₁·core·V₁ᵀ."""
        return left_vectors(self.frame, R) @ core @ transposed(right_vectors(self.frame, R))

    @property
    def raised(self) -> Term:
        """Diag(w₁, …, w_r) − w_(r+1)·I."""
        return leading_values(self.decomposition, R) - self.values[2] * identity(R)

    @property
    def level(self) -> Term:
        """W with its r leading values cut down to w_(r+1)."""
        return self.matrix - self.inside(self.raised)

    @property
    def low(self) -> Term:
        """W without its r leading values."""
        return self.matrix - self.inside(leading_values(self.decomposition, R))

    @property
    def short(self) -> Term:
        """What the r leading values lack of 1."""
        return self.inside(identity(R) - leading_values(self.decomposition, R))

    @facts.SVD
    def norm_of_raised(self) -> Term:
        first, _, beyond = self.values
        return equal(spectral(self.raised), first - beyond)

    @facts.SVD
    def norm_of_level(self) -> Term:
        return equal(spectral(self.level), self.values[2])

    @facts.SVD
    def norm_of_low(self) -> Term:
        return equal(spectral(self.low), self.values[2])

    @facts.SVD
    def norm_of_short(self) -> Term:
        return equal(spectral(self.short), self.shortfall)

    @facts.SVD
    def rank_inside(self, core: Term) -> Term:
        return rank(self.inside(core)) <= R

    @facts.SVD
    def sorted_values(self) -> Term:
        first, last, beyond = self.values
        return every(first >= last, last >= beyond)

    @cached_property
    def across_bound(self) -> Line:
        first, _, beyond = self.values
        difference, distance = self.difference, spectral(self.difference)
        left, right = left_vectors(self.frame, R), right_vectors(self.frame, R)
        off_left, off_right = outside(_TRUE_LEFT), outside(_TRUE_RIGHT)
        raised, level = self.raised, self.level
        tilts = off_left @ left, transposed(right) @ off_right
        through = (off_left, difference, right), (transposed(left), difference, off_right)
        tilted = [
            step(
                "the singular vectors leave X̄'s by at most ‖D‖",
                spectral(tilt) <= distance,
                by=[
                    facts.same(tilt, outer @ middle @ other, spectral),
                    facts.sandwiched(spectral, outer, middle, other),
                    facts.contractions(outer, other),
                ],
            )
            for tilt, (outer, middle, other) in zip(tilts, through, strict=True)
        ]
        top, bottom = tilts[0] @ raised @ tilts[1], off_left @ level @ off_right
        raised_part = step(
            "the part of W above w_(r+1)",
            spectral(top) <= (first - beyond) * distance**2,
            by=[
                facts.sandwiched(spectral, tilts[0], raised, tilts[1]),
                self.norm_of_raised(),
                *tilted,
            ],
        )
        level_part = step(
            "the rest of W",
            spectral(bottom) <= beyond,
            by=[
                facts.sandwiched(spectral, off_left, level, off_right),
                facts.contractions(off_left, off_right),
                self.norm_of_level(),
            ],
        )
        return step(
            "(29)",
            weight_across(self.matrix) <= beyond + (first - beyond) * distance**2,
            by=[
                facts.same(across(TANGENT, self.matrix), top + bottom, spectral),
                facts.triangle(spectral, top, bottom),
                raised_part,
                level_part,
            ],
        )

    @cached_property
    def shortfall(self) -> Term:
        first, last, _ = self.values
        return maximum(abs(1 - first), abs(1 - last)).called("max|1 − wᵢ|")

    @cached_property
    def along_bound(self) -> Line:
        beyond, difference, distance = self.values[2], self.difference, frobenius(self.difference)
        values = leading_values(self.decomposition, R)
        low, short = self.low, self.short
        back = transposed(difference)
        edges = transposed(_TRUE_LEFT) @ low, low @ _TRUE_RIGHT
        through = (transposed(_TRUE_RIGHT), back, low), (low, back, _TRUE_LEFT)
        bases = transposed(_TRUE_RIGHT), _TRUE_LEFT
        small = [
            step(
                "the trailing part of W meets X̄'s singular vectors only through D",
                frobenius(edge) <= beyond * distance,
                by=[
                    facts.opposite(edge, outer @ middle @ other),
                    facts.sandwiched(frobenius, outer, middle, other),
                    facts.contractions(basis),
                    facts.transposing(difference),
                    self.norm_of_low(),
                ],
            )
            for edge, (outer, middle, other), basis in zip(edges, through, bases, strict=True)
        ]
        parts = [along(TANGENT, part) for part in (difference, short, low)]
        trailing = step(
            "the trailing part of W",
            frobenius(parts[2]) <= ROOT_2 * beyond * distance,
            by=[_tangent_by_edges(low), *small, RIGHT_ROOT_2],
        )
        short_part = step(
            "the shortfall of the leading values",
            frobenius(parts[1]) <= sqrt(R) * self.shortfall,
            by=[
                facts.projection_shortens(short),
                facts.frobenius_by_rank(short, R),
                self.rank_inside(identity(R) - values),
                self.norm_of_short(),
            ],
        )
        return step(
            "(30)",
            weight_along(self.matrix) <= (1 + ROOT_2 * beyond) * distance + sqrt(R) * self.shortfall,
            by=[
                facts.same(along(TANGENT, self.matrix - TRUE_SIGN), parts[0] - parts[1] + parts[2], frobenius),
                facts.triangle(frobenius, parts[0] - parts[1], parts[2]),
                facts.triangle(frobenius, parts[0], parts[1]),
                facts.projection_shortens(difference),
                trailing,
                short_part,
            ],
        )


@facts.PROJECTIONS
def _tangent_by_edges(matrix: Term) -> Term:
    edges = frobenius(transposed(_TRUE_LEFT) @ matrix) ** 2 + frobenius(matrix @ _TRUE_RIGHT) ** 2
    return frobenius(along(TANGENT, matrix)) ** 2 <= edges


def _any_weight() -> Weight:
    return Weight(svd(WEIGHT))


def lemma_1a() -> Theorem:
    return Theorem([], [_any_weight().across_bound])


def lemma_1b() -> Theorem:
    return Theorem([], [_any_weight().along_bound])
