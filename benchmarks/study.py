"""Theorem D, the floor and the limit beside measured errors. The seeds differ from those they were developed on."""

import argparse
import time
import tracemalloc

import numpy as np
from tabulate import tabulate

from rankstage import study
from rankstage.reports.paper import PAPER
from rankstage.solver.stages.schedule import Schedule
from rankstage.solver.study.instances import completion, psd_completion
from rankstage.solver.study.measuring import measure_floor_and_limit
from rankstage.theory import gaussian_bound, typical_singular_values

SEED = 2026
SENSING = [(100, 6, 2.0), *((100, 5, nu) for nu in (1.2, 1.4, 1.6, 2, 3)), *((40, 3, nu) for nu in (1.6, 2, 3, 6))]
COMPLETION = [
    ("general", (120, 120), 2),
    ("general", (70, 250), 4),
    ("general", (300, 300), 8),
    ("covariance", (250, 250), 3),
    ("covariance", (120, 120), 6),
    ("correlation", (250, 250), 3),
    ("correlation", (120, 120), 6),
    ("density", (64, 64), 3),
]


def theorem_d(draws: int) -> None:
    rows = []
    for side, rank, nu in SENSING:
        count = round(nu * rank * (2 * side - rank))
        (found,) = study(gaussian=count, shape=(side, side), rank=rank, draws=draws, seed=SEED, jobs=None).settings
        row = [side, rank, nu]
        for stage in (found.stages[0], found.stages[1], found.stages[-1]):
            bounds = np.array(stage.gaussian_bounds, dtype=float)
            row.append(f"{bounds.mean():.2f} ({bounds.mean() / np.mean(stage.errors):.1f} x)")
        least = min(np.min(np.array(stage.gaussian_bounds, dtype=float) / stage.errors) for stage in found.stages)
        rows.append([*row, f"{least:.2f}"])
    print(tabulate(rows, ["n", "r", "ν", "stage 1", "stage 2", "stage 5", "least ratio"], "github"))

    figure = PAPER["figure1"]
    shape = (figure["n"], figure["n"])
    values = typical_singular_values(shape, figure["r"])
    noise = 0.1 * float(np.linalg.norm(values))
    tracemalloc.start()
    began = time.perf_counter()
    gaussian_bound(shape, values, figure["m"], noise, noise)
    print(f"At Figure 1: {time.perf_counter() - began:.1f} s, {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB")
    tracemalloc.stop()


def floor_and_limit(draws: int) -> None:
    rows = []
    for structure, shape, rank in COMPLETION:
        freedom = rank * (sum(shape) - rank) if structure == "general" else rank * (2 * shape[0] - rank + 1) / 2
        counts = [round(nu * freedom) for nu in (2.5, 4)]
        problem = {"entries": counts, "shape": shape, "rank": rank, "structure": structure}
        row = [structure, "{} x {}".format(*shape), rank]
        for found in study(**problem, stages=8, draws=draws, seed=SEED, jobs=None).settings:
            if found.floor is None or found.limit is None:
                row += ["not identifiable"] * 2
                continue
            refit = np.mean([error for error in found.refit_errors if error is not None])
            row += [f"{found.limit / np.mean(found.stages[-1].errors) - 1:+.0%}", f"{found.floor / refit - 1:+.0%}"]
        rows.append(row)
    print(tabulate(rows, ["structure", "shape", "r", "limit at 2.5", "floor", "limit at 4", "floor"], "github"))

    for name, instance in (
        ("a table, r = 10", completion((1000, 1000), 10, 50_000, SEED)),
        ("a covariance matrix, r = 13", psd_completion("covariance", 1000, 13, 28_628, (100, 100), 5.0, SEED)),
    ):
        began = time.perf_counter()
        measure_floor_and_limit(instance, Schedule(stages=5))
        print(f"n = 1000, {name}: {time.perf_counter() - began:.1f} s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=6)
    options = parser.parse_args()
    theorem_d(options.draws)
    floor_and_limit(options.draws)
