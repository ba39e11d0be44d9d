"""The prediction beside the mean of real runs at n = 100, on draws that the report does not use; and large shapes."""

import argparse
import time

import numpy as np
from threadpoolctl import threadpool_limits

from rankstage.reports.experiments import sensing
from rankstage.theory import predict, prediction, typical_singular_values

SIDE, RANK, STAGES = 100, 5, 5


def errors(found):
    return np.array([stage.error for stage in found.stages])


def against_runs(draws):
    values = typical_singular_values((SIDE, SIDE), RANK)
    for nu in (1, 1.4, 2, 3):
        count, began = round(nu * RANK * (2 * SIDE - RANK)), time.process_time()
        predicted = errors(predict((SIDE, SIDE), values, count, stages=STAGES))
        middle = time.process_time()
        runs = np.array([sensing.run(SIDE, RANK, count, STAGES, 77_000_000 + seed)["relerr"] for seed in range(draws)])
        one_run, mean = (time.process_time() - middle) / draws, runs.mean(axis=0)
        print(
            f"ν = {nu}: deviation by stage {np.round(100 * (predicted / mean - 1), 1)}%, standard error "
            f"{(runs.std(axis=0, ddof=1) / mean).max() / draws**0.5:.1%}; {middle - began:.2f} s, one run "
            f"{one_run:.1f} s",
            flush=True,
        )


def against_the_whole_shape():
    shape = (1200, 1200)
    for rank in (4, 60):
        setting = shape, typical_singular_values(shape, rank), 2 * rank * (sum(shape) - rank)
        reduced, limit = errors(predict(*setting, stages=3)), prediction._LARGEST_ENTRIES
        prediction._LARGEST_ENTRIES = shape[0] * shape[1]
        whole = errors(predict(*setting, stages=3))
        prediction._LARGEST_ENTRIES = limit
        print(
            f"{shape}, rank {rank}, ν = 2: the smaller stand-in deviates by {np.round(100 * (reduced / whole - 1), 1)}%"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=20)
    with threadpool_limits(1):
        against_runs(parser.parse_args().draws)
        against_the_whole_shape()
