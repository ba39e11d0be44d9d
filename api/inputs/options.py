"""Checking the options of the public calls."""

from __future__ import annotations

import math
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from rankstage.solver.problem.errors import InputError
from rankstage.solver.problem.lowrank import Array
from rankstage.solver.problem.problem import Problem
from rankstage.solver.stages.schedule import Schedule
from rankstage.theory.noise import noise_radius
from rankstage.theory.phi_choice import as_phi

_CONFIDENCE = 0.95


def number(name: str, value: Any, least: float, strict: bool = False) -> float:
    valid = isinstance(value, Real) and least <= float(value) < math.inf and not (strict and value == least)
    if not valid:
        raise InputError(
            f"{name} must be a finite number {'above' if strict else 'of at least'} {least:g}, not {value}"
        )
    return float(value)


def whole(name: str, value: Any, least: int = 1) -> int:
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def growth_factors(mu: Any) -> tuple[float, ...]:
    factors = tuple(number("mu", factor, 1) for factor in np.ravel(mu))
    if not factors:
        raise InputError("mu must hold at least one number")
    return factors


def checked_schedule(phi: Any, rho1: Any, mu: Any, stages: Any) -> Schedule:
    return Schedule(
        as_phi(phi),
        None if rho1 is None else number("rho1", rho1, 0, strict=True),
        growth_factors(mu),
        None if stages is None else whole("stages", stages),
    )


def checked_engine(engine: Any, names: Sequence[str]) -> str:
    if engine not in names:
        raise InputError(f"engine must be one of {', '.join(names)}, not {engine!r}")
    return str(engine)


def delta_from_sigma(sigma: Any, problem: Problem, count: int) -> float:
    """A radius that holds the noise of `count` observations with probability 0.95. A complex one has two real parts."""
    parts = 2 if np.iscomplexobj(problem.values) or problem.operator.size > count else 1
    sigma = number("sigma", sigma, 0) / math.sqrt(parts)
    return float(noise_radius(sigma, parts * count, -math.log(1 - _CONFIDENCE)))


def checked_errors(errors: Any, count: int) -> Array:
    errors = np.asarray(errors, dtype=float)
    if errors.shape != (count,) or not np.all((errors >= 0) & np.isfinite(errors)):
        raise InputError(f"errors must be {count} finite standard errors, none negative")
    return np.asarray(errors)


def errors_of_parts(errors: Array, problem: Problem) -> Array:
    """The standard error of each real part of each of the problem's values. Complex measurements were split in two."""
    if problem.operator.size > len(errors):
        return np.tile(errors / math.sqrt(2), 2)
    if problem.observed is not None and np.iscomplexobj(problem.values):
        return np.where(problem.observed.is_diagonal, errors, errors / math.sqrt(2))
    return errors
