"""A seeded search for a violation of an inequality: random draws, then an adversary."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rankstage.reports.claims.draws import Draw as Draw
from rankstage.reports.claims.draws import NamedWitness, described
from rankstage.reports.claims.finding import Finding, UndecidedError, Verdict
from rankstage.solver.problem.lowrank import Array
from rankstage.theory.arithmetic import HypothesisError

_POOL = 1024
_RANDOM_SHARE = 0.2
_CLIMBS = 2
_MOST_SKIPPED = 0.95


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

    def evaluate(self, draw: Draw) -> _Case:
        sides = self.sides(draw)
        if sides is None:
            raise UndecidedError("the claim returned None; to skip a case, call draw.assume")
        left, *terms = sides
        right = sum(terms)
        if math.isnan(left - right) or right < 0:
            raise UndecidedError(f"the sides came out as {left} and {right}; to skip a case, call draw.assume")
        is_informative = right < math.inf and max(abs(left), right) > self.slack
        return _Case(draw, float(left / (right * (1 + self.slack) + self.slack)), bool(is_informative))

    def ratio(self, draw: Draw) -> float:
        return self.evaluate(draw).ratio

    def replay(self, witness: Any) -> float:
        """Left side over right side in one case. Above 1, the claim fails there.

        Args:
            witness: That of a `Finding`.
        """
        return self.ratio(Draw(witness.numbers if isinstance(witness, NamedWitness) else witness))


@dataclass(frozen=True)
class _Case:
    draw: Draw
    ratio: float
    """Minus infinity if it was skipped."""
    is_informative: bool = False
    """Whether it could have failed: its sides were not lost in the slack, nor its right side infinite."""


class _Tally:
    """Tries cases, and counts them."""

    def __init__(self, inequality: Inequality) -> None:
        self._inequality = inequality
        self.trials = 0
        self.informative = 0
        self.skipped = 0
        self.reason = ""
        """Why the last of those was skipped."""

    def try_case(self, numbers: Array) -> _Case:
        self.trials += 1
        draw = Draw(numbers)
        try:
            case = self._inequality.evaluate(draw)
        except HypothesisError as error:
            self.skipped += 1
            self.reason = str(error)
            return _Case(draw, -math.inf)
        self.informative += case.is_informative
        return case


def search(inequality: Inequality, effort: float = 1.0, seed: int = 0) -> Finding:
    """Maximise left over right: random cases, then a (1+1) evolution strategy from the best of them.

    It works in floats, so its best verdict is `tested`. A case outside the hypotheses is skipped and counted.

    Args:
        inequality: The claim.
        effort: Scales the number of trials.
        seed: Seeds the cases.

    Raises:
        UndecidedError: If it found no violation, but skipped over 95% of the random cases or none could have failed.
    """
    random = np.random.default_rng(seed)
    budget = max(round(inequality.trials * effort), 10)
    tally = _Tally(inequality)
    cases = [tally.try_case(random.standard_normal(_POOL)) for _ in range(int(_RANDOM_SHARE * budget))]
    # The adversary stays where the hypotheses hold, so only the random cases show how seldom they do.
    too_few = f"{tally.skipped} of {len(cases)}" if tally.skipped > _MOST_SKIPPED * len(cases) else None
    cases = sorted(cases, key=lambda case: -case.ratio)[:_CLIMBS]
    at_random = cases[0].ratio
    steps = (budget - tally.trials) // _CLIMBS if at_random <= 1 else 0
    best = max((_climb(tally, case, steps, random) for case in cases), key=lambda case: case.ratio)

    if best.ratio <= 1 and too_few:
        raise UndecidedError(f"{too_few} random cases were skipped, so the search is no evidence: {tally.reason}")
    if not tally.informative:
        raise UndecidedError(
            f"no case could have failed: the sides were within the slack {inequality.slack}, or infinite"
        )
    if best.ratio > 1:
        factor = f"{best.ratio:.4g}" if best.ratio < 1e3 else "over 1000"
        evidence = f"Violated: the left side is {factor} times the right at {described(best.draw)}."
    else:
        trials = f"{tally.informative} trials {inequality.where}".strip()
        evidence = f"No violation in {trials}; the largest ratio is {best.ratio:.4f} ({at_random:.4f} at random)."
        if tally.skipped:
            verb = "was" if tally.skipped == 1 else "were"
            evidence += f" {tally.skipped} more did not meet the hypotheses, and {verb} skipped."
    verdict = Verdict.REFUTED if best.ratio > 1 else Verdict.TESTED
    method = "random and adversarial search"
    return Finding(verdict, method, evidence, tally.trials, best.ratio, at_random, best.draw.witness)


def _climb(tally: _Tally, best: _Case, steps: int, random: np.random.Generator) -> _Case:
    size = 0.5
    for _ in range(steps):
        # Half the moves change a few numbers by a lot, which crosses plateaus that small moves cannot.
        few = random.random() < 0.5
        move = random.standard_normal(_POOL) * (random.random(_POOL) < 2 / max(best.draw.used, 1) if few else size)
        case = tally.try_case(best.draw.numbers + move)
        if not few:
            size = min(size * 1.4, 1.0) if case.ratio > best.ratio else max(size * 0.92, 1e-4)
        if case.ratio >= best.ratio:
            best = case
    return best
