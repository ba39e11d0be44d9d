"""Large sparse problems through `recover`: time and peak memory, and their growth with the size.

    python benchmarks/scale.py [--against FOLDER] [correlation rectangular tight correlations]

Each case runs in a process of its own on one thread, and its peak counts everything, the generator included. FOLDER
holds another version of rankstage, from `pip install --no-deps --target FOLDER`; it solves each case just before ours.
"""

import argparse
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor

from scipy import sparse
from tabulate import tabulate
from threadpoolctl import threadpool_limits


def peak_megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def solve(instance, structure, slack, **options):
    """δ is `slack` times 0.1‖b‖."""
    from rankstage import recover

    problem, cells = instance.problem, instance.problem.observed
    data = sparse.coo_array((cells.values * problem.unit, cells.coordinates), shape=cells.shape)
    began = time.perf_counter()
    with threadpool_limits(1):
        result = recover(data, structure, delta=slack * instance.delta * problem.unit, **options)
    seconds, (left, right) = time.perf_counter() - began, result.factors
    return {
        "shape": f"{cells.shape[0]} x {cells.shape[1]}",
        "observations": len(cells),
        "ranks": str([stage.rank for stage in result.stages]),
        "gaps": ", ".join(f"{stage.gap:.0e}" for stage in result.stages),
        "error": instance.relative_error(instance.truth.from_factors(left / problem.unit, right)),
        "converged": result.converged,
        "seconds": seconds,
        "peak MB": peak_megabytes(),
    }


def correlation(size=30_000):
    """At 17 observations a variable."""
    from rankstage.reports.problems import psd_completion

    return solve(psd_completion("correlation", size, 5, 17 * size, (0, 0), 1, seed=0), "correlation", 1)


def rectangular(observations=3_000_000, slack=1.25):
    """At 30 observations a row. The larger δ is, the less noise enters stage 1's optimum and the lower its rank."""
    from rankstage.reports.problems import completion

    shape = observations // 30, observations // 150
    return solve(completion(shape, 5, observations, seed=0), "general", slack, refit=True)


CASES = {
    "correlation": [(correlation, {})],
    "rectangular": [(rectangular, {})],
    "tight": [(rectangular, {"slack": 1})],
    "correlations": [(correlation, {"size": size}) for size in (10_000, 30_000, 100_000, 300_000)],
}


def run(folder, function, options):
    """rankstage is imported only after this, in a fresh process."""
    sys.path[:0] = [folder] if folder else []
    return {"version": folder or "this"} | function(**options)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--against", metavar="FOLDER")
    parser.add_argument("cases", nargs="*", default=list(CASES))
    given = parser.parse_args()
    for name in given.cases:
        with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
            folders = [given.against, None] if given.against else [None]
            rows = [pool.submit(run, folder, *case).result() for case in CASES[name] for folder in folders]
        print(name, tabulate(rows, "keys", floatfmt=".4g"), sep="\n", flush=True)
