"""The nearest correlation matrix through `recover`, against Qi and Sun's Newton method in plain NumPy.

    python benchmarks/nearest.py [n ...]

Each solve runs in a process of its own on one thread, and its peak is the whole process's. Both stop when the diagonal
is right to 1e-7. The peer takes neither fixed entries nor a floor, so those rows are set against its plain solve.
"""

import os
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import scipy.io
from peers import newton_nearest_correlation
from scale import peak_megabytes
from scipy import sparse
from tabulate import tabulate
from threadpoolctl import threadpool_limits

from rankstage import Correlation, recover

BLOCK = 50
"""The first variables are valid among themselves."""


def uniform(size, random):
    upper = np.triu(random.uniform(-1, 1, (size, size)), 1)
    matrix = upper + upper.T + np.eye(size)
    matrix[:BLOCK, :BLOCK] = np.corrcoef(random.standard_normal((BLOCK, 2 * BLOCK)))
    return matrix


def pairwise(size, random):
    """Of ten factors and noise, each pair from the draws that both variables have."""
    draws = random.standard_normal((2 * size, 10)) @ random.random((10, size)) + 2 * random.standard_normal(
        (2 * size, size)
    )
    known = (random.random(draws.shape) < 0.5).astype(float)
    known[:, :BLOCK] = 1
    draws *= known
    squares = (draws**2).T @ known
    return draws.T @ draws / np.sqrt(squares * squares.T)


def solve(path, way):
    matrix, options = np.load(path), {}
    if way == "fixed":  # the valid block is kept, and the other variables are forced to 0.3 in pairs
        pairs = sparse.diags_array(np.resize([0.3, 0], len(matrix) - BLOCK - 1), offsets=1).tocsr()
        pairs.eliminate_zeros()
        options = {"fixed": sparse.block_diag([matrix[:BLOCK, :BLOCK], pairs])}
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):  # a uniform matrix is far from any valid one
        began = time.process_time()
        if way == "peer":
            answer = newton_nearest_correlation(matrix)
        else:
            result = recover(matrix, Correlation(min_eigenvalue=1e-3 * (way == "floor")), **options)
            answer = result.estimate
            assert result.converged
    return time.process_time() - began, peak_megabytes(), np.linalg.norm(answer - matrix)


def compare(pool, path, name):
    theirs = pool.submit(solve, path, "peer").result()
    row = {"matrix": name, "n": len(np.load(path, "r")), "peer, s": theirs[0], "peer, MB": theirs[1]}
    for way in ("plain", "fixed", "floor"):
        ours = pool.submit(solve, path, way).result()
        assert way != "plain" or np.isclose(ours[2], theirs[2], rtol=1e-7)
        row[f"{way}: time, peak"] = f"{ours[0] / theirs[0]:.2f}, {ours[1] / theirs[1]:.2f}"
    return row


def bank_data(path, random):
    return scipy.io.loadmat(path)["A"]


def save(path, make, source):
    np.save(path, make(source, np.random.default_rng(0)))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        path, rows = Path(folder, "matrix.npy"), []
        for size in map(int, sys.argv[1:] or (500, 1000, 2000, 3250)):
            for make in (uniform, pairwise):
                pool.submit(save, path, make, size).result()
                rows.append(compare(pool, path, make.__name__))
        if (bank := Path(os.environ.get("RANKSTAGE_DATA", ""), "corr_higham/bccd16.mat")).exists():
            pool.submit(save, path, bank_data, bank).result()
            rows.append(compare(pool, path, "bccd16"))
    print(tabulate(rows, "keys", floatfmt=".3g"))
