"""A complete correlation matrix reduced to a given rank by `recover`, against L-BFGS from the leading eigenvectors.

    python benchmarks/rank_reduction.py

A time is the least of three, on one thread.
"""

import time
import warnings
from functools import partial

import numpy as np
from nearest import pairwise
from peers import reduced_by_lbfgs
from tabulate import tabulate
from threadpoolctl import threadpool_limits

from rankstage import Correlation, recover


def forward_rates(size, random):
    """A long-run level plus exponential decay."""
    return 0.3 + 0.7 * np.exp(-15 / size * np.abs(np.subtract.outer(np.arange(size), np.arange(size))))


def ours(matrix, rank):
    return recover(matrix, Correlation(), rank=rank).estimate


def measure(method, matrix):
    """Return the time and the distance."""
    times = []
    for _ in range(3):
        began = time.process_time()
        answer = method(matrix)
        times.append(time.process_time() - began)
    return min(times), np.linalg.norm(answer - matrix)


def compare(make, size, rank):
    matrix = make(size, np.random.default_rng(0))
    seconds, distance = measure(partial(ours, rank=rank), matrix)
    peer_seconds, peer_distance = measure(partial(reduced_by_lbfgs, rank=rank), matrix)
    name = make.__name__.replace("_", " ")
    return name, size, rank, peer_seconds, seconds / peer_seconds, f"{distance / peer_distance:.7f}"


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    sizes = (100, 3), (500, 5), (500, 30), (2000, 10)
    with threadpool_limits(1):
        rows = [compare(make, *size) for make in (forward_rates, pairwise) for size in sizes]
    headers = "matrix", "n", "rank", "the peer's seconds", "time / its", "distance / its"
    print(tabulate(rows, headers, "github", floatfmt=".3g", disable_numparse=[5]))
