"""The coverage of the intervals, and the cost of gross errors, on the published half of the corpus.

    python benchmarks/trust.py [--development] [coverage] [outliers]

A column counts for the worst coverage if 50 of its cells are hidden. A gross error is 5 to 10 deviations.
"""

import sys
import warnings

import corpus
import numpy as np
from tabulate import tabulate
from threadpoolctl import threadpool_limits

from rankstage import recover

LEVEL = 0.9
LARGEST_WITH_OUTLIERS = 20_000


def coverage(entries):
    for entry in entries:
        truth = entry.truth()
        hidden = entry.hidden(truth, 0)
        data = np.where(hidden, np.nan, truth)
        low, high = recover(data, "hankel" if truth.ndim == 1 else "general").interval(LEVEL)
        inside, counts = hidden & (low <= truth) & (truth <= high), hidden.sum(axis=0)
        own = np.diff(np.nanquantile(data, [(1 - LEVEL) / 2, (1 + LEVEL) / 2], axis=0), axis=0)[0]
        row = {"data": entry.name, "covered": inside.sum() / hidden.sum(), "worst column": None, "long gap": None}
        if truth.ndim == 1:
            row["long gap"] = inside[corpus.long_gap(len(truth), 0)].mean()
        elif (counts >= 50).any():
            row["worst column"] = (inside.sum(axis=0) / np.maximum(counts, 1))[counts >= 50].min()
        yield row | {
            "width / quantile range": np.mean(((high - low) / np.where(own > 0, own, np.nan))[hidden & (own > 0)])
        }


def outliers(entries):
    for entry in entries:
        truth = entry.truth()
        if truth.size > LARGEST_WITH_OUTLIERS or (truth.ndim == 1 and len(truth) > 1500):
            continue
        hidden, weights, random = entry.hidden(truth, 0), entry.weights(truth), np.random.default_rng(1)
        data, structure = np.where(hidden, np.nan, truth), "hankel" if truth.ndim == 1 else "general"
        sizes = np.nanstd(truth, axis=0) * random.uniform(5, 10, truth.shape) * random.choice([-1, 1], truth.shape)
        draw = random.random(truth.shape)

        def error(result, truth=truth, hidden=hidden, weights=weights):
            return np.sqrt(np.mean(((result.estimate - truth) * weights)[hidden] ** 2))

        clean, row = error(recover(data, structure)), {"data": entry.name}
        row["10%, not allowed for"] = error(recover(data + (draw < 0.1) * sizes, structure)) / clean
        for share in (0, 0.02, 0.1):
            result = recover(data + (draw < share) * sizes, structure, outliers=True)
            row[f"{share:.0%}"] = error(result) / clean
        listed, wild = result.outliers.toarray() != 0, (draw < 0.1) & ~np.isnan(data)
        yield row | {"found": listed[wild].mean(), "others listed": listed[~wild & ~np.isnan(data)].mean()}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    tables, series = corpus.half(sys.argv)
    with threadpool_limits(1):
        for part in (coverage, outliers):
            if part.__name__ in sys.argv or not {"coverage", "outliers"} & set(sys.argv):
                print(tabulate(part(tables + series), "keys", "github", floatfmt=".3f"), flush=True)
