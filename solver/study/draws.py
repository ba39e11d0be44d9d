"""The runs of a study, each from a setup and a few numbers to JSON, so that any worker can do it."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from rankstage.solver.engines.choice.fixed_rank import refit
from rankstage.solver.local.errors import LocalErrors
from rankstage.solver.problem.lowrank import norm
from rankstage.solver.problem.solution import StoppingCriteria
from rankstage.solver.study.assumption import decide_assumption
from rankstage.solver.study.designs import FixedDesign
from rankstage.solver.study.instances import Instance
from rankstage.solver.study.measuring import MeasuredStage, measure_floor_and_limit, measure_in_turn
from rankstage.solver.study.noise_parts import measure_noise_parts
from rankstage.solver.study.setup import Setup
from rankstage.theory.gaussian import relative_noise_bound
from rankstage.theory.prediction import predict
from rankstage.theory.tangent import TangentSpace

Record = dict[str, Any]
CONFIDENCE = 0.95


def run_draw(setup: Setup, count: int, draw: int, seed: int) -> Record:
    """Algorithm 1 and a refit on one draw. Lengths are in the user's units."""
    instance = setup.numbered_draw(count, draw, seed)
    problem = instance.problem
    stages = []
    seconds = []
    began = time.perf_counter()
    for stage in measure_in_turn(instance, setup.schedule, StoppingCriteria(), setup.engine):
        stages.append(stage)
        seconds.append(time.perf_counter() - began)
    refit_error = None
    if setup.refit:
        fit = refit(problem, stages[-1].run.matrix, stages[-1].run.rank, StoppingCriteria())
        refit_error = instance.relative_error(fit.matrix) if fit.converged else None
    record = stages_record(setup, stages)
    record["refit_error"] = refit_error
    for own, so_far in zip(record["stages"], seconds, strict=True):
        own["seconds"] = so_far
    if not isinstance(setup.design, FixedDesign):
        record["design"] = _examine(setup, instance, seed)
    return record


def stages_record(setup: Setup, stages: Sequence[MeasuredStage]) -> Record:
    """Return what the bounds ask of a run."""
    instance = stages[0].instance
    problem = instance.problem
    return {
        "stages": [_stage_record(stage) for stage in stages],
        "noise_norm": norm(problem.residual(instance.truth)) * problem.misfit_unit,
        "delta": instance.delta * problem.misfit_unit,
        "rho1": setup.schedule.first_rho(problem, stages[0].run.matrix) / problem.unit,
    }


def examine_fixed_design(setup: Setup, count: int, seed: int) -> Record:
    """What holds of the operator, whatever the noise. δ = noise·‖b‖ is taken at its root mean square."""
    instance = setup.draw_instance(count, np.random.default_rng(seed))
    if setup.delta is None and setup.noise and not setup.is_adversarial:
        instance = replace(instance, delta=norm(instance.problem.residual(instance.truth)) * math.hypot(1, setup.noise))
    return _examine(setup, instance, seed)


def examine_noise(setup: Setup, count: int, draw: int, seed: int) -> Record:
    """Return what Theorem E asks of that draw's noise. It is found only where Assumption 1 is certified."""
    return noise_record(setup.numbered_draw(count, draw, seed))


def noise_record(instance: Instance) -> Record:
    """Return the `NoiseParts` in the user's units of measurement, for the user's operator over its gain."""
    problem, truth = instance.problem, instance.truth
    parts = measure_noise_parts(problem.operator, TangentSpace(truth.left, truth.right), -problem.residual(truth))
    lengths = {name: length * problem.misfit_unit for name, length in asdict(parts).items()}
    return lengths | {"gain": problem.operator.gain}


def bound_by_theorem_d(setup: Setup, count: int, estimates: list[list[float]], seed: int) -> Record:
    """Return Theorem D relative to ‖X̄‖_F, for each estimate's rank, nuclear norm and misfit, and its draw's ‖ξ‖.

    For a PSD structure the estimates must be PSD.
    """
    psd = setup.structure.spectral_set().psd
    bound = relative_noise_bound(
        setup.shape, setup.truth.values, count, setup.noise, setup.delta, CONFIDENCE, seed, psd
    )
    bounds = []
    for rank, nuclear_norm, misfit, noise_norm in estimates:
        if not setup.noise:  # the ‖ξ‖ that was measured is rounding
            misfit += noise_norm
            noise_norm = 0.0
        bounds.append(bound.error_given(int(rank), nuclear_norm, noise_norm, misfit) / setup.size)
    return {"bounds": bounds}


def predict_stages(setup: Setup, count: int) -> Record:
    schedule = setup.schedule
    assert schedule.stages is not None
    options: dict[str, Any] = {"phi": schedule.phi, "rho1": schedule.rho1, "mu": schedule.mu}
    found = predict(setup.shape, setup.truth.values, count, setup.noise, schedule.stages, **options)
    return {"errors": [stage.error for stage in found.stages]}


def _stage_record(stage: MeasuredStage) -> Record:
    return {
        "error": stage.relative_error,
        "rank": stage.run.rank,
        "width": stage.run.matrix.rank,  # a structure may report a lower rank
        "tail": stage.tail / stage.instance.size,
        "gamma": stage.gamma,
        "nuclear_norm": stage.nuclear_norm,
        "misfit": stage.misfit,
        "objective_over_truth": stage.objective_over_truth,
        "converged": stage.run.solution.converged,
        "tied": stage.run.tied,
    }


def _examine(setup: Setup, instance: Instance, seed: int) -> Record:
    """The floor, the limit and Assumption 1."""
    local = measure_floor_and_limit(instance, setup.schedule)
    if setup.noise_model != "gaussian" and local.floor is not None:
        local = LocalErrors(local.identifiable, missing="There is no floor or limit: they are derived for white noise.")
    return asdict(local) | {"assumption": asdict(decide_assumption(instance.problem, instance.truth, seed))}
