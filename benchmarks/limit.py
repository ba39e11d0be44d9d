"""Noiseless completion near the information limit: 1000 x 1000, rank 5, condition number 10.

    python benchmarks/limit.py [samples per degree of freedom ...]

Draws are repeated until each row and column has 5 entries, without which no method can succeed.
"""

import sys
import time
import warnings

import numpy as np
from scipy import sparse
from tabulate import tabulate
from threadpoolctl import threadpool_limits

from rankstage import recover

SIZE, RANK, SEEDS = 1000, 5, range(5)


def draw(oversampling, seed):
    rng = np.random.default_rng(seed)
    left, right = (np.linalg.qr(rng.standard_normal((SIZE, RANK)))[0] for _ in range(2))
    truth = (left * np.geomspace(10, 1, RANK)) @ right.T
    while True:
        index = rng.choice(SIZE**2, round(oversampling * RANK * (2 * SIZE - RANK)), replace=False)
        places = np.divmod(index, SIZE)
        if min(np.bincount(line, minlength=SIZE).min() for line in places) >= RANK:
            return truth, sparse.coo_array((truth.take(index), places), shape=truth.shape)


def run(oversampling, label, options):
    errors, began = [], time.perf_counter()
    for seed in SEEDS:
        truth, data = draw(oversampling, seed)
        errors.append(np.linalg.norm(recover(data, **options(data)).estimate - truth) / np.linalg.norm(truth))
    seconds = (time.perf_counter() - began) / len(SEEDS)
    return [oversampling, label, ", ".join(f"{error:.0e}" for error in errors), f"{seconds:.0f}"]


LONG_RUN = {"mu": 2, "stages": 20, "tol": 1e-4, "max_iter": 2000, "refit": True}
METHODS = {
    "no knobs": lambda data: {},
    "20 stages, refit": lambda data: {"delta": 0.002 * np.linalg.norm(data.data)} | LONG_RUN,
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        for oversampling in map(float, sys.argv[1:] or (1.5, 1.75, 2)):
            rows = [run(oversampling, label, options) for label, options in METHODS.items()]
            print(tabulate(rows, ["samples", "method", "relative errors", "seconds"]), flush=True)
