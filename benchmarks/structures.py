"""Hankel and density matrices at size, on one thread.

    RANKSTAGE_DATA=folder python benchmarks/structures.py

Errors on the magnetic resonance decay are relative, on the hidden half of its 1024 samples.
"""

import os
import time
from pathlib import Path

import numpy as np
from scipy.sparse.linalg import svds
from tabulate import tabulate
from threadpoolctl import threadpool_limits

from rankstage import Hankel, Sensing, recover
from rankstage.solver.problem.pauli import PauliOperator


def cadzow(data, order, steps=100):
    """Alternate between the best approximation of the square Hankel matrix at `order` and the known samples."""
    seen, series = ~np.isnan(data), np.nan_to_num(data)
    for _ in range(steps):
        matrix = np.lib.stride_tricks.sliding_window_view(series, len(series) // 2 + 1).copy()
        left, values, right = svds(matrix, order, v0=np.ones(min(matrix.shape)), tol=1e-4)
        series = np.where(seen, data, Hankel().as_data(left * values, right.conj().T))
    return series


def timed(label, method, error):
    began = time.perf_counter()
    estimate = method()
    return [label, error(estimate), time.perf_counter() - began]


def decay(folder):
    truth = np.loadtxt(folder / "hankel_mrs/fid.csv", delimiter=",", skiprows=1) @ [1, 1j]
    hidden = np.random.default_rng(0).random(len(truth)) < 0.5
    data = np.where(hidden, np.nan, truth)
    methods = {
        "decay: no knobs": lambda: recover(data, "hankel").estimate,
        "decay: nuclear norm, self-tuned": lambda: recover(data, "hankel", stages=1, refit=False).estimate,
        **{f"decay: Cadzow, order {order}": lambda order=order: cadzow(data, order) for order in (10, 15, 20)},
    }
    for label, method in methods.items():
        yield timed(
            label, method, lambda found: np.linalg.norm((found - truth)[hidden]) / np.linalg.norm(truth[hidden])
        )


def eight_qubits():
    rng = np.random.default_rng(0)
    factor = rng.standard_normal((256, 4)).view(complex)
    state = factor @ factor.conj().T / np.vdot(factor, factor).real
    codes = 1 + rng.choice(4**8 - 1, 4**8 // 10, replace=False)
    strings = ["".join("IXYZ"[int(digit)] for digit in np.base_repr(code, 4).zfill(8)) for code in codes]
    operator = PauliOperator.of(strings)
    data = Sensing.pauli(strings, operator.gain * operator.apply(state) + 0.004 * rng.standard_normal(len(strings)))
    for label, options in (("σ given", {"sigma": 0.004}), ("no knobs", {})):
        yield timed(
            f"8 qubits, rank 2, a tenth, 10% noise: {label}",
            lambda options=options: recover(data, "density", **options).estimate,
            lambda found: np.linalg.norm(found - state) / np.linalg.norm(state),
        )


if __name__ == "__main__":
    with threadpool_limits(1):
        rows = list(eight_qubits())
        if os.environ.get("RANKSTAGE_DATA"):
            rows += decay(Path(os.environ["RANKSTAGE_DATA"]))
        else:
            print("the decay is skipped: RANKSTAGE_DATA does not name the folder of public data")
    print(tabulate(rows, ["problem", "error", "seconds"], floatfmt=("", ".4f", ".1f")))
