"""Large sparse problems through `recover`: peak memory, and growth with the number of observations.

    python benchmarks/scale.py [correlation rectangular rectangular-tight growth]

Each case runs in a process of its own on one thread, and its peak counts everything, the generator included.
"""

import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor

from scipy import sparse
from tabulate import tabulate
from threadpoolctl import threadpool_limits

from rankstage import recover
from rankstage.reports.problems import completion, psd_completion
from rankstage.solver.model.lowrank import LowRank


def peak_megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def solve(instance, structure, slack, **options):
    """δ is `slack` times 0.1‖b‖."""
    problem, cells = instance.problem, instance.problem.observed
    data = sparse.coo_array((cells.values * problem.unit, cells.coordinates), shape=cells.shape)
    began = time.perf_counter()
    with threadpool_limits(1):
        result = recover(data, structure, delta=slack * instance.delta * problem.unit, **options)
    left, right = result.factors
    return {
        "observations": len(cells),
        "ranks": str([stage.rank for stage in result.stages]),
        "error": instance.relative_error(LowRank.from_factors(left / problem.unit, right)),
        "converged": result.converged,
        "seconds": time.perf_counter() - began,
        "ms / iteration": 1e3 * sum(s.seconds for s in result.stages) / sum(s.iterations for s in result.stages),
        "peak MB": peak_megabytes(),
    }


def correlation():
    return solve(psd_completion("correlation", 30_000, 5, 510_000, (0, 0), 1, seed=0), "correlation", 1)


def rectangular(observations=3_000_000, slack=1.25, **options):
    """At 30 observations a row. The larger δ is, the less noise enters stage 1 and the lower its rank."""
    before = peak_megabytes()
    instance = completion((observations // 30, observations // 150), 5, observations, seed=0)
    row = solve(instance, "general", slack, **options)
    return row | {"bytes / observation": (row["peak MB"] - before) * 2**20 / observations}


CASES = {
    "correlation": [(correlation, {})],
    "rectangular": [(rectangular, {"refit": True})],
    # At δ = 0.1‖b‖ stage 1's optimum has a very high rank; even these 180 iterations take over 10 minutes.
    "rectangular-tight": [(rectangular, {"slack": 1, "max_iter": 180})],
    "growth": [(rectangular, {"observations": count, "slack": 2}) for count in (30_000, 300_000, 3_000_000)],
}

if __name__ == "__main__":
    for name in sys.argv[1:] or ("correlation", "rectangular", "growth"):
        with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
            rows = [pool.submit(function, **options).result() for function, options in CASES[name]]
        print(name, tabulate(rows, "keys", floatfmt=".4g"), sep="\n", flush=True)
