"""Ordinary patterns of known cells, for `trial.py`.

Each takes the two factors of a table, and marks the known cells. A symmetric matrix takes the upper triangle.
"""

import numpy as np


def _places(left, right):
    """Return how far down each row is, and how far across each column, from 0 to 1."""
    return np.arange(len(left))[:, None] / len(left), np.arange(len(right)) / len(right)


def scattered(random, left, right):
    return random.random((len(left), len(right))) < random.uniform(0.3, 0.6)


def bands(random, left, right):
    down, across = _places(left, right)
    return np.abs(down - across) < random.uniform(0.15, 0.25)


def forms(random, left, right):
    """Each row has filled in one of three forms, which share their last few questions."""
    columns = np.arange(len(right))
    is_shared = columns >= len(right) - right.shape[1] - random.integers(2, 6)
    return is_shared | (np.arange(len(left))[:, None] % 3 == columns % 3)


def batches(random, left, right):
    """Three batches of rows, each of which shares a few columns with the next."""
    down, across = _places(left, right)
    first = np.floor(3 * down) / 3
    overlap = (right.shape[1] + random.integers(3, 7)) / len(right)
    inside = (first <= across) & (across < first + 1 / 3 + overlap)
    return inside & (random.random(inside.shape) < 0.9)


def tracks(random, left, right):
    """Each row is followed through a run of columns."""
    down, across = _places(left, right)
    middle = down + random.uniform(-0.05, 0.05, down.shape)
    return np.abs(across - middle) < random.uniform(0.1, 0.25, down.shape)


def triangles(random, left, right):
    """As of claims by their year and their delay. The last rows still have a few cells to spare."""
    down, across = _places(left, right)
    return down + across < 1 + (right.shape[1] + random.integers(2, 6)) / len(right)


def near_neighbours(random, left, right):
    """Each line knows the third of the others that lie nearest to it in the factors' space."""
    distances = np.linalg.norm(left[:, None] - right, axis=2)
    near_rows = distances <= np.quantile(distances, 1 / 3, axis=0)
    return near_rows | (distances <= np.quantile(distances, 1 / 3, axis=1, keepdims=True))


def short_rows(random, left, right):
    """The first third of the rows have about as many cells as the rank."""
    rank = right.shape[1]
    known = scattered(random, left, right)
    for row in range(len(left) // 3):
        known[row] = False
        known[row, random.choice(range(len(right) // 3, len(right)), random.integers(1, rank + 4), False)] = True
    return known


def one_long_gap(random, length):
    start = random.integers(length // 5, length // 2)
    known = random.random(length) < 0.9
    known[start : start + length // 4] = False
    return known


def bursts(random, length):
    """A logger that is on for a while, and then off for as long."""
    period = random.integers(20, 40)
    return np.arange(length) % period < period / 2


OF_TABLES = {
    "random": scattered,
    "bands": bands,
    "forms": forms,
    "batches": batches,
    "tracks": tracks,
    "triangles": triangles,
    "near neighbours": near_neighbours,
    "short rows": short_rows,
}
OF_SERIES = {
    "random": lambda random, length: random.random(length) < 0.5,
    "bands": one_long_gap,
    "batches": bursts,
}
