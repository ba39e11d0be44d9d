"""Correlation matrices without knobs beside the usual tools, on real data with entries hidden at random.

    RANKSTAGE_DATA=folder python benchmarks/correlations.py [correlations nearest]

Errors are root mean squares on the hidden entries; each figure is the median of 5 draws, on one thread.
"""

import os
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer
from statsmodels.stats.correlation_tools import corr_nearest
from tabulate import tabulate
from threadpoolctl import threadpool_limits

from rankstage import recover

SHARES, SEEDS = (0.2, 0.5, 0.8), range(5)


def timed(method, data):
    began = time.perf_counter()
    return method(data), time.perf_counter() - began


def compare(name, truth, hide, methods):
    rows = []
    for share in SHARES:
        scores = {label: [] for label in methods}
        for seed in SEEDS:
            data = np.where(hide(np.random.default_rng(seed), share), np.nan, truth)
            seen = (~np.isnan(data)).sum(axis=1) > (truth.shape[0] == truth.shape[1])
            scored = np.isnan(data) & ~np.isnan(truth) & seen[:, None] & (seen if len(seen) == truth.shape[1] else True)
            for label, method in methods.items():
                estimate, seconds = timed(method, data)
                scores[label].append((np.sqrt(np.mean((estimate - truth)[scored] ** 2)), seconds))
        cells = {label: "{:.4f} ({:.2f} s)".format(*np.median(runs, axis=0)) for label, runs in scores.items()}
        rows.append({"data": name, "hidden": f"{share:.0%}", **cells})
    return rows


def correlations(folder):
    def mean_filled(data):
        return np.where(np.isnan(data), np.nanmean(data[np.triu_indices(len(data), 1)]), data)

    methods = {
        "rankstage": lambda data: recover(data, "correlation").estimate,
        "mean, then corr_nearest": lambda data: corr_nearest(mean_filled(data), n_fact=10),
        "IterativeImputer": IterativeImputer(random_state=0).fit_transform,
    }
    yields = pd.read_csv(folder / "yields_ecb/derived_corr_daily_changes.csv", index_col=0).to_numpy()
    for name, truth in (
        ("yields_ecb", yields),
        ("usgs13", np.loadtxt(folder / "corr_higham/usgs13.csv", delimiter=",")),
    ):

        def hide(rng, share, shape=truth.shape):
            upper = np.triu(rng.random(shape) < share, 1)
            return upper | upper.T

        yield from compare(name, truth, hide, methods)


def nearest(folder):
    methods = {"rankstage": lambda data: recover(data, "correlation").estimate, "corr_nearest": corr_nearest}
    for name in ("tec03", "fing97", "tyda99r1", "beyu11", "usgs13"):
        given, row = np.loadtxt(folder / f"corr_higham/{name}.csv", delimiter=","), {"matrix": name}
        for label, method in methods.items():
            estimate, seconds = timed(method, given)
            row[f"distance, {label}"] = f"{np.linalg.norm(estimate - given):.6f} ({seconds:.3f} s)"
        yield row


if __name__ == "__main__":
    if not os.environ.get("RANKSTAGE_DATA"):
        sys.exit("skipped: RANKSTAGE_DATA does not name the folder of public data")
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        for part in (correlations, nearest):
            if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
                print(tabulate(part(Path(os.environ["RANKSTAGE_DATA"])), "keys", "github"), flush=True)
