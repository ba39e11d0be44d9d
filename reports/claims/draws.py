"""The free choices of one case of a search."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

from rankstage.reports.claims.finding import UndecidedError, briefly
from rankstage.solver.problem.lowrank import Array
from rankstage.theory.arithmetic import HypothesisError

T = TypeVar("T")


class NamedWitness(dict[str, Any]):
    """The draws that have a name. It also keeps the `numbers` that all of them were read from."""

    numbers: list[float]


class Draw:
    """The free choices of one case, all read from one vector of numbers, which is what the search varies.

    If any of them has a `name`, a search's witness is a dict of those that have.
    """

    def __init__(self, numbers: Sequence[float] | Array) -> None:
        self.numbers = np.asarray(numbers, dtype=float)
        self.used = 0
        self._named: dict[str, Any] = {}
        self._shown: dict[str, Any] = {}

    @property
    def witness(self) -> NamedWitness | list[float]:
        numbers: list[float] = self.numbers[: self.used].tolist()
        if not self._named:
            return numbers
        witness = NamedWitness(self._named)
        witness.numbers = numbers
        return witness

    def assume(self, condition: Any) -> None:
        """Skip this case unless the condition holds. A `HypothesisError` from the theory skips it too.

        Args:
            condition: A hypothesis of the claim.
        """
        if not condition:
            raise HypothesisError("this case does not meet the claim's hypotheses")

    def normal(self, *shape: int, name: str | None = None) -> Array:
        """An array of standard normal numbers.

        Args:
            *shape: Its sides.
            name: Its name in the witness.
        """
        start = self.used
        self.used += math.prod(shape)
        if self.used > len(self.numbers):
            raise UndecidedError(f"a case may draw at most {len(self.numbers)} numbers")
        return self._keep(name, self.numbers[start : self.used].reshape(shape).copy())

    def uniform(self, low: float, high: float, *, name: str | None = None) -> float:
        """A number in the closed range; the ends are reached with positive probability.

        Args:
            low: The least.
            high: The largest.
            name: Its name in the witness.
        """
        return self._keep(name, low + (high - low) * min(max(0.5 + float(self.normal(1)[0]) / 3, 0.0), 1.0))

    def log_uniform(self, low: float, high: float, *, name: str | None = None) -> float:
        """A number whose logarithm is uniform.

        Args:
            low: The least, above 0.
            high: The largest.
            name: Its name in the witness.
        """
        return self._keep(name, math.exp(self.uniform(math.log(low), math.log(high))))

    def choice(self, options: Sequence[T], *, name: str | None = None) -> T:
        """One of the options.

        Args:
            options: What to choose from.
            name: Its name in the witness.
        """
        return self._keep(name, options[min(int(self.uniform(0, len(options))), len(options) - 1)])

    def unit(self, *shape: int, name: str | None = None) -> Array:
        """An array of Frobenius norm 1.

        Args:
            *shape: Its sides.
            name: Its name in the witness.
        """
        array = self.normal(*shape)
        return self._keep(name, np.asarray(array / np.linalg.norm(array)))

    def orthogonal(self, size: int, *, name: str | None = None) -> Array:
        """An orthogonal matrix.

        Args:
            size: Its side.
            name: Its name in the witness.
        """
        left, _, right = np.linalg.svd(self.normal(size, size))
        return self._keep(name, np.asarray(left @ right))

    def contraction(self, rows: int, columns: int, *, name: str | None = None) -> Array:
        """A matrix of spectral norm at most 1.

        Args:
            rows: Its height.
            columns: Its width.
            name: Its name in the witness.
        """
        left, values, right = np.linalg.svd(self.normal(rows, columns) / 2, full_matrices=False)
        return self._keep(name, np.asarray((left * np.minimum(values, 1)) @ right))

    def _keep(self, name: str | None, value: T) -> T:
        if name in self._named:
            raise UndecidedError(f"two draws of one case are named {name!r}")
        if name is not None:
            self._named[name] = value.copy() if isinstance(value, np.ndarray) else value
        return value


def show(draw: Draw, values: dict[str, Any]) -> None:
    """Have the evidence of a violation give these values. The witness stays the numbers that replay it."""
    draw._shown |= values


def described(draw: Draw) -> str:
    return briefly(draw._shown, digits=4) if draw._shown else "the witness"
