"""Small seeded problems, each made for one kind of model or rule. The real corpus has no table of low rank."""

from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True)
class Case:
    truth: np.ndarray
    data: np.ndarray
    options: dict = field(default_factory=dict)
    weights: np.ndarray | float = 1.0
    """Of the errors in each column."""


def _table(random, truth, share=0.2, mixed=False, observed=None, **options):
    hidden = random.random(truth.shape) < share
    hidden &= (~hidden).any(axis=1, keepdims=True) & (~hidden).any(axis=0)
    data = np.where(hidden, np.nan, truth if observed is None else observed)
    return Case(truth, data, options, 1 / truth.std(axis=0) if mixed else 1.0)


def _chain_root(size, link):
    return np.linalg.cholesky(link ** np.abs(np.subtract.outer(np.arange(size), np.arange(size))))


def _chain(random, height, width, link=0.9):
    """Each column has this correlation with the next."""
    return random.normal(size=(height, width)) @ _chain_root(width, link).T


def low_rank(random, shape, rank, noise, share, condition=1.0, **options):
    truth = (random.normal(size=(shape[0], rank)) * np.geomspace(1, 1 / condition, rank)) @ random.normal(
        size=(rank, shape[1])
    )
    return _table(random, truth, share, observed=truth + noise * random.normal(size=shape), **options)


def distances(random):
    """Between points in the plane, with pairs missing."""
    points = random.uniform(0, 100, (25, 2))
    truth = np.linalg.norm(points[:, None] - points, axis=2).round(1)
    hidden = np.triu(random.random(truth.shape) < 0.3, 1)
    return Case(truth, np.where(hidden | hidden.T, np.nan, truth))


def gaussian_rows(random):
    return _table(random, _chain(random, 300, 12))


def close_columns(random):
    return _table(random, _chain(random, 100, 30, 0.99), 0.6)


def smooth_both_ways(random):
    """As an image is."""
    return _table(random, _chain_root(44, 0.9) @ _chain(random, 44, 40, 0.8), 0.6)


def smooth_spectra(random):
    bumps = np.exp(-(np.subtract.outer(np.linspace(0, 1, 30), np.linspace(0, 1, 30)) ** 2) / 0.02)
    return _table(random, np.round(random.normal(size=(200, 30)) @ bumps, 4))


def wild_rows(random):
    truth = _chain(random, 200, 12, 0.95)
    case = _table(random, truth)
    data = case.data.copy()
    data[:12] = truth[:12] = 2 * random.normal(size=(12, 12))
    return Case(truth, data)


def skewed_sizes(random):
    sizes = (2.5 + _chain(random, 150, 20, 0.99)).clip(0) ** 2
    return _table(random, np.where(np.arange(20) % 2, sizes, np.sqrt(sizes)) * np.geomspace(1, 1e4, 20), mixed=True)


def counts(random):
    levels = np.exp(0.7 * _chain(random, 100, 25, 0.97)) * np.geomspace(1, 30, 25)
    return _table(random, random.poisson(levels).astype(float))


def _clusters(random, count, height):
    kind = random.integers(count, size=height)
    centres = 3 * random.normal(size=(count, 6))
    slopes = random.normal(size=(count, 6))
    return _table(
        random, centres[kind] + slopes[kind] * random.normal(size=(height, 1)) + 0.2 * random.normal(size=(height, 6))
    )


def three_clusters(random):
    return _clusters(random, 3, 130)


def eight_clusters(random):
    return _clusters(random, 8, 800)


def clusters_with_wild_rows(random):
    case = _clusters(random, 3, 300)
    wild = random.random(case.truth.shape) < 0.05
    return Case(case.truth, case.data + wild * random.normal(size=wild.shape) * 2)


def tall_table(random):
    return _table(random, _chain(random, 60_000, 4))


def ratings(random):
    truth = 0.5 * random.normal(size=(400, 1)) + 0.5 * random.normal(size=200)
    truth += random.normal(size=(400, 12)) * 0.85 ** np.arange(12) @ random.normal(size=(12, 200)) / 3
    return _table(random, truth, 0.91, observed=np.round(truth + 0.5 * random.normal(size=truth.shape)))


def biased_ratings(random):
    truth = 0.7 * random.normal(size=(400, 1)) + 0.7 * random.normal(size=200)
    truth += random.normal(size=(400, 30)) * 0.95 ** np.arange(30) @ random.normal(size=(30, 200)) * 0.15
    return _table(random, truth, 0.91, observed=np.round(truth + 0.5 * random.normal(size=truth.shape)))


def uneven_ratings(random):
    """A few rows and columns have most of them, and the first ridges let in a factor for those alone."""
    truth = 0.4 * random.normal(size=(300, 1)) + 0.4 * random.normal(size=400)
    truth += random.normal(size=(300, 40)) * 0.97 ** np.arange(40) @ random.normal(size=(40, 400)) * 0.15
    seen = random.random(truth.shape) < 0.08 * np.outer(random.lognormal(-0.5, 1, 300), random.lognormal(-0.5, 1, 400))
    return Case(truth, np.where(seen, np.round(truth + 0.5 * random.normal(size=truth.shape)), np.nan))


def few_ratings(random):
    truth = 0.5 * random.normal(size=(300, 1)) + 0.5 * random.normal(size=150)
    return _table(random, truth, 0.97, observed=np.round(truth + random.normal(size=truth.shape)))


def noisy_low_rank(random):
    return low_rank(random, (80, 60), 4, 2.0, 0.3)


def scarce_and_noisy(random):
    return low_rank(random, (150, 60), 3, 0.7, 0.85)


def scarce_low_rank(random):
    return low_rank(random, (100, 100), 5, 0.05, 0.82)


def crowded_low_rank(random):
    return low_rank(random, (80, 80), 8, 0.05, 0.72)


def tiny_exact(random):
    return low_rank(random, (9, 7), 2, 0, 0.25)


def exact_low_rank(random):
    return low_rank(random, (80, 60), 3, 0, 0.8, condition=1000)


def low_rank_with_weak_columns(random):
    truth = random.normal(size=(40, 2)) @ (random.normal(size=(2, 30)) * np.geomspace(1, 0.02, 30))
    return _table(random, truth, 0.5, observed=truth + 0.05 * random.normal(size=truth.shape))


def tiny_low_rank(random):
    return low_rank(random, (8, 6), 2, 0.01, 0.15)


def _series(random, truth, noise=0.0, **options):
    hidden = random.random(len(truth)) < 0.2
    hidden[len(truth) // 2 :][: len(truth) // 25] = True
    data = np.where(hidden, np.nan, truth + noise * random.normal(size=len(truth)))
    return Case(truth, data, {"structure": "hankel", **options})


def seasons(random):
    return _series(random, np.tile(random.normal(size=40), 10) + 0.1 * random.normal(size=400).cumsum())


def growing_seasons(random):
    level = np.geomspace(1, 300, 300) * np.exp(0.03 * random.normal(size=300).cumsum())
    return _series(random, level * np.tile(np.exp(0.3 * random.normal(size=12)), 25))


def short_memory(random):
    return _series(random, _chain(random, 1, 600, 0.8)[0])


def drifting_seasons(random):
    drift = np.convolve(random.normal(size=1700), np.hanning(200), "valid")[:1500] / 8
    return _series(random, np.tile(random.normal(size=50), 30) + drift, 0.05)


def sinusoids(random):
    times = np.arange(90)
    return _series(random, np.cos(0.4 * times + random.uniform(0, 6)) + np.cos(random.uniform(1, 2) * times), 0.05)


def long_seasons(random):
    return _series(random, np.tile(random.normal(size=24), 125) + 0.1 * random.normal(size=3000).cumsum(), 0.1)


def _pairs(random, truth, share, noise=0.0, **options):
    errors = np.triu(noise * random.normal(size=truth.shape), 1)
    hidden = np.triu(random.random(truth.shape) < share, 1)
    return Case(truth, np.where(hidden | hidden.T, np.nan, truth + errors + errors.T), options)


def factor_correlations(random):
    loadings = random.uniform(-0.6, 0.6, (25, 2))
    return _pairs(random, np.where(np.eye(25), 1, loadings @ loadings.T), 0.5, 0.01, structure="correlation")


def chain_correlations(random):
    lags = np.abs(np.subtract.outer(np.arange(14), np.arange(14)))
    hidden = np.triu(random.random(lags.shape) < 0.3, 2)
    return Case(0.7**lags, np.where(hidden | hidden.T, np.nan, 0.7**lags), {"structure": "correlation"})


def covariances_with_even_noise(random):
    factor = random.normal(size=(40, 2))
    return _pairs(random, factor @ factor.T, 0.5, 0.1, structure="covariance", refit=True)


def gross_errors(random):
    case = low_rank(random, (80, 15), 2, 0.1, 0.2, outliers=True)
    errors = (random.random(case.data.shape) < 0.1) * random.choice([-8, 8], case.data.shape)
    return Case(case.truth, case.data + errors, case.options)


def heavy_tails_without_errors(random):
    return _table(random, _chain(random, 150, 14) * np.exp(random.normal(size=(150, 1))), outliers=True)


def bursts_without_errors(random):
    loudness = np.where(np.abs(np.arange(300) - 220) < 25, 8, 1)
    return _series(random, np.convolve(loudness * random.normal(size=300), 0.9 ** np.arange(40))[:300], outliers=True)


def random_walks(random):
    """Units down, and time across."""
    return 100 + 20 * random.normal(size=(30, 1)) + 3 * random.normal(size=(30, 30)).cumsum(axis=1)


def noisy_panel(random):
    """Three common factors that wander."""
    return random.normal(size=(40, 3)) @ random.normal(size=(3, 30)).cumsum(axis=1) + random.normal(size=(40, 30))


def tails(random, shape):
    """Two rows lack their last two fifths."""
    gaps = np.zeros(shape, dtype=bool)
    gaps[random.choice(shape[0], 2, replace=False), round(0.6 * shape[1]) :] = True
    return gaps


def staggered(random, shape):
    """Half of the rows start late and half end early, by up to a third each."""
    late, early = random.integers(shape[1] // 3 + 1, size=(2, shape[0], 1)) * (random.random((2, shape[0], 1)) < 0.5)
    times = np.arange(shape[1])
    return (times < late) | (times[::-1] < early)


def triangle(random, shape):
    """Each row ends earlier than the one above, down to a fifth of the columns. The first tenth is complete."""
    lengths = np.linspace(1.1, 0.2, shape[0]) * shape[1]
    return np.arange(shape[1]) >= lengths[:, None]


def one_column(random, shape):
    """Two fifths of the rows lack the same column."""
    gaps = np.zeros(shape, dtype=bool)
    gaps[random.permutation(shape[0])[: round(0.4 * shape[0])], random.integers(shape[1])] = True
    return gaps


def _hidden(truth, gaps):
    return Case(truth, np.where(gaps, np.nan, truth))


def walks_with_tails(random):
    truth = random_walks(random)
    return _hidden(truth, tails(random, truth.shape))


def walks_in_a_triangle(random):
    truth = random_walks(random)
    return _hidden(truth, triangle(random, truth.shape))


def late_falls(random):
    """Time runs down. Each unit is level at first, and then falls at a time of its own."""
    times = np.arange(30)[:, None]
    truth = random.uniform(4, 8, 40) - 3 / (1 + np.exp((random.uniform(5, 45, 40) - times) / 4))
    return _hidden(truth, tails(random, truth.shape[::-1]).T)


def missing_totals(random):
    parts = random.integers(1, 10, (32, 3)).astype(float)
    truth = np.column_stack([parts.sum(axis=1), parts])
    return _hidden(truth, np.outer(np.arange(32) >= 12, np.arange(4) == 0))
