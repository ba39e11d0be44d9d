"""A stage beside X̄, against dense linear algebra."""

from dataclasses import replace

import as_printed
import numpy as np
import pytest

from rankstage import Covariance, General
from rankstage.solver.local.errors import local_errors
from rankstage.solver.problem.lowrank import LowRank, Weight
from rankstage.solver.stages.schedule import Schedule
from rankstage.solver.study.designs import UniformDesign
from rankstage.solver.study.instances import completion
from rankstage.solver.study.measuring import MeasuredStage, measure_floor_and_limit, measure_stages
from rankstage.solver.study.setup import Setup
from rankstage.solver.study.truths import draw_truth
from rankstage.theory import TangentSpace


@pytest.mark.parametrize("structure", [General(), Covariance()])
def test_a_stage_is_measured_as_its_definitions_say(structure):
    random = np.random.default_rng(1)
    truth = draw_truth(structure, (14, 14), 2, None, random)
    truth = truth.with_values(100 * truth.values)  # far from the solver's units
    setup = Setup(structure, truth, UniformDesign(structure, (14, 14), (70,)), Schedule(stages=3))
    instance = setup.draw_instance(70, random)
    tangent = TangentSpace.at(truth.dense(), 2)
    for stage in measure_stages(instance, setup.schedule):
        iterate = stage.run.matrix.dense() * instance.problem.unit
        assert stage.error == pytest.approx(np.linalg.norm(iterate - truth.dense()))
        assert stage.gamma == pytest.approx(tangent.gamma(stage.run.weight.dense()))
        assert stage.tail == pytest.approx(np.linalg.norm(tangent.complement(iterate), "nuc"))
        assert stage.misfit == pytest.approx(instance.delta * instance.problem.misfit_unit, rel=1e-4)
        assert stage.relative_error == pytest.approx(stage.error / np.linalg.norm(truth.dense()))
        assert stage.nuclear_norm == pytest.approx(np.linalg.norm(iterate, "nuc"))
        weight = stage.run.weight.dense()
        above_truth = stage.nuclear_norm - truth.values.sum() - np.vdot(weight, iterate - truth.dense())
        assert stage.objective_over_truth == pytest.approx(above_truth)
        assert stage.weight_across == pytest.approx(np.linalg.norm(tangent.complement(weight), 2))


def test_gamma_is_infinite_once_the_weight_has_norm_1_outside_the_tangent_space():
    instance = completion((6, 6), 2, 30, seed=0)
    instance = replace(instance, truth=LowRank(np.eye(6, 2), np.array([2.0, 1.0]), np.eye(6, 2)))
    (stage,) = measure_stages(instance, Schedule(stages=1))
    outside = np.eye(6, 1, -5)
    runs = [replace(stage.run, weight=Weight(LowRank(outside, np.array([w]), outside))) for w in (0.5, 1.0)]
    assert [MeasuredStage(instance, run).gamma for run in runs] == [pytest.approx(2**0.5), np.inf]


def test_nothing_lies_outside_the_tangent_space_at_a_matrix_of_full_rank():
    _, second = measure_stages(completion((6, 3), 3, 18, seed=0), Schedule(stages=2))
    assert second.weight_across == 0 and second.tail == pytest.approx(0, abs=1e-12)


def test_the_limit_has_the_weight_of_the_last_stage_at_the_truth():
    instance = completion((12, 10), 2, 100, seed=0)
    problem, truth = instance.problem, instance.truth
    weights = as_printed.weight_of(10 / truth.values[0] * 2 * 3 * truth.values)  # stage 4 is solved with ρ₃
    expected = local_errors(problem, truth, np.linalg.norm(problem.residual(truth)), instance.delta, weights)
    found = measure_floor_and_limit(instance, Schedule(mu=(2, 3, 5), stages=4))
    assert (found.floor, found.limit) == pytest.approx((expected.floor, expected.limit))
    assert measure_floor_and_limit(completion((12, 10), 2, 100, seed=0, noise=0), Schedule(stages=2)).floor == 0
