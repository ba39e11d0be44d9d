"""Proofs that a goal follows from hypotheses, by z3's decision procedure for the real numbers."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import sympy
import z3
from sympy.logic.boolalg import Boolean

from rankstage.reports.claims.finding import Finding, UndecidedError, Verdict
from rankstage.reports.claims.real_algebra import Translation
from rankstage.reports.proofs.smt.interruptible import ask
from rankstage.theory.arithmetic import intervals
from rankstage.theory.enclosing import decide

Point = dict[Any, Any]
_METHOD = "z3, over the real numbers"
_MILLISECONDS = 20_000
_RANDOM_POINTS = 500
_DIGITS = 30


def prove(goal: Any, given: Any = ()) -> Finding:
    """Prove a sympy relation for all real values of its symbols that meet their assumptions and the hypotheses.

    It decides rational functions, roots, `Abs`, `Min`, `Max` and `Piecewise`. Of `exp` and `log` it knows only that
    1 − 1/x ≤ log x ≤ x − 1. A hypothesis holds only where it is defined, and the goal must be defined there.

    Args:
        goal: A relation, or several that are joined by `And`, `Or`, `Not` and `Implies`.
        given: The hypotheses, as such relations.

    Raises:
        ValueError: For a sympy `Float`, a Python bool, or a function that it does not know.
        UndecidedError: If the hypotheses contradict each other, the goal is undefined somewhere, or it stays open.
    """
    hypotheses = [_checked(fact) for fact in (given if isinstance(given, Sequence | set) else [given])]
    goal = _checked(goal)
    translation = Translation()
    assumed = z3.And([translation.condition(fact).holds for fact in hypotheses])
    truth = translation.condition(goal)
    where = f", given {'; '.join(map(str, hypotheses))}" if hypotheses else ""

    def solve(*conditions: Any) -> tuple[Any, Point]:
        return _solve(translation, z3.And(assumed, *conditions))

    def find(wanted: Any, guess: Point) -> Point | None:
        """Return a point that is shown to meet the hypotheses and `wanted`."""
        points = _points(translation, guess)
        return next((point for point in points if all(_holds_at(fact, point) for fact in (*hypotheses, wanted))), None)

    outcome, point = solve()
    if outcome == z3.unsat:
        raise UndecidedError("the hypotheses contradict each other, so they would prove anything")
    is_possible = (outcome == z3.sat and translation.is_exact) or not hypotheses or find(sympy.true, point) is not None
    if solve(z3.Not(truth.holds))[0] == z3.unsat:
        if not is_possible:
            raise UndecidedError("the goal follows, but no case was found that meets the hypotheses")
        return Finding(Verdict.PROVED, _METHOD, f"Shown: {goal}{where}.")

    outcome, point = solve(truth.fails)
    counterexample = point if outcome == z3.sat and translation.is_exact else find(sympy.Not(goal), point)
    if counterexample is not None:
        witness = _as_witness(counterexample)
        return Finding(Verdict.REFUTED, _METHOD, f"It is false that {goal}{where}.", witness=witness)
    outcome, point = solve(z3.Not(truth.holds), z3.Not(truth.fails))
    if outcome == z3.sat:
        raise UndecidedError(f"{goal} may be undefined, as at {_as_witness(point)}; add a hypothesis")
    raise UndecidedError(f"undecided: {goal}{where}")


def _checked(fact: Any) -> Any:
    if isinstance(fact, bool | np.bool_):
        raise ValueError("Python decided a comparison before the prover saw it; write sympy.Eq for ==, and use symbols")
    if not isinstance(fact, Boolean) or isinstance(fact, sympy.Symbol):
        raise ValueError(f"a proof needs a sympy relation, and not {fact!r}")
    if fact.has(sympy.Float):
        raise ValueError(f"{fact} holds a float, which proves nothing; write it as a sympy.Rational")
    return fact


def _solve(translation: Translation, condition: Any) -> tuple[Any, Point]:
    """Return z3's answer, and any solution. Its algebraic numbers are rounded."""
    solver = z3.SolverFor("QF_NRA")
    solver.set(timeout=_MILLISECONDS)
    solver.add(*translation.facts, condition)
    outcome = ask(solver)
    if outcome != z3.sat:
        return outcome, {}
    values = {symbol: solver.model().eval(variable, True) for symbol, variable in translation.variables.items()}
    rounded = {symbol: each.approx(_DIGITS) if z3.is_algebraic_value(each) else each for symbol, each in values.items()}
    return outcome, {symbol: sympy.Rational(each.as_fraction()) for symbol, each in rounded.items()}


def _points(translation: Translation, guess: Point) -> Iterator[Point]:
    """Yield those of the candidates that meet the assumptions of the symbols."""
    for candidate in _candidates({symbol: sympy.S(guess.get(symbol, 0)) for symbol in translation.variables}):
        point = {symbol: sympy.floor(value) if symbol.is_integer else value for symbol, value in candidate.items()}
        if all(sympy.check_assumptions(value, symbol) for symbol, value in point.items()):
            yield point


def _candidates(guess: Point) -> Iterator[Point]:
    """Yield the guess, and then points around it and around 0, on every scale."""
    yield guess
    # An inequality of exp or log is mostly tight at 0 or 1, so a near miss fails only there.
    yield dict.fromkeys(guess, sympy.S.Zero)
    yield dict.fromkeys(guess, sympy.S.One)
    random = np.random.default_rng(0)
    for trial in range(_RANDOM_POINTS):
        moves = random.standard_normal(len(guess)) * 10 ** random.uniform(-3, 2, len(guess))
        point = {symbol: sympy.Rational(f"{move:.3g}") for symbol, move in zip(guess, moves, strict=True)}
        yield point if trial % 2 else {symbol: guess[symbol] + move for symbol, move in point.items()}


def _holds_at(fact: Any, point: Point) -> bool:
    num = intervals()
    try:
        return bool(decide(fact, {symbol: num.number(value) for symbol, value in point.items()}, num.context))
    except (ValueError, ZeroDivisionError, NotImplementedError):
        return False


def _as_witness(point: Point) -> dict[str, str]:
    """Short fractions stay exact."""
    texts = {str(symbol): str(value) if len(str(value)) < 12 else str(value.n(12)) for symbol, value in point.items()}
    return dict(sorted(texts.items()))
