"""`theory.predict` for the paper's random X̄, as calls that the runner can spread and keep."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from rankstage.reports.running.sweep_plan import Plan
from rankstage.solver.study.instances import NOISE
from rankstage.theory.budget import measurements_needed
from rankstage.theory.prediction import predict, typical_singular_values

_REDUCED_ENTRIES = 30_000  # over all samples of a prediction in a reduced plan


def prediction(
    shape: list[int], r: int, m: int, stages: int, samples: int | None, scale: float = 10, mu: float = 1.25
) -> dict[str, Any]:
    """With ρ₁ = `scale`/‖X¹‖."""
    setting, rho1 = ((shape[0], shape[1]), typical_singular_values((shape[0], shape[1]), r), m, NOISE), None
    if scale != 10:
        rho1 = scale / predict(*setting, 1, samples=samples).stages[0].spectral_norm
    found = predict(*setting, stages, rho1=rho1, mu=mu, samples=samples)
    return {
        "relerr": [stage.error for stage in found.stages],
        "rank": [stage.rank for stage in found.stages],
        "converged": found.converged,
    }


def boundary(n: int, r: int, stages: list[int], success: float) -> dict[str, Any]:
    """The measurements from which each of `stages` recovers X̄ without noise."""
    values = typical_singular_values((n, n), r)
    try:
        return {"m": measurements_needed((n, n), values, success, 0.0, stages, samples=4), "converged": True}
    except ArithmeticError:
        return {"m": [None] * len(stages), "converged": False}


def predictions(plan: Plan, settings: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
    """For settings with a `shape`, or with the side `n` of a square."""
    calls = []
    for setting in settings:
        parameters = dict(setting)
        if "n" in parameters:
            parameters["shape"] = [parameters.pop("n")] * 2
        parameters["samples"] = None if plan.full else max(round(_REDUCED_ENTRIES / math.prod(parameters["shape"])), 1)
        calls.append((prediction, parameters))
    return plan.runner.map("predictions", calls)


def unsolved(name: str, found: Sequence[dict[str, Any]]) -> list[str]:
    count = sum(not each["converged"] for each in found)
    return [f"{name}: {count} predictions did not converge"] if count else []
