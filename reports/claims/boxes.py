"""Proofs of a strict inequality on a box, by outward-rounded intervals and subdivision."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache
from typing import Any

from rankstage.reports.claims.finding import Finding, UndecidedError, Verdict
from rankstage.theory.arithmetic import Intervals, Number, intervals

_MOST_BOXES = 20_000
_MOST_FORKS = 6  # open comparisons in one run, each of which doubles the runs
_METHOD = "outward-rounded intervals with subdivision"
Sides = Callable[..., tuple[Number, Number]]


class _TooWideError(ValueError):
    """The values in an interval would take too many different branches."""


@dataclass
class _Path:
    """The answers to the comparisons that an interval leaves open, in one run of the user's function."""

    answers: list[bool]
    asked: int = 0
    compared: bool = False

    def next_answer(self) -> bool:
        """Return the one that is set for this comparison, or else True."""
        if self.asked == _MOST_FORKS:
            raise _TooWideError
        if self.asked == len(self.answers):
            self.answers.append(True)
        self.asked += 1
        return self.answers[self.asked - 1]


_PATH: ContextVar[_Path | None] = ContextVar("path", default=None)


@cache
def _strict_intervals() -> Intervals:
    """Intervals that refuse to be floats, and that ask the path about a comparison which they leave open."""
    import mpmath

    context = mpmath.MPIntervalContext()
    context.dps = 30

    def ordered(name: str) -> Callable[[Any, Any], bool]:
        plain = getattr(context.mpf, name)

        def compare(left: Any, right: Any) -> bool:
            verdict = plain(left, right)
            if verdict is NotImplemented:
                raise TypeError(f"an interval cannot be compared with a {type(right).__name__}; use `num.number`")
            path = _PATH.get()
            if path is not None:
                path.compared = True
            if verdict is not None:
                return bool(verdict)
            if path is None:
                raise _TooWideError
            return path.next_answer()

        return compare

    def equal(left: Any, right: Any) -> bool:
        return not (left < right or left > right) and bool(left <= right and left >= right)

    def refuse(value: Any) -> float:
        raise TypeError("a float proves nothing: compute with `num`, not with math or NumPy")

    methods: dict[str, Any] = {name: ordered(name) for name in ("__lt__", "__le__", "__gt__", "__ge__")}
    methods |= {"__eq__": equal, "__ne__": lambda left, right: not equal(left, right), "__float__": refuse}
    for name, method in (methods | {"__bool__": lambda value: not equal(value, 0)}).items():
        setattr(context.mpf, name, method)
    return Intervals(context)


def prove_on_box(sides: Sides, **box: tuple[Any, Any]) -> Finding:
    """Prove left < right on a box, by interval arithmetic.

    The box is halved until intervals settle each piece. A centre at which left ≥ right refutes the claim. Where an
    `if`, a `min` or a `max` could go either way on a piece, the claim must hold both ways.

    Args:
        sides: `sides(num, **variables)` gives the left and the right side, computed with the number system `num`.
        **box: For each variable, the ends of its finite, closed range. They may be sympy constants.

    Raises:
        TypeError: If both sides are floats, or a variable is passed to `math`.
        UndecidedError: If some piece stays open.
    """
    num = _strict_intervals()
    whole = {name: _range(num, name, *ends) for name, ends in box.items()}
    # A range of one value is an interval only through rounding, and its midpoint is not that value.
    free = [name for name, (low, high) in box.items() if num.less(low, high)]
    domain = ", ".join(f"{name} in [{low}, {high}]" for name, (low, high) in box.items())
    pending = deque([whole])
    for count in range(1, _MOST_BOXES):
        piece = pending.popleft()
        if not _compare(sides, num, piece):
            centre = piece | {name: piece[name].mid for name in free}
            if _compare(sides, num, centre) is False:
                witness = {name: _rounded(value) for name, value in centre.items()}
                return Finding(Verdict.REFUTED, _METHOD, f"Fails at {witness}.", witness=witness)
            if not free:
                break
            name = max(free, key=lambda key: _rounded(piece[key].delta) / _rounded(whole[key].delta))
            ends = piece[name].a, centre[name], piece[name].b
            pending += [piece | {name: num.hull(*ends[at : at + 2])} for at in (0, 1)]
        if not pending:
            boxes = f"{count} boxes" if count > 1 else "one box"
            return Finding(Verdict.PROVED, _METHOD, f"It holds for {domain}, by intervals on {boxes}.")
    raise UndecidedError(f"{count} boxes did not settle it for {domain}")


def _range(num: Intervals, name: str, low: Any, high: Any) -> Number:
    try:
        ends = num.number(low), num.number(high)
    except (ValueError, NotImplementedError):
        raise ValueError(f"the range of {name} needs finite ends, not {low} and {high}") from None
    if num.less(*ends[::-1]):
        raise ValueError(f"the range of {name} is empty: {low} > {high}")
    return num.hull(*ends)


def _rounded(value: Any) -> float:
    return float(intervals().number(value.mid))


def _compare(sides: Sides, num: Intervals, piece: dict[str, Any]) -> bool | None:
    """Return whether left < right on the piece, if every path through the user's function says the same."""
    verdicts = set()
    waiting: list[list[bool]] = [[]]
    while waiting:
        given = waiting.pop()
        path = _Path(list(given))
        verdicts.add(_compare_along(path, sides, num, piece))
        if None in verdicts or len(verdicts) > 1:
            return None
        waiting += [[*path.answers[:at], False] for at in range(len(given), len(path.answers))]
    return verdicts.pop()


def _compare_along(path: _Path, sides: Sides, num: Intervals, piece: dict[str, Any]) -> bool | None:
    token = _PATH.set(path)
    try:
        pair = sides(num, **piece)
    except (ValueError, ZeroDivisionError):  # a wide enclosure strayed outside a function's domain
        return None
    finally:
        _PATH.reset(token)
    if any(hasattr(side, "_mpci_") and not hasattr(side, "_mpi_") for side in pair):
        return None  # a power of an enclosure that reaches below 0
    is_constant = not path.compared and not any(hasattr(side, "_mpi_") for side in pair)
    if is_constant and any(isinstance(side, float) for side in pair):
        raise TypeError("a float comparison proves nothing: compute at least one side with `num`")
    return num.less(*pair)
