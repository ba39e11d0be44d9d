"""Noiseless completion with no knobs, against MatrixIRLS given the rank: 1000 x 1000, rank 5.

    python benchmarks/limit.py

Draws are repeated until each row and column has 5 entries, without which no method can succeed.
"""

import time
import warnings

import numpy as np
from peers import matrix_irls
from scipy import sparse
from tabulate import tabulate
from threadpoolctl import threadpool_limits

from rankstage import recover

SIZE, RANK, SEEDS = 1000, 5, range(5)
SETTINGS = [(2.5, 1), (2.5, 10), (2.5, 1e3), (2.5, 1e5), (2, 1), (2, 10), (1.5, 1), (1.5, 10), (1.4, 10), (1.3, 10)]
METHODS = {"ours": lambda data: recover(data).factors, "MatrixIRLS": lambda data: matrix_irls(data, RANK)}


def draw(oversampling, condition, seed):
    rng = np.random.default_rng(seed)
    left, right = (np.linalg.qr(rng.standard_normal((SIZE, RANK)))[0] for _ in range(2))
    truth = (left * np.geomspace(condition, 1, RANK)) @ right.T
    while True:
        index = rng.choice(SIZE**2, round(oversampling * RANK * (2 * SIZE - RANK)), replace=False)
        places = np.divmod(index, SIZE)
        if min(np.bincount(line, minlength=SIZE).min() for line in places) >= RANK:
            return truth, sparse.coo_array((truth.take(index), places), shape=truth.shape)


def solve(method, truth, data):
    began = time.process_time()
    left, right = method(data)
    return time.process_time() - began, np.linalg.norm(left @ right.T - truth) / np.linalg.norm(truth)


def compare(oversampling, condition):
    draws, row = (
        [draw(oversampling, condition, seed) for seed in SEEDS],
        {"samples": oversampling, "condition": condition},
    )
    for name, method in METHODS.items():
        seconds, errors = np.array([solve(method, *each) for each in draws]).T
        row |= {f"{name}: to 1e-10": np.sum(errors < 1e-10), f"{name}: median s": np.median(seconds)}
    return row | {"time ratio": row["ours: median s"] / row["MatrixIRLS: median s"]}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        print(tabulate([compare(*setting) for setting in SETTINGS], "keys", floatfmt=".3g"))
