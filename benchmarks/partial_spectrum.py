"""ADMM with partial spectra against ADMM with whole decompositions, on four stages and one thread.

    python benchmarks/partial_spectrum.py [covariance correlation rectangular density hankel]

"decompositions" is the partial solve's time over that of one whole decomposition of the same size. "apart" is the
largest distance between the two solves' stages, relative to their spectral norm.
"""

import sys
import time

import numpy as np
from tabulate import tabulate
from threadpoolctl import threadpool_limits

from rankstage import Density, Hankel
from rankstage.solver.engines.plan import SolvePlan
from rankstage.solver.problem.solution import StoppingCriteria
from rankstage.solver.stages.algorithm1 import algorithm1
from rankstage.solver.stages.schedule import Schedule
from rankstage.solver.stages.stage_solver import StageSolver
from rankstage.solver.study.designs import UniformDesign
from rankstage.solver.study.instances import completion, psd_completion
from rankstage.solver.study.setup import Setup
from rankstage.solver.study.truths import draw_truth

SEED = 1


def sampled(structure, shape, data_shape, rank, count):
    random = np.random.default_rng(SEED)
    truth = draw_truth(structure, shape, rank, None, random)
    setup = Setup(structure, truth, UniformDesign(structure, data_shape, (count,)), Schedule())
    return setup.draw_instance(count, random)


PROBLEMS = {
    "covariance": lambda: psd_completion("covariance", 1000, 5, 9559, (100, 100), 1.21, SEED),
    "correlation": lambda: psd_completion("correlation", 500, 5, 4800, (0, 50), 1.2, SEED),
    "rectangular": lambda: completion((400, 200), 5, 9000, SEED),
    "density": lambda: sampled(Density(), (512, 512), (512, 512), 2, 5000),
    "hankel": lambda: sampled(Hankel(rows=400), (400, 401), (800,), 4, 400),
}


def timed_stages(instance, spectrum):
    began = time.process_time()
    solver = StageSolver.open(
        instance.problem, instance.delta, StoppingCriteria(), SolvePlan("admm", spectrum=spectrum)
    )
    stages = list(algorithm1(solver, Schedule(stages=4)))
    assert all(stage.solution.converged for stage in stages)
    return time.process_time() - began, stages


def decomposition_seconds(problem):
    side = min(problem.shape)
    square = np.random.default_rng(SEED).standard_normal((side, side * (2 if problem.is_complex else 1)))
    square = square.view(problem.dtype)
    began = time.process_time()
    for _ in range(5):
        np.linalg.eigh(square)
    return (time.process_time() - began) / 5


def compare(name):
    instance = PROBLEMS[name]()
    whole, plain_stages = timed_stages(instance, "whole")
    partial, stages = timed_stages(instance, "partial")
    pairs = zip(stages, plain_stages, strict=True)
    apart = max(ours.matrix.distance(plain.matrix) / plain.matrix.spectral_norm for ours, plain in pairs)
    return [name, whole, partial, whole / partial, partial / decomposition_seconds(instance.problem), apart]


if __name__ == "__main__":
    with threadpool_limits(1):
        rows = [compare(name) for name in sys.argv[1:] or PROBLEMS]
    headers = ["problem", "whole, s", "partial, s", "whole / partial", "decompositions", "apart"]
    print(tabulate(rows, headers, floatfmt=("", ".1f", ".1f", ".1f", ".0f", ".0e")))
