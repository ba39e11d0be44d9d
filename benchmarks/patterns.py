"""Whether the held-out error and the intervals hold where the gaps are not scattered.

    python benchmarks/patterns.py [--development]

Each pattern is cut from several random windows of a complete table. Errors are root mean squares over all the draws.
The development half has other tables and other seeds.
"""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import cache

import corpus
import generated
import numpy as np
from tabulate import tabulate
from threadpoolctl import threadpool_limits

from rankstage import recover

LEVEL = 0.9
DRAWS = 24
ALONG_TIME = (generated.tails, generated.staggered, generated.triangle)


@cache
def load(name):
    (entry,) = (each for each in corpus.DEVELOPMENT + corpus.PUBLISHED if each.name == name)
    return entry.truth()


def real(name, time_runs_down=False, step=1):
    """A function that draws 40 rows and at most 30 consecutive columns. In a panel, time runs across."""

    def draw(random):
        table = load(name).T if time_runs_down else load(name)
        table = table[:, ::step]
        start = random.integers(max(table.shape[1] - 29, 1))
        window = table[:, start : start + 30]
        window = window[:, np.isnan(window).mean(axis=0) < 0.5]
        return random.permutation(window[~np.isnan(window).any(axis=1)])[:40]

    return draw


def sources(development):
    """The panels, and the tables whose columns have no order."""
    panels = {"random walks": generated.random_walks, "rank 3 and noise": generated.noisy_panel}
    if development:
        panels |= {"fertility": real("fertility"), "yields": real("yields", True, 10)}
        return panels, {name: real(name) for name in ("athletes", "colleges")}
    panels |= {"Chicago stations": real("Chicago stations", True), "interest rates": real("interest rates", True)}
    return panels, {name: real(name) for name in ("body dimensions", "olive oils")}


def measure(job):
    name, pattern, turned, development = job
    panels, tables = sources(development)
    said, real_errors, covered = [], [], []
    warnings.simplefilter("ignore")
    for seed in range(DRAWS):
        random = np.random.default_rng(seed if development else seed + 100)
        truth = (panels | tables)[name](random)
        if name in tables:
            truth = truth / truth.std(axis=0)
        gaps = pattern(random, truth.shape)
        if turned:
            truth, gaps = truth.T, gaps.T
        with threadpool_limits(1):
            result = recover(np.where(gaps, np.nan, truth))
            low, high = result.interval(LEVEL)
        gaps &= ~np.isnan(result.estimate)
        if gaps.any():
            said.append(result.held_out_error**2)
            real_errors.append(np.mean((result.estimate - truth)[gaps] ** 2))
            covered.append(np.mean(((low <= truth) & (truth <= high))[gaps]))
    return {
        "data": name,
        "gaps": pattern.__name__.replace("_", " ") + (", time down" if turned else ""),
        "error": np.sqrt(np.mean(real_errors)),
        "real / held-out": np.sqrt(np.mean(real_errors) / np.mean(said)),
        "covered": np.mean(covered),
    }


if __name__ == "__main__":
    development = "--development" in sys.argv
    panels, tables = sources(development)
    jobs = [(name, pattern, False) for pattern in ALONG_TIME for name in panels]
    jobs += [(name, generated.tails, True) for name in panels]
    jobs += [(name, generated.one_column, False) for name in tables]
    with ProcessPoolExecutor() as pool:
        print(tabulate(pool.map(measure, [(*job, development) for job in jobs]), "keys", "github", floatfmt=".3g"))
