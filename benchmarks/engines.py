"""Our engines against CVXPY + SCS and against plain ADMM, on the same stages and one thread.

    python benchmarks/engines.py [covariance correlation rectangular sensing figure1] [--tolerance 1e-6]

Every contender solves the same convex problems (our weights W), warm-started from its previous stage, and its
time includes its set-up. "off by" is the largest relative difference from objectives solved to 1e-7.
"""

import argparse
import time

import cvxpy as cp
import numpy as np
from scipy.optimize import brentq
from tabulate import tabulate
from threadpoolctl import threadpool_limits

from rankstage.solver.engines.choice.opening import open_engine
from rankstage.solver.engines.plan import plan_stages
from rankstage.solver.problem.solution import StoppingCriteria
from rankstage.solver.stages.algorithm1 import algorithm1
from rankstage.solver.stages.schedule import Schedule
from rankstage.solver.stages.stage_solver import StageSolver
from rankstage.solver.stages.tiebreak import tiebreak_weight
from rankstage.solver.study.instances import completion, psd_completion, sensing

PROBLEMS = {
    "covariance": (lambda: psd_completion("covariance", 1000, 5, 9559, (100, 100), 1.21, seed=0), 4),
    "correlation": (lambda: psd_completion("correlation", 500, 5, 4800, (0, 50), 1.2, seed=0), 4),
    "rectangular": (lambda: completion((400, 200), 5, 9000, seed=0), 4),
    "sensing": (lambda: sensing((40, 40), 3, 462, seed=0), 4),
    "figure1": (lambda: sensing((100, 100), 6, 2328, seed=0), 5),
}


def ours(name):
    def solve(instance, weights, tolerance):
        engine = open_engine(instance.problem, plan_stages(instance.problem, tolerance, name))
        solution = None
        for weight in weights:
            solution = engine.solve(weight, instance.delta, StoppingCriteria(tolerance), solution)
            yield weight.objective(solution.matrix)

    return solve


def scs(instance, weights, tolerance):
    problem = instance.problem
    hermitian = problem.spectral_set.hermitian
    x = cp.Variable(problem.shape, PSD=hermitian)
    flat = cp.vec(x, order="C")
    sampled = problem.observed is not None
    measured = flat[problem.observed.index] if sampled else problem.operator.matrix / problem.operator.gain @ flat
    constraints = [cp.norm(measured - problem.values) <= instance.delta]
    if len(problem.fixed):
        constraints.append(flat[problem.fixed.index] == problem.fixed.values)
    if len(problem.capped):
        constraints.append(flat[problem.capped.index] <= problem.capped.values)
    # ‖X‖ ≤ R is slack in these problems; leaving it out spares SCS a second cone.
    nuclear, first = cp.trace(x) if hermitian else cp.normNuc(x), None
    for weight in weights:
        # W as a Parameter needs over 100 GB, so each stage is compiled, and shares the first one's warm start.
        model = cp.Problem(cp.Minimize(nuclear - weight.dense().ravel() @ flat), constraints)
        first = first or model
        data, chain, inverse = model.get_problem_data("SCS")
        options = {"eps": tolerance, "max_iters": 100_000}
        model.unpack_results(chain.solve_via_data(first, data, warm_start=True, solver_opts=options), chain, inverse)
        yield model.value


def plain_admm(instance, weights, tolerance):
    """Over-relaxed, with residual balancing, warm starts and one cached eigendecomposition of AAᵀ."""
    problem, delta = instance.problem, instance.delta
    pinned, values = problem.fixed.index, problem.fixed.values
    matrix = problem.operator.matrix / problem.operator.gain
    target = problem.values - matrix[:, pinned] @ values
    matrix[:, pinned] = 0
    spectrum, basis = np.linalg.eigh(matrix @ matrix.T)

    def project(point):
        misfit = (matrix @ point - target) @ basis
        if np.linalg.norm(misfit) > delta:
            pull = brentq(lambda t: np.linalg.norm(misfit / (1 + t * spectrum)) - delta, 0, 1e12)
            point = point - (basis @ (misfit * pull / (1 + pull * spectrum))) @ matrix
        point[pinned] = values
        return point

    z = project(np.zeros(matrix.shape[1]))
    u, penalty = np.zeros_like(z), np.sqrt(problem.shape[0]) / np.linalg.norm(z)
    for weight in weights:
        w = weight.dense().ravel()
        for iteration in range(1, 100_000):
            left, sigma, right = np.linalg.svd((z - u + w / penalty).reshape(problem.shape))
            sigma = np.clip(sigma - 1 / penalty, 0, problem.spectral_set.radius)
            x = ((left * sigma) @ right).ravel()
            relaxed, before = 1.6 * x - 0.6 * z, z
            z = project(relaxed + u)
            u += relaxed - z
            primal = np.linalg.norm(x - z) / np.linalg.norm(x)
            dual = penalty * np.linalg.norm(z - before) / np.sqrt(problem.shape[0])
            if max(primal, dual) <= tolerance:
                break
            if iteration % 10 == 0 and max(primal / dual, dual / primal) > 10:
                factor = 2.0 if primal > dual else 0.5
                penalty, u = penalty * factor, u / factor
        yield sigma.sum() - w @ x


def compare(name, tolerance):
    make, stages = PROBLEMS[name]
    instance = make()
    solver = StageSolver.open(instance.problem, instance.delta, StoppingCriteria(1e-7))
    weights = [run.weight for run in algorithm1(solver, Schedule(stages=stages))]
    if instance.problem.structure.constant_nuclear_norm:
        weights[0] = tiebreak_weight(instance.problem, solver.plan)
    reference = np.array(list(ours("auto")(instance, weights, 1e-7)))
    peer = {"plain ADMM": plain_admm} if name == "figure1" else {"CVXPY + SCS": scs}
    seconds, rows = {}, []
    for label, solve in ({"factored": ours("factored"), "admm": ours("admm")} | peer).items():
        began = time.process_time()
        objectives = np.array(list(solve(instance, weights, tolerance)))
        seconds[label] = time.process_time() - began
        rows.append([name, label, seconds[label], np.abs(objectives / reference - 1).max()])
    return [[*row, row[2] / seconds[solver.engine.name]] for row in rows]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", default=list(PROBLEMS))
    parser.add_argument("--tolerance", type=float, default=1e-6)
    options = parser.parse_args()
    with threadpool_limits(1):
        for name in options.problems:
            headers = ["problem", "solver", "seconds", "off by", "time / auto's"]
            print(
                tabulate(compare(name, options.tolerance), headers, floatfmt=("", "", ".2f", ".0e", ".1f")),
                flush=True,
            )
