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


def _chain(random, height, width, link=0.9):
    lags = np.abs(np.subtract.outer(np.arange(width), np.arange(width)))
    return random.normal(size=(height, width)) @ np.linalg.cholesky(link**lags).T


def _low_rank(random, shape, rank, noise, share, condition=1.0, **options):
    truth = (random.normal(size=(shape[0], rank)) * np.geomspace(1, 1 / condition, rank)) @ random.normal(
        size=(rank, shape[1])
    )
    return _table(random, truth, share, observed=truth + noise * random.normal(size=shape), **options)


def gaussian_rows(random):
    return _table(random, _chain(random, 300, 12))


def gaussian_columns(random):
    return _table(random, _chain(random, 30, 34, 0.97).T)


def wide_table(random):
    return _table(random, _chain(random, 200, 12).T)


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
    return _table(random, (3 + _chain(random, 150, 20, 0.98)).clip(0) ** 3 * np.geomspace(1, 1e4, 20), mixed=True)


def counts(random):
    levels = np.outer(random.gamma(0.8, size=60), np.geomspace(3, 300, 25))
    return _table(random, random.poisson(levels * np.exp(0.1 * _chain(random, 60, 25))).astype(float))


def _clusters(random, count, height):
    kind = random.integers(count, size=height)
    centres = 3 * random.normal(size=(count, 6))
    slopes = random.normal(size=(count, 6))
    return _table(random, centres[kind] + slopes[kind] * random.normal(size=(height, 1)) + 0.2 * random.normal(size=(height, 6)))


def three_clusters(random):
    return _clusters(random, 3, 130)


def eight_clusters(random):
    return _clusters(random, 8, 800)


def one_huge_cell(random):
    truth = _chain(random, 300, 8)
    case = _table(random, truth)
    data = case.data.copy()
    data[random.integers(300, size=6), random.integers(8, size=6)] = 8
    return Case(truth, data)


def gaps_in_runs(random):
    truth = _chain(random, 40, 40, 0.95).T + _chain(random, 40, 40, 0.5)
    hidden = (random.random((4, 40)) < 0.2).repeat(10, 0)
    return Case(truth, np.where(hidden & ~hidden.all(axis=0), np.nan, truth))


def tall_table(random):
    return _table(random, _chain(random, 100_000, 4))


def ratings(random):
    truth = 0.5 * random.normal(size=(400, 1)) + 0.5 * random.normal(size=200)
    truth += random.normal(size=(400, 12)) * 0.85 ** np.arange(12) @ random.normal(size=(12, 200)) / 3
    return _table(random, truth, 0.91, observed=np.round(truth + 0.5 * random.normal(size=truth.shape)))


def few_ratings(random):
    truth = 0.5 * random.normal(size=(300, 1)) + 0.5 * random.normal(size=150)
    return _table(random, truth, 0.97, observed=np.round(truth + random.normal(size=truth.shape)))


def low_rank(random):
    return _low_rank(random, (60, 40), 3, 0.1, 0.5)


def noisy_low_rank(random):
    return _low_rank(random, (80, 60), 4, 2.0, 0.3)


def faint_low_rank(random):
    return _low_rank(random, (80, 60), 6, 0.03, 0.4, condition=30)


def narrow_low_rank(random):
    return _low_rank(random, (200, 10), 3, 0.1, 0.4)


def scarce_low_rank(random):
    return _low_rank(random, (100, 100), 5, 0.05, 0.82)


def sparse_low_rank(random):
    return _low_rank(random, (300, 200), 2, 0.2, 0.94)


def crowded_low_rank(random):
    return _low_rank(random, (40, 30), 5, 0.05, 0.55)


def tiny_exact(random):
    return _low_rank(random, (9, 7), 2, 0, 0.15)


def exact_low_rank(random):
    return _low_rank(random, (80, 60), 3, 0, 0.8, condition=1000)


def low_rank_in_mixed_units(random):
    case = _low_rank(random, (80, 20), 2, 0.05, 0.3)
    units = 10 ** random.uniform(-3, 3, 20)
    return Case((case.truth + 50) * units, (case.data + 50) * units, weights=1 / units)


def low_rank_with_weak_columns(random):
    truth = random.normal(size=(40, 2)) @ (random.normal(size=(2, 30)) * np.geomspace(1, 0.02, 30))
    return _table(random, truth, 0.5, observed=truth + 0.05 * random.normal(size=truth.shape))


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


def sinusoids(random):
    times = np.arange(90)
    return _series(random, np.cos(0.4 * times + random.uniform(0, 6)) + np.cos(random.uniform(1, 2) * times), 0.05)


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
    factor = random.normal(size=(25, 2)) * np.geomspace(1, 0.1, 25)[:, None]
    return _pairs(random, factor @ factor.T, 0.4, 0.02, structure="covariance")


def gross_errors(random):
    case = _low_rank(random, (80, 15), 2, 0.1, 0.2, outliers=True)
    errors = (random.random(case.data.shape) < 0.1) * random.choice([-8, 8], case.data.shape)
    return Case(case.truth, case.data + errors, case.options)


def gross_errors_in_short_rows(random):
    case = _table(random, _chain(random, 200, 6, 0.97), 0.15, outliers=True)
    errors = (random.random(case.data.shape) < 0.04) * random.choice([-8, 8], case.data.shape)
    return Case(case.truth, case.data + errors, case.options)


def heavy_tails_without_errors(random):
    return _table(random, _chain(random, 150, 14) * np.exp(random.normal(size=(150, 1))), outliers=True)


def bursts_without_errors(random):
    loudness = np.where(np.abs(np.arange(300) - 220) < 25, 8, 1)
    return _series(random, np.convolve(loudness * random.normal(size=300), 0.9 ** np.arange(40))[:300], outliers=True)


TABLES = (
    gaussian_rows,
    gaussian_columns,
    wide_table,
    smooth_spectra,
    wild_rows,
    skewed_sizes,
    counts,
    three_clusters,
    eight_clusters,
    one_huge_cell,
    gaps_in_runs,
)
RATINGS = (ratings, few_ratings)
LOW_RANK = (
    low_rank,
    noisy_low_rank,
    faint_low_rank,
    narrow_low_rank,
    scarce_low_rank,
    sparse_low_rank,
    crowded_low_rank,
    tiny_exact,
    exact_low_rank,
    low_rank_in_mixed_units,
    low_rank_with_weak_columns,
)
SERIES = (seasons, growing_seasons, short_memory, sinusoids)
SYMMETRIC = (factor_correlations, chain_correlations, covariances_with_even_noise)
OUTLIERS = (gross_errors, gross_errors_in_short_rows, heavy_tails_without_errors, bursts_without_errors)
