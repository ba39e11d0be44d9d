"""The factors of the proof, on a stage whose solution is known in closed form."""

from dataclasses import asdict

import numpy as np
import pytest

from rankstage import General
from rankstage.solver.problem.linear_map import LinearMap
from rankstage.solver.problem.operators import Measurements
from rankstage.solver.problem.problem import Problem
from rankstage.solver.stages.schedule import Schedule
from rankstage.solver.study.assumption import decide_assumption
from rankstage.solver.study.instances import Instance
from rankstage.solver.study.measuring import measure_stages
from rankstage.solver.study.proof_steps import measure_losses


def test_each_factor_of_a_diagonal_stage():
    """𝒜 is 7 on all entries but one off the diagonal. So stage 1 lowers diag(52, 3, 2, 0) by 1, at δ = 7√3.

    That δ leaves X̄ outside the ball, but the factors are plain ratios all the same.
    """
    scales = np.full(16, 7.0)
    scales[1] = 7 * 1.5**0.5
    data = Measurements(LinearMap(np.diag(scales), (4, 4)), 7 * np.diag([52.0, 3, 2, 0]).ravel())
    instance = Instance.of(Problem.build(data, General()), 7 * 3**0.5, 54 * np.eye(4, 1), np.eye(4, 1))
    constants = decide_assumption(instance.problem, instance.truth, 0)
    (stage,) = measure_stages(instance, Schedule(stages=1))
    assert (constants.s, constants.c) == pytest.approx((1, 0.5))

    # Δ = diag(−3, 2, 1, 0), G = diag(−3, 2, 0, 0) and t = 3.
    reduced = 13**0.5 - 0.5 * 3 / 2**0.5
    assert asdict(measure_losses(stage, constants, 7 * 3**0.5)) == pytest.approx(
        {
            "noise": 2 * (3 / 14) ** 0.5,
            "theta_plus": (1.5 * 14 / 13) ** 0.5,
            "lemmas_3_and_4": 13**0.5 / reduced,
            "lemma_5": reduced / ((1 - 0.5 / 2**0.5) * 13**0.5),
            "lemma_6": (1.25 * 13 / 14) ** 0.5,
        },
        rel=1e-4,
    )
