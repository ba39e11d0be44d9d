"""Small sensing problems, as arrays for CVXPY and as a `Problem` for the solver."""

from dataclasses import dataclass

import numpy as np

from rankstage import Covariance, General
from rankstage.solver.problem.linear_map import LinearMap
from rankstage.solver.problem.operators import Measurements
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.solution import StoppingCriteria
from rankstage.solver.stages.stage_solver import StageSolver


@dataclass
class SmallProblem:
    matrix: np.ndarray
    data: np.ndarray
    delta: float
    truth: np.ndarray
    problem: Problem

    @property
    def own_delta(self):
        return self.delta / self.problem.misfit_unit

    def solver(self, tolerance=1e-8):
        return StageSolver.open(self.problem, self.own_delta, StoppingCriteria(tolerance))


def small_problem(psd=False, seed=0, shape=(7, 6), count=34):
    """Of rank 2 with 10% noise, and in units far from the solver's."""
    random = np.random.default_rng(seed)
    left = 5 * random.standard_normal((shape[0], 2))
    right = left if psd else 5 * random.standard_normal((shape[1], 2))
    truth = left @ right.T
    matrix = 3 * random.standard_normal((count // 2 + 4 if psd else count, truth.size))
    clean = matrix @ truth.ravel()
    noise = random.standard_normal(len(clean))
    delta = 0.1 * np.linalg.norm(clean)
    data = clean + delta * noise / np.linalg.norm(noise)
    measurements = Measurements(LinearMap(matrix, truth.shape, psd), data)
    return SmallProblem(matrix, data, delta, truth, Problem.build(measurements, Covariance() if psd else General()))
