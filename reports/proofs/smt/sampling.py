"""The two random constructions of Theorem A: their means, and the facts about them."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from scipy.stats import multinomial

from rankstage.reports.proofs.smt import facts
from rankstage.reports.proofs.smt.chain import Source
from rankstage.reports.proofs.smt.quantities import (
    OPERATOR,
    Decomposition,
    energy,
    frobenius,
    inner,
    nuclear,
    rank,
    svd,
    theta_minus,
    theta_plus,
)
from rankstage.reports.proofs.smt.terms import Operation, Term, equal, every, implies
from rankstage.solver.problem.lowrank import Array

SAMPLE_MEANS = Source(
    "moments of a sample mean",
    "For a quadratic form P and the mean Ȳ of N independent copies of Y, E P(Ȳ) = (1 − 1/N)·P(EY) + E P(Y)/N. "
    "A mean of positive semidefinite forms is one.",
)
RANDOM_SUBSETS = Source(
    "moments of a random subset",
    "A uniform k-subset of n items holds a given item with probability k/n, and a given pair with k(k − 1)/(n(n − 1)).",
)


def _gram(operator: Any, whole: Decomposition) -> Array:
    """Q(uᵢvᵢᵀ, uⱼvⱼᵀ)."""
    images = np.array(
        [operator.apply(np.outer(u, v)).ravel() for u, v in zip(whole.left.T, whole.right.T, strict=True)]
    )
    return np.asarray(images @ images.T)


def _mean_excess(operator: Any, whole: Decomposition, floor: float, draws: float) -> float:
    total = whole.values.sum()
    if not total:
        return 0.0
    chances = np.sort(whole.values / total)  # SciPy takes the last as the remainder, so that is the largest
    counts = multinomial(int(draws), chances)
    moments = (counts.cov() + np.outer(counts.mean(), counts.mean()))[::-1, ::-1]
    form = _gram(operator, whole) - floor * np.eye(len(chances))
    return float((total / draws) ** 2 * np.sum(moments * form))


def _mean_subset_energy(operator: Any, wide: float, kept: float) -> float:
    whole = Decomposition.of(operator.least(int(wide)))
    terms = _gram(operator, whole) * np.outer(whole.values, whole.values)
    return float(np.mean([terms[np.ix_(chosen, chosen)].sum() for chosen in combinations(range(int(wide)), int(kept))]))


def _diagonal_energy(operator: Any, wide: float) -> float:
    whole = Decomposition.of(operator.least(int(wide)))
    return float(_gram(operator, whole).diagonal() @ whole.values**2)


_MEAN_EXCESS = Operation("E P(Ȳ_{3})", _mean_excess)
_MEAN_SUBSET_ENERGY = Operation("E Q(Z_S)", _mean_subset_energy)
_DIAGONAL_ENERGY = Operation("Σσᵢ²Q(uᵢvᵢᵀ)", _diagonal_energy)


@dataclass(frozen=True)
class Atoms:
    """Y = ‖R‖_*·uᵢvᵢᵀ with probability σᵢ/‖R‖_*, for R = `matrix`, under the form P = Q − ϑ₋(k)⟨·, ·⟩."""

    matrix: Term
    k: Term

    def mean_excess(self, draws: Any) -> Term:
        return _MEAN_EXCESS(OPERATOR, svd(self.matrix), theta_minus(self.k), draws)

    @property
    def excess(self) -> Term:
        return self.mean_excess(1)

    def _own(self, matrix: Term) -> Term:
        return energy(matrix) - theta_minus(self.k) * frobenius(matrix) ** 2

    @facts.RESTRICTED
    def excess_at_most(self, size: Term) -> Term:
        return implies(size >= 1, self.excess <= (theta_plus(size) - theta_minus(self.k)) * nuclear(self.matrix) ** 2)

    @SAMPLE_MEANS
    def mean_excess_is(self, draws: Term) -> Term:
        return implies(
            draws >= 1, equal(draws * self.mean_excess(draws), (draws - 1) * self._own(self.matrix) + self.excess)
        )

    @facts.RESTRICTED
    def mean_excess_not_negative(self, draws: Term) -> Term:
        """Each Ȳ has rank at most `draws`."""
        return implies(every(draws >= 1, draws <= self.k), self.mean_excess(draws) >= 0)

    @SAMPLE_MEANS
    def on_a_plane(self, other: Term, draws: Term) -> Term:
        """(a, b) ↦ E P(aK + bȲ) is positive semidefinite, and EȲ = R."""
        own, mean = self._own(other), self.mean_excess(draws)
        cross = energy(other, self.matrix) - theta_minus(self.k) * inner(other, self.matrix)
        return implies(
            every(draws >= 1, rank(other) + draws <= self.k), every(own >= 0, mean >= 0, cross**2 <= own * mean)
        )


@dataclass(frozen=True)
class Subset:
    """Z_S keeps a uniformly random `kept` of the `wide` singular triples of a unit Z with Q(Z) = ϑ₋(`wide`)."""

    wide: Term
    kept: Term

    @property
    def diagonal(self) -> Term:
        return _DIAGONAL_ENERGY(OPERATOR, self.wide)

    @property
    def _mean(self) -> Term:
        return _MEAN_SUBSET_ENERGY(OPERATOR, self.wide, self.kept)

    @property
    def _proper(self) -> Term:
        return every(self.kept >= 1, self.kept < self.wide)

    @RANDOM_SUBSETS
    def mean_energy_is(self) -> Term:
        n, k, rest = self.wide, self.kept, theta_minus(self.wide) - self.diagonal
        return implies(self._proper, equal(self._mean * n * (n - 1), k * ((n - 1) * self.diagonal + (k - 1) * rest)))

    @facts.RESTRICTED
    def mean_energy_at_least(self) -> Term:
        """E‖Z_S‖²_F is kept/wide."""
        return implies(self._proper, self._mean * self.wide >= theta_minus(self.kept) * self.kept)

    @facts.RESTRICTED
    def diagonal_at_most(self) -> Term:
        return implies(self._proper, self.diagonal <= theta_plus(self.kept))
