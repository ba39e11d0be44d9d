"""A seeded search for a violation of an inequality: random draws, then an adversary."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from rankstage.reports.claims.finding import Finding, UndecidedError, Verdict
from rankstage.solver.problem.lowrank import Array

T = TypeVar("T")
_POOL = 1024
_RANDOM_SHARE = 0.2
_CLIMBS = 2


class Draw:
    """The free choices of one case, all read from one vector of numbers, which is what the search varies."""

    def __init__(self, numbers: Sequence[float] | Array) -> None:
        self._numbers, self.used = np.asarray(numbers, dtype=float), 0
        self.informative = False
        """The case could have failed: its sides were not lost in the slack, nor its right side infinite."""

    def normal(self, *shape: int) -> Array:
        """An array of standard normal numbers.

        Args:
            *shape: Its sides.
        """
        start, self.used = self.used, self.used + math.prod(shape)
        if self.used > len(self._numbers):
            raise UndecidedError(f"a case may draw at most {len(self._numbers)} numbers")
        return self._numbers[start : self.used].reshape(shape)

    def uniform(self, low: float, high: float) -> float:
        """A number in the closed range; the ends are reached with positive probability.

        Args:
            low: The least.
            high: The largest.
        """
        return low + (high - low) * min(max(0.5 + float(self.normal(1)[0]) / 3, 0.0), 1.0)

    def log_uniform(self, low: float, high: float) -> float:
        """A number whose logarithm is uniform.

        Args:
            low: The least, above 0.
            high: The largest.
        """
        return math.exp(self.uniform(math.log(low), math.log(high)))

    def choice(self, options: Sequence[T]) -> T:
        """One of several.

        Args:
            options: What to choose from.
        """
        return options[min(int(self.uniform(0, len(options))), len(options) - 1)]

    def unit(self, *shape: int) -> Array:
        """An array of Frobenius norm 1.

        Args:
            *shape: Its sides.
        """
        array = self.normal(*shape)
        return np.asarray(array / np.linalg.norm(array))

    def orthogonal(self, size: int) -> Array:
        """An orthogonal matrix.

        Args:
            size: Its side.
        """
        left, _, right = np.linalg.svd(self.normal(size, size))
        return np.asarray(left @ right)

    def contraction(self, rows: int, columns: int) -> Array:
        """A matrix of spectral norm at most 1.

        Args:
            rows: Its height.
            columns: Its width.
        """
        left, values, right = np.linalg.svd(self.normal(rows, columns) / 2, full_matrices=False)
        return np.asarray((left * np.minimum(values, 1)) @ right)


@dataclass(frozen=True)
class Inequality:
    """A claim that left ≤ right, for `search` to attack.

    Args:
        sides: `sides(draw)` takes every free choice from a `Draw`. It gives the left side and then the terms of the
            right side, which are not negative.
        trials: How many cases to try.
        slack: Added to the right side, for rounding or a solver's tolerance.
        where: The cases that it draws, in a few words for the evidence.
    """

    sides: Callable[[Draw], Sequence[float]]
    trials: int = 1500
    slack: float = 1e-9
    where: str = ""

    def ratio(self, draw: Draw) -> float:
        left, *terms = self.sides(draw)
        right = sum(terms)
        draw.informative = right < math.inf and max(abs(left), right) > self.slack
        if math.isnan(left - right) or right < 0:
            raise UndecidedError(f"the sides came out as {left} and {right}")
        return float(left / (right * (1 + self.slack) + self.slack))

    def replay(self, witness: Sequence[float]) -> float:
        """Left side over right side in one case. Above 1, the claim fails there.

        Args:
            witness: That of a `Finding`.
        """
        return self.ratio(Draw(witness))


def search(inequality: Inequality, effort: float = 1.0, seed: int = 0) -> Finding:
    """Maximise left over right: random cases, then a (1+1) evolution strategy from the best of them.

    It works in floats, so its best verdict is `tested`.

    Args:
        inequality: The claim.
        effort: Scales the number of trials.
        seed: Seeds the cases.
    """
    random, budget = np.random.default_rng(seed), max(round(inequality.trials * effort), 10)
    trials = informative = 0

    def tried(numbers: Array) -> tuple[float, Array, int]:
        nonlocal trials, informative
        draw = Draw(numbers)
        ratio = inequality.ratio(draw)
        trials, informative = trials + 1, informative + bool(draw.informative)
        return ratio, numbers, draw.used

    cases = [tried(random.standard_normal(_POOL)) for _ in range(int(_RANDOM_SHARE * budget))]
    cases = sorted(cases, key=lambda case: -case[0])[:_CLIMBS]
    at_random, steps = cases[0][0], (budget - trials) // _CLIMBS
    for at, best in enumerate(cases):
        size = 0.5
        for _ in range(steps if at_random <= 1 else 0):
            # Half the moves change a few numbers by a lot, which crosses plateaus that small moves cannot.
            few = random.random() < 0.5
            move = random.standard_normal(_POOL) * (random.random(_POOL) < 2 / max(best[2], 1) if few else size)
            case = tried(best[1] + move)
            if not few:
                size = min(size * 1.4, 1.0) if case[0] > best[0] else max(size * 0.92, 1e-4)
            best = case if case[0] >= best[0] else best
        cases[at] = best
    if not informative:
        raise UndecidedError(
            f"no case could have failed: the sides were within the slack {inequality.slack}, or infinite"
        )
    ratio, numbers, used = max(cases, key=lambda case: case[0])
    verdict = Verdict.REFUTED if ratio > 1 else Verdict.TESTED
    tally = f"{informative} trials {inequality.where}".strip()
    evidence = (
        f"Violated: the left side is {f'{ratio:.4g}' if ratio < 1e3 else 'over 1000'} times the right at the witness."
        if ratio > 1
        else f"No violation in {tally}; the largest ratio is {ratio:.4f} ({at_random:.4f} at random)."
    )
    return Finding(
        verdict, "random and adversarial search", evidence, trials, ratio, at_random, numbers[:used].tolist()
    )
