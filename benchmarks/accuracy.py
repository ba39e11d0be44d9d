"""`recover` without knobs beside its peers, on the published half of the corpus.

    python benchmarks/accuracy.py [--development] [--forest] [tables] [series] [growth]

Errors are root mean squares on the hidden cells and times are CPU seconds on one thread, both over three draws (one for
a table of over 50,000 known cells). Where units are mixed, the peers get standardised columns and we do not.
"""

import sys
import time
import warnings
from functools import partial

import corpus
import numpy as np
import peers
from tabulate import tabulate
from threadpoolctl import threadpool_limits

from rankstage import recover

TABLE_PEERS = {
    "EM": peers.gaussian_em,
    "soft-impute": peers.soft_impute,
    "ALS": peers.biased_als,
    "IterativeImputer": peers.iterative_imputer,
}
SERIES_PEERS = {"AR": peers.autoregressive, "SSA": peers.iterative_ssa}


def ours(structure, winners, data):
    """The estimate. The names of the model, or of those that it averages, are added to `winners`."""
    result = recover(data, structure)
    model = result.model
    winners += [part.name for part in model.parts] if model.name == "average" else [model.name]
    return result.estimate


def timed(method, data):
    began = time.process_time()
    return method(data), time.process_time() - began


def measured(entry, methods, parts=lambda hidden, seed: [hidden]):
    """For each method, its errors on each part of the hidden cells, and then its time."""
    truth, records = entry.truth(), {name: [] for name in methods}
    for seed in range(3 if np.count_nonzero(~np.isnan(truth)) <= 50_000 else 1):
        hidden, weights = entry.hidden(truth, seed), entry.weights(truth)
        for name, method in methods.items():
            scale = 1 if name == "ours" else weights
            estimate, seconds = timed(method, np.where(hidden, np.nan, truth) * scale)
            squares = ((estimate / scale - truth) * weights) ** 2
            records[name].append([*(squares[part].mean() for part in parts(hidden, seed)), seconds**2])
    return {name: np.sqrt(np.mean(rows, axis=0)) for name, rows in records.items()}


def tables(entries):
    rows = []
    for entry in entries:
        truth = entry.truth()
        dense = np.isnan(truth).mean() < 0.8  # of the peers, only these two are made for a sparse table
        methods = {name: method for name, method in TABLE_PEERS.items() if dense or name in ("ALS", "soft-impute")}
        extra = (
            {"forest": peers.forest} if "--forest" in sys.argv and truth.size <= 70_000 and truth.shape[1] <= 60 else {}
        )
        winners = []
        found = measured(entry, {"ours": partial(ours, "general", winners)} | methods | extra)
        (error, seconds), best = found["ours"], min(methods, key=lambda name: found[name][0])
        rows.append(
            {
                "table": entry.name,
                "kind": entry.kind,
                "shape": " x ".join(map(str, truth.shape)),
                "winner": ", ".join(dict.fromkeys(winners)),
                "best peer": best,
                "error / its": error / found[best][0],
                "seconds": seconds,
                "time / EM's or ALS's": seconds / found["EM" if dense else "ALS"][1],
                "error / forest's": error / found["forest"][0] if extra else None,
            }
        )
        print(*rows[-1].values(), file=sys.stderr)
    errors, times = ([row[key] for row in rows] for key in ("error / its", "time / EM's or ALS's"))
    print(tabulate(rows, "keys", "github", floatfmt=".3g"))
    print(f"error: geometric mean {np.exp(np.mean(np.log(errors))):.3f}, worst {max(errors):.3f}")
    print(f"time: median {np.median(times):.1f}, worst {max(times):.1f}")


def series(entries):
    def parts(hidden, seed):
        long = np.zeros(len(hidden), dtype=bool)
        long[corpus.long_gap(len(hidden), seed)] = True
        return hidden & ~long, hidden & long

    rows = []
    for entry in entries:
        winners = []
        found = measured(entry, {"ours": partial(ours, "hankel", winners)} | SERIES_PEERS, parts)
        short, long = found["ours"][:2] / np.minimum(found["AR"], found["SSA"])[:2]
        seconds = found["ours"][2]
        names = ", ".join(dict.fromkeys(winners))
        rows.append([entry.name, len(entry.truth()), names, short, long, seconds, seconds / found["AR"][2]])
    headers = ["series", "samples", "winner", "short gaps / best", "long gap / best", "seconds", "time / AR's"]
    print(tabulate(rows, headers, "github", floatfmt=".3g"))


def growth():
    random = np.random.default_rng(0)
    table = random.standard_normal((100_000, 10)) @ (random.standard_normal((10, 10)) / np.arange(1, 11)[:, None])
    table[random.random(table.shape) < 0.2] = np.nan
    small, large = (timed(recover, table[:height])[1] for height in (10_000, 100_000))
    print(f"10,000 x 10 takes {small:.1f} s, and 100,000 x 10 takes {large / small:.1f} times that")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    asked, (table_entries, series_entries) = set(sys.argv[1:]), corpus.half(sys.argv)
    parts = {"tables": lambda: tables(table_entries), "series": lambda: series(series_entries), "growth": growth}
    with threadpool_limits(1):
        for name, part in parts.items():
            if name in asked or not asked & set(parts):
                part()
