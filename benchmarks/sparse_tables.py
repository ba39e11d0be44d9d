"""Large sparse tables through `recover`, against alternating least squares that is told the rank.

    python benchmarks/sparse_tables.py [--development] [rank sigma auto]

Times are CPU seconds on one thread, and errors are relative to the whole true matrix. The development set has other
shapes, ranks, spectra and seeds.
"""

import sys
import time
import warnings
from dataclasses import dataclass

import numpy as np
from peers import sparse_als
from scipy import sparse
from tabulate import tabulate
from threadpoolctl import threadpool_limits

from rankstage import recover
from rankstage.solver.problem.lowrank import LowRank
from rankstage.solver.problem.operators import Sampling


@dataclass(frozen=True)
class Case:
    shape: tuple[int, int]
    rank: int
    entries: int
    noise: float = 0.1
    condition: float = 1.0
    unevenness: float = 0.0
    """The deviation of the logarithm of each row's and each column's share of the entries."""

    def draw(self, seed):
        """The observations, the deviation of their noise, and the truth."""
        random = np.random.default_rng(seed)
        left, right = (random.standard_normal((side, self.rank)) for side in self.shape)
        left *= np.geomspace(1, 1 / self.condition, self.rank)
        shares = (np.exp(self.unevenness * random.standard_normal(side)) for side in self.shape)
        rows, columns = (random.choice(len(share), self.entries, p=share / share.sum()) for share in shares)
        index = np.unique(rows * self.shape[1] + columns)
        clean = Sampling(self.shape, index).apply_factors(left, right)
        sigma = self.noise * np.sqrt(np.mean(clean**2))
        values = clean + sigma * random.standard_normal(len(clean))
        data = sparse.coo_array((values, np.divmod(index, self.shape[1])), self.shape)
        return data, sigma, LowRank.from_factors(left, right)

    def __str__(self):
        words = [f"{self.shape[0]} x {self.shape[1]}", f"rank {self.rank}", f"{self.entries / 1e6:g} million"]
        words += [f"noise {self.noise:.0%}"] * (self.noise != 0.1)
        words += [f"condition {self.condition:g}"] * (self.condition != 1)
        return ", ".join(words + ["uneven"] * bool(self.unevenness))


DEVELOPMENT = [
    Case((50_000, 10_000), 5, 1_500_000),
    Case((20_000, 4_000), 3, 500_000, noise=0.3),
    Case((12_000, 12_000), 10, 1_000_000),
    Case((20_000, 5_000), 5, 800_000, noise=0.02, condition=10),
    Case((20_000, 5_000), 4, 1_000_000, unevenness=0.7),
]
PUBLISHED = [
    Case((50_000, 10_000), 5, 1_500_000),
    Case((100_000, 3_000), 2, 2_000_000, noise=0.5),
    Case((8_000, 30_000), 8, 1_500_000, noise=0.05),
    Case((10_000, 10_000), 15, 1_500_000),
    Case((30_000, 8_000), 6, 1_200_000, condition=4),
    Case((40_000, 6_000), 6, 2_000_000, unevenness=0.9),
]
CALLS = {
    "rank": lambda case, sigma: {"rank": case.rank},
    "sigma": lambda case, sigma: {"sigma": sigma, "refit": True},
    "auto": lambda case, sigma: {},
}


def timed(function, *arguments, **options):
    began = time.process_time()
    return function(*arguments, **options), time.process_time() - began


def measure(case, seed, calls):
    data, sigma, truth = case.draw(seed)

    def error(factors):
        return LowRank.from_factors(*factors).distance(truth) / np.linalg.norm(truth.values)

    factors, seconds = timed(sparse_als, data, case.rank)
    row = {"table": str(case), "ALS's seconds": seconds, "its error": error(factors)}
    for name in calls:
        result, ours = timed(recover, data, **CALLS[name](case, sigma))
        remarks = f", rank {result.rank}" * (result.rank != case.rank) + ", not converged" * (not result.converged)
        row[f"{name}: time, error / its"] = (
            f"{ours / seconds:.1f}, {error(result.factors) / error(factors):.2f}{remarks}"
        )
    print(*row.values(), sep=" | ", file=sys.stderr, flush=True)
    return row


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    development = "--development" in sys.argv
    calls = [name for name in CALLS if name in sys.argv] or list(CALLS)
    cases = enumerate(DEVELOPMENT) if development else enumerate(PUBLISHED, 100)
    with threadpool_limits(1):
        print(tabulate([measure(case, seed, calls) for seed, case in cases], "keys", "github", floatfmt=".3g"))
