"""Deciding identities between matrices of any size, exactly, by expanding both sides into words.

A word is a product of letters. A letter is a matrix of which nothing is known, or a basis B with BᵀB = I. Two
expansions that agree are equal as matrices. The converse is not claimed.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache

from rankstage.reports.proofs.smt import quantities, terms
from rankstage.reports.proofs.smt.quantities import TRUTH, R
from rankstage.reports.proofs.smt.terms import Term


@dataclass(frozen=True)
class _Letter:
    name: Hashable
    is_basis: bool = False
    avoids: Hashable = None
    """The name of a basis to which this basis is orthogonal."""
    is_transposed: bool = False


_Word = tuple[_Letter, ...]
_Factors = frozenset[tuple[Hashable, int]]
"""Unknown numbers, each with its power."""


@dataclass(frozen=True)
class _Sum:
    parts: frozenset[tuple[tuple[_Factors, _Word], Fraction]]

    @classmethod
    def of(cls, parts: Iterable[tuple[tuple[_Factors, _Word], Fraction]]) -> _Sum:
        totals: dict[tuple[_Factors, _Word], Fraction] = {}
        for monomial, coefficient in parts:
            totals[monomial] = totals.get(monomial, Fraction(0)) + coefficient
        return cls(frozenset((monomial, total) for monomial, total in totals.items() if total))

    def __add__(self, other: _Sum) -> _Sum:
        return _Sum.of([*self.parts, *other.parts])

    def __neg__(self) -> _Sum:
        return _Sum.of((monomial, -coefficient) for monomial, coefficient in self.parts)

    def __sub__(self, other: _Sum) -> _Sum:
        return self + -other

    def __matmul__(self, other: _Sum) -> _Sum:
        parts = []
        for (factors, word), coefficient in self.parts:
            for (other_factors, other_word), other_coefficient in other.parts:
                joined = _cancel(word, other_word)
                if joined is not None:
                    parts.append(((_multiply(factors, other_factors), joined), coefficient * other_coefficient))
        return _Sum.of(parts)

    @property
    def transposed(self) -> _Sum:
        return _Sum.of(((factors, _transpose(word)), coefficient) for (factors, word), coefficient in self.parts)


def _word(*letters: _Letter, factor: Hashable = None) -> _Sum:
    factors: _Factors = frozenset() if factor is None else frozenset({(factor, 1)})
    return _Sum.of([((factors, letters), Fraction(1))])


_IDENTITY = _word()


def _multiply(first: _Factors, second: _Factors) -> _Factors:
    return frozenset((Counter(dict(first)) + Counter(dict(second))).items())


def _transpose(word: _Word) -> _Word:
    return tuple(replace(letter, is_transposed=not letter.is_transposed) for letter in reversed(word))


def _cancel(first: _Word, second: _Word) -> _Word | None:
    """The product of two words, or None if it is the zero matrix."""
    while first and second:
        left, right = first[-1], second[0]
        if not (left.is_basis and right.is_basis and left.is_transposed and not right.is_transposed):
            break
        if left.avoids == right.name or right.avoids == left.name:
            return None
        if left.name != right.name:
            break
        first, second = first[:-1], second[1:]
    return first + second


def _trace(matrix: _Sum) -> _Sum:
    """A word's trace is an unknown number, the same for its rotations and its transpose."""
    parts = []
    for (factors, word), coefficient in matrix.parts:
        cycle = _cancel_around(word)
        if cycle is not None:
            rotations = frozenset(
                each[at:] + each[:at] for each in (cycle, _transpose(cycle)) for at in range(len(each))
            )
            parts.append(((_multiply(factors, frozenset({(rotations, 1)})), ()), coefficient))
    return _Sum.of(parts)


def _cancel_around(word: _Word) -> _Word | None:
    # Two letters stay, since the trace of the empty word would depend on its size.
    while len(word) > 2:
        ends = _cancel(word[-1:], word[:1])
        if ends is None:
            return None
        if ends:
            break
        word = word[1:-1]
    return word


def _basis(side: str, space: Term) -> _Sum:
    return _word(_Letter((side, space), is_basis=True))


def _off(basis: _Sum) -> _Sum:
    return _IDENTITY - basis @ basis.transposed


def _across(space: Term, matrix: _Sum) -> _Sum:
    return _off(_basis("left", space)) @ matrix @ _off(_basis("right", space))


def _in_block(space: Term, tail: Term, size: Term, matrix: _Sum) -> _Sum:
    """The part of `matrix` on the leading singular vectors of `tail`, a matrix that lies across `space`."""
    left, right = (
        _word(_Letter((side, tail, size), is_basis=True, avoids=(side, space))) for side in ("left", "right")
    )
    return left @ left.transposed @ matrix @ right @ right.transposed


def _space_across(decomposition: Term) -> Term | None:
    if decomposition.operation is quantities.svd and decomposition.arguments[0].operation is quantities.across:
        return decomposition.arguments[0].arguments[0]
    return None


def _leading_part(decomposition: Term) -> _Sum:
    """U₁Σ₁V₁ᵀ."""
    space = quantities.tangent_space(quantities.frame_of(decomposition), R)
    values = _word(_Letter(quantities.leading_values(decomposition, R)))
    return _basis("left", space) @ values @ _basis("right", space).transposed


def _is_number(term: Term) -> bool:
    return term.operation is terms.CONSTANT or term.operation.nonnegative or term.operation is quantities.inner


@cache
def _expand(term: Term) -> _Sum:
    operation, arguments = term.operation, term.arguments
    if operation is terms.CONSTANT:
        return _Sum.of([((frozenset(), ()), Fraction(term.leaf or 0))])
    if operation is terms.PLUS:
        return _expand(arguments[0]) + _expand(arguments[1])
    if operation is terms.MINUS:
        return _expand(arguments[0]) - _expand(arguments[1])
    if operation is terms.NEGATIVE:
        return -_expand(arguments[0])
    if operation is terms.PRODUCT or (operation is terms.TIMES and _is_number(arguments[0])):
        return _expand(arguments[0]) @ _expand(arguments[1])
    if operation is quantities.transposed:
        return _expand(arguments[0]).transposed
    if operation is quantities.identity:
        return _IDENTITY
    if operation is quantities.inner:
        return _trace(_expand(arguments[0]).transposed @ _expand(arguments[1]))
    if operation is quantities.applied:
        parts = _expand(arguments[1]).parts
        return _Sum.of(((factors, (_Letter((arguments[0], word)),)), weight) for (factors, word), weight in parts)
    if _is_number(term):
        return _word(factor=term)
    return _expand_by_svd(term)


def _expand_by_svd(term: Term) -> _Sum:
    operation, arguments = term.operation, term.arguments
    if term == TRUTH:
        return _leading_part(quantities.svd(TRUTH))
    if operation is quantities.left_vectors:
        return _basis("left", quantities.tangent_space(*arguments))
    if operation is quantities.right_vectors:
        return _basis("right", quantities.tangent_space(*arguments))
    if operation is quantities.outside:
        return _off(_expand(arguments[0]))
    if operation is quantities.across:
        return _across(arguments[0], _expand(arguments[1]))
    if operation is quantities.along:
        return _expand(arguments[1]) - _across(arguments[0], _expand(arguments[1]))
    if operation is quantities.composed:
        space = quantities.tangent_space(quantities.frame_of(arguments[0]), R)
        return _leading_part(arguments[0]) + _across(space, _word(_Letter(term)))
    if operation is quantities.leading and (within := _space_across(arguments[0])) is not None:
        tail, size = arguments
        return _in_block(within, tail, size, _expand(tail.arguments[0]))
    if operation is quantities.kept and _space_across(arguments[1]) == arguments[0]:
        space, tail, size, matrix = arguments
        return _expand(quantities.along(space, matrix)) + _in_block(space, tail, size, _expand(matrix))
    return _word(_Letter(term))


def are_equal(first: Term, second: Term) -> bool:
    """Of two matrices, or of two sums of inner products."""
    return _expand(first) == _expand(second)


def are_orthogonal(first: Term, second: Term) -> bool:
    return not _expand(quantities.inner(first, second)).parts


def is_partial_isometry(matrix: Term) -> bool:
    """Whether MᵀM is a projector, so that every singular value is 0 or 1."""
    square = _expand(matrix).transposed @ _expand(matrix)
    return square @ square == square
