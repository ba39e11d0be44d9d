"""A method on one draw of a study, from a setup and a few numbers to JSON, so that any worker can do it."""

from __future__ import annotations

import time

import numpy as np

from rankstage.solver.problem.errors import InfeasibleError
from rankstage.solver.problem.lowrank import LowRank, norm
from rankstage.solver.study.draws import Record
from rankstage.solver.study.instances import Instance
from rankstage.solver.study.methods.interface import Method, MethodError
from rankstage.solver.study.setup import Setup

PILOT_DRAWS = 2
_ROUNDING = 1e-9


def run_method(setup: Setup, count: int, draw: int, seed: int, method: Method, choice: float | None) -> Record:
    """Run it on the draw that Algorithm 1 gets. Lengths are in the user's units."""
    return _measure(method, setup, setup.numbered_draw(count, draw, seed), choice)


def try_choices(setup: Setup, count: int, pilot: int, seed: int, method: Method) -> Record:
    """Return the error for each choice of its parameter, on a draw that serves for nothing else."""
    instance = setup.draw_instance(count, np.random.default_rng([seed, count, pilot, 1]))
    return {"errors": [_measure(method, setup, instance, choice).get("error") for choice in method.choices]}


def best_choice(method: Method, pilots: list[Record]) -> float | None:
    """Return the choice with the least mean error, if the method has any."""
    if not method.choices:
        return None
    errors = np.array([pilot["errors"] for pilot in pilots], dtype=float).mean(axis=0)
    return method.choices[int(np.nan_to_num(errors, nan=np.inf).argmin())]


def _measure(method: Method, setup: Setup, instance: Instance, choice: float | None) -> Record:
    problem = instance.problem
    if (reason := method.why_not(problem)) is not None:
        return {"failure": f"does not apply: {reason}"}
    assert setup.schedule.stages is not None
    began = time.perf_counter()
    try:
        found = method.estimate(instance, setup.schedule.stages, choice)
    except MethodError as error:
        return {"failure": str(error)}
    except InfeasibleError:
        return {"failure": "found no matrix within δ"}
    seconds = time.perf_counter() - began
    matrix = found.matrix
    return {
        "error": instance.relative_error(matrix),
        "rank": problem.structure.rank(matrix, instance.delta / problem.operator.size**0.5),
        "width": matrix.rank,
        "seconds": seconds,
        "converged": found.converged,
        "nuclear_norm": float(matrix.values.sum()) * problem.unit,
        "misfit": problem.misfit_in_user_units(matrix),
        "is_psd": problem.spectral_set.psd and _is_psd(matrix),
    }


def _is_psd(matrix: LowRank) -> bool:
    return norm((matrix.left - matrix.right) * matrix.values) <= _ROUNDING * matrix.spectral_norm
