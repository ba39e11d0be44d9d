"""Reading a CSV file into numbers, against `pandas.read_csv`.

    python benchmarks/reading.py [MEGABYTES ...]

Each reader runs in a process of its own. Time is CPU time after the imports, and the peak is the whole process's.
"""

import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas
from scale import peak_megabytes
from tabulate import tabulate

from rankstage import General
from rankstage.files.layouts.reading import read_document
from rankstage.files.options import ReadOptions

KINDS = {"plain": ({}, 100), "decimal commas": ({"sep": ";", "decimal": ","}, 100), "five columns": ({}, 5)}


def write(path, megabytes, dialect, width):
    """A label and `width` numbers of four decimals in each row, a fifth of them missing."""
    random, height = np.random.default_rng(0), int(megabytes * 1e6 / (5.8 * width + 8))
    values = np.where(random.random((height, width)) < 0.2, np.nan, 10 * random.random((height, width)))
    frame = pandas.DataFrame(values.round(4)).add_prefix("c").add_prefix("r", axis=0)
    frame.to_csv(path, index_label="name", **dialect)


def read(path, dialect, ours):
    began = time.process_time()
    frame = (
        read_document(path, General(), ReadOptions()).data if ours else pandas.read_csv(path, index_col=0, **dialect)
    )
    return time.process_time() - began, peak_megabytes(), frame.sum().sum()


def compare(pool, path, megabytes, kind):
    dialect, width = KINDS[kind]
    pool.submit(write, path, megabytes, dialect, width).result()
    ours, theirs = (pool.submit(read, path, dialect, ours).result() for ours in (True, False))
    assert np.isclose(ours[2], theirs[2], rtol=1e-12)
    ratios = {"time / pandas'": ours[0] / theirs[0], "peak / pandas'": ours[1] / theirs[1]}
    return {"file": kind, "MB": path.stat().st_size / 1e6, "seconds": ours[0], "peak MB": ours[1]} | ratios


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        sizes = list(map(float, sys.argv[1:])) or (20, 200)
        rows = [compare(pool, Path(folder, "table.csv"), size, kind) for size in sizes for kind in KINDS]
    print(tabulate(rows, "keys", floatfmt=".1f"))
