"""A study reads Theorem D only at what the theorem asks for."""

import numpy as np
import pytest

from rankstage import Covariance, General, Symmetric, study
from rankstage.solver.problem.lowrank import LowRank
from rankstage.solver.stages.schedule import Schedule
from rankstage.solver.study import draws
from rankstage.solver.study.designs import GaussianDesign
from rankstage.solver.study.setup import Setup


class OneComponent(General):
    """Reports a lower rank than its matrices have."""

    def rank(self, matrix, noise):
        return 1


def test_only_a_psd_structure_gets_the_sharper_bound_for_psd_matrices():
    def bound(structure):
        truth = LowRank(np.eye(10, 2), np.array([3.0, 2.0]), np.eye(10, 2))
        setup = Setup(structure, truth, GaussianDesign(structure, (10, 10), (150,)), Schedule(stages=1))
        return draws.bound_by_theorem_d(setup, 150, [[3, 5.0, 0.37, 0.36]], seed=0)["bounds"][0]

    assert bound(Symmetric()) == bound(General())
    assert bound(Covariance()) < 0.9 * bound(General())


def test_the_bound_is_read_at_the_matrixs_own_rank_whatever_the_structure_reports():
    plain, lowered = (
        study(gaussian=200, shape=(10, 10), singular_values=[3, 2, 2], structure=structure, stages=1, draws=1)
        .settings[0]
        .stages[0]
        for structure in (General(), OneComponent())
    )
    assert lowered.ranks[0] == 1 < plain.ranks[0]
    assert lowered.gaussian_bounds == pytest.approx(plain.gaussian_bounds, rel=1e-3)


def test_the_note_says_that_the_draws_share_the_theorems_sample():
    text = " ".join(str(study(gaussian=60, shape=(6, 6), rank=1, stages=1, draws=2)).split())
    assert "Monte Carlo sample. A setting's draws share that sample" in text
