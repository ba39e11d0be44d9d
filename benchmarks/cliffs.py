"""Whether a few more known cells change the time of `recover` much, where they change the plan of its solve.

    python benchmarks/cliffs.py

For each shape, the number of cells at which any choice of the `SolvePlan` changes is found by bisection. The call is
timed with 1% fewer cells and with 1% more, and a time is the least of two runs. Where the stages become inexact by
degrees, it is also timed at counts that are up to 15% apart.
"""

import math
import time
import warnings
from dataclasses import replace
from itertools import pairwise

import numpy as np
from tabulate import tabulate
from threadpoolctl import threadpool_limits

from rankstage import Correlation, General, recover
from rankstage.solver.engines.plan import FULLY_INEXACT_FROM_CELLS, INEXACT_PAST_CELLS, ExactStages, plan_stages
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.problem import Problem

RANK = 3
NOISE = 0.1
TABLES = ((200, 200), (500, 500), (3000, 100), (12_000, 50), (5000, 250), (1500, 800), (2000, 2000))
CORRELATIONS = (40, 60, 400, 1000, 2000)


class Draw:
    """Its cells are known in a fixed random order."""

    def __init__(self, shape):
        random = np.random.default_rng(0)
        is_table = isinstance(shape, tuple)
        self.name = "Table, {} x {}".format(*shape) if is_table else f"Correlation, n = {shape}"
        self.structure = General() if is_table else Correlation()
        if is_table:
            truth = random.normal(size=(shape[0], RANK)) @ random.normal(size=(RANK, shape[1]))
            places = np.arange(truth.size)
        else:
            factor = random.normal(size=(shape, RANK))
            factor /= np.linalg.norm(factor, axis=1, keepdims=True)
            truth = factor @ factor.T
            places = np.flatnonzero(np.triu(truth, 1))
        self.sigma = NOISE * truth.std()
        self.noisy = truth + self.sigma * random.normal(size=truth.shape)
        self.order = random.permutation(places)
        self.fewest = 4 * self.structure.degrees_of_freedom(truth.shape, RANK)
        self.most = int(0.95 * len(places))

    def cells(self, count):
        index = np.sort(self.order[:count])
        return Cells(self.noisy.shape, index, self.noisy.take(index))

    def choices(self, count):
        plan = plan_stages(Problem.build(self.cells(count), self.structure), 1e-6, exact=ExactStages.OPTIONAL)
        return vars(replace(plan, reasons=(), inexactness=math.ceil(plan.inexactness)))

    def thresholds(self, low, high):
        """Yield each count between these at which the plan changes, and the choices that change."""
        before, after = self.choices(low), self.choices(high)
        if before == after:
            return
        if high < 1.002 * low:
            yield high, [name for name in before if before[name] != after[name]]
            return
        middle = math.isqrt(low * high)
        yield from self.thresholds(low, middle)
        yield from self.thresholds(middle, high)

    def seconds(self, count, runs):
        data = self.cells(count).dense()
        times = []
        for _ in range(runs):
            began = time.process_time()
            recover(data, self.structure, sigma=self.sigma)
            times.append(time.process_time() - began)
        return min(times)


def ratio(first, second):
    return max(first / second, second / first)


def measure(draw):
    stretches = pairwise(np.geomspace(draw.fewest, draw.most, 12).astype(int))  # a choice may change and change back
    for count, changed in (found for stretch in stretches for found in draw.thresholds(*stretch)):
        below, above = (draw.seconds(round(share * count), runs=2) for share in (0.99, 1.01))
        yield draw.name, f"{count:,}", "engine" if "engine" in changed else ", ".join(changed), below, above
    low, high = max(INEXACT_PAST_CELLS, draw.fewest), min(FULLY_INEXACT_FROM_CELLS, draw.most)
    if high > 1.2 * low:
        counts = np.geomspace(low, high, 1 + math.ceil(math.log(high / low, 1.15))).astype(int)
        steps = pairwise((count, draw.seconds(count, runs=1)) for count in counts)
        (count, below), (_, above) = max(steps, key=lambda step: ratio(step[0][1], step[1][1]))
        yield draw.name, f"{count:,}", "the largest step by degrees", below, above


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        rows = [(*row, ratio(*row[-2:])) for shape in TABLES + CORRELATIONS for row in measure(Draw(shape))]
    headers = "matrix", "cells", "what changes", "seconds below", "above", "ratio"
    print(tabulate(rows, headers, "github", floatfmt=".2f"))
