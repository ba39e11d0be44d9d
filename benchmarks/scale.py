"""Very large problems through `recover`: time and peak memory, and their growth with the size.

    python benchmarks/scale.py [correlations rank tables million netflix]

Each case runs in a process of its own, and its peak counts everything, the data and their generator included. The last
two take several minutes, and show their progress on a terminal.
"""

import argparse
import resource
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from scipy import sparse
from tabulate import tabulate
from threadpoolctl import threadpool_limits

from rankstage import recover
from rankstage.solver.problem.lowrank import LowRank
from rankstage.solver.problem.operators import products_at
from rankstage.solver.study.instances import psd_completion

MOST_RUNS = 5
REPEATED_SECONDS = 45


def peak_megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def timed(function, *arguments, **options):
    """The least of several runs' seconds, since other work on the machine can add half to a short run."""
    seconds = []
    while len(seconds) < MOST_RUNS and sum(seconds) < REPEATED_SECONDS:
        outcome = None  # so that the peak is that of one run
        began = time.perf_counter()
        outcome = function(*arguments, **options)
        seconds.append(time.perf_counter() - began)
    return outcome, min(seconds)


def solve(data, truth, threads=1, **options):
    with threadpool_limits(threads), warnings.catch_warnings(action="ignore"):
        result, seconds = timed(recover, data, **options)
    return {
        "shape": f"{data.shape[0]} x {data.shape[1]}",
        "entries": data.nnz,
        "threads": threads,
        "model": result.model.name,
        "rank": result.rank,
        "error": LowRank.from_factors(*result.factors).distance(truth) / np.linalg.norm(truth.values),
        "converged": result.converged,
        "seconds": seconds,
        "peak MB": peak_megabytes(),
    }


def time_product(data, factor):
    """The milliseconds of SciPy's product of the data with a factor, which grows only with the size and the cache."""
    factor = np.ascontiguousarray(factor)
    return 1000 * timed(lambda: data @ factor)[1]


def correlation(size, threads=1, given_rank=False):
    """Algorithm 1, or least squares at the given rank. Rank 5, 17 observations a variable and 10% noise."""
    instance = psd_completion("correlation", size, 5, 17 * size, (0, 0), 1, seed=0)
    unit = instance.problem.unit
    cells = instance.problem.observed
    data = sparse.coo_array((cells.values * unit, cells.coordinates), shape=cells.shape).tocsr()
    truth = instance.truth.with_values(instance.truth.values * unit)
    delta = instance.delta * unit
    del instance, cells
    option = {"rank": 5} if given_rank else {"delta": delta}
    row = solve(data, truth, threads, structure="correlation", **option)
    return row | {"one product, ms": time_product(data, truth.right)}


def draw_table(shape, rank, entries, unevenness):
    """With 10% noise. The logarithm of each line's share of the entries has the deviation `unevenness`."""
    random = np.random.default_rng(0)
    left, right = (random.standard_normal((side, rank)) for side in shape)
    in_rows, in_columns = (np.exp(unevenness * random.standard_normal(side)) for side in shape)
    counts = np.rint(entries * in_rows / in_rows.sum()).astype(int).clip(1, shape[1] // 2)
    values = np.empty(counts.sum())
    columns = np.empty(counts.sum(), np.int32)
    starts = np.zeros(shape[0] + 1, np.int32)
    for rows in np.array_split(np.arange(shape[0]), 1 + entries // 1_000_000):
        wanted = counts[rows].sum()
        index = np.zeros(0, int)
        while len(index) < wanted:  # a cell that is drawn twice is made up for
            more = wanted - len(index)
            new_rows = random.choice(len(rows), more, p=counts[rows] / wanted)
            new_columns = random.choice(shape[1], more, p=in_columns / in_columns.sum())
            index = np.sort(np.append(index, new_rows * shape[1] + new_columns))
            index = index[np.diff(index, prepend=-1) > 0]
        own = slice(starts[rows[0]], starts[rows[0]] + wanted)
        own_rows, columns[own] = np.divmod(index, shape[1])
        starts[rows + 1] = own.start + np.cumsum(np.bincount(own_rows, minlength=len(rows)))
        noise = 0.1 * rank**0.5 * random.standard_normal(wanted)
        values[own] = products_at(left[rows], right, own_rows, columns[own]) + noise
    return sparse.csr_array((values, columns, starts), shape), LowRank.from_factors(left, right)


def table(entries, threads=1):
    """With no knobs, at rank 5 and 30 entries a row."""
    data, truth = draw_table((entries // 30, entries // 150), 5, entries, 0.0)
    row = solve(data, truth, threads) | {"one product, ms": time_product(data, truth.right)}
    if threads == 1:
        from peers import sparse_als  # only now, since its imports would count toward every peak

        with threadpool_limits(1):
            row["ALS's seconds"] = timed(sparse_als, data, 5)[1]
    return row


def netflix(share=1.0):
    """With no knobs, at rank 10. Some rows and columns have hundreds of times as many entries as others."""
    return solve(*draw_table((round(480_189 * share), 17_770), 10, round(1e8 * share), 1.0), threads=2)


CASES = {
    "correlations": [(correlation, size, threads) for size in (10_000, 100_000) for threads in (1, 2)],
    "rank": [(correlation, size, threads, True) for size in (10_000, 100_000) for threads in (1, 2)],
    "tables": [(table, entries, threads) for entries in (1_500_000, 15_000_000) for threads in (1, 2)],
    "million": [(correlation, 1_000_000, threads) for threads in (1, 2)],
    "netflix": [(netflix,)],
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("cases", nargs="*", default=list(CASES))
    for name in parser.parse_args().cases:
        with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
            rows = [pool.submit(*case).result() for case in CASES[name]]
        print(name, tabulate(rows, "keys", floatfmt=".4g"), sep="\n", flush=True)
