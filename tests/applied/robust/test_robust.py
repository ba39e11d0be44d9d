"""Gross errors without a δ."""

import numpy as np
import pytest
from oracle import gappy

from rankstage import InputError, LowRankImputer, Sensing, Status, recover

pytestmark = pytest.mark.filterwarnings("error::rankstage.RecoveryWarning")


def table(rng):
    return "general", *gappy(5, (100, 50), 4, 0.7, noise=0.05)


def mixed_units(rng):
    units = 10 ** rng.uniform(-3, 3, 20)
    return "general", *((each + 5) * units for each in gappy(6, (200, 20), 2, 0.8, noise=0.1))


def series(rng):
    truth = np.cos(0.35 * np.arange(120)) + 0.5
    return "hankel", truth, np.where(rng.random(120) < 0.2, np.nan, truth + 0.03 * rng.standard_normal(120))


def correlations(rng):
    angles = rng.uniform(0, np.pi, 30)
    truth = np.cos(np.subtract.outer(angles, angles))
    return (
        "correlation",
        truth,
        np.where(np.triu(rng.random(truth.shape) < 0.7, 1), truth + 0.02 * rng.standard_normal(truth.shape), np.nan),
    )


@pytest.mark.filterwarnings("ignore:a correlation cannot be")
@pytest.mark.parametrize(
    ("make", "share"),
    [(table, 0), (table, 0.1), (mixed_units, 0), (mixed_units, 0.1), (series, 0.05), (correlations, 0.1)],
)
def test_gross_errors_are_listed_and_cost_little(make, share):
    rng = np.random.default_rng(0)
    kind, truth, clean = make(rng)
    scale, seen = truth.std(axis=0), ~np.isnan(clean)
    errors = (
        (seen & (rng.random(truth.shape) < share)) * rng.uniform(3, 10, truth.shape) * rng.choice([-1, 1], truth.shape)
    )
    result = recover(clean + errors * scale, kind, outliers=True)

    def error(estimate):
        return np.sqrt(np.mean(((estimate - truth) / scale)[~seen] ** 2))

    assert error(result.estimate) <= (1.25 if share else 1.05) * error(recover(clean, kind).estimate)
    found = (result.outliers.toarray() / scale)[seen]
    assert np.mean((found != 0) != (errors[seen] != 0)) < 0.005
    assert np.median(np.abs(found - errors[seen])[found != 0]) < 0.2 if share else not found.any()
    assert result.status is Status.CONVERGED


@pytest.mark.parametrize("options", [{}, {"rank": 3}, {"keep_observed": True}])
@pytest.mark.parametrize("code", [-999, 1e30])
def test_three_codes_do_not_ruin_a_narrow_table(code, options):
    truth, clean = (each + 10 for each in gappy(0, (80, 6), 2, 0.85, noise=0.1))
    data = clean.copy()
    data[3, 2] = data[10, 4] = data[50, 0] = code
    gaps = np.isnan(data)
    result = recover(data, outliers=True, **options)
    assert sorted(zip(*result.outliers.nonzero(), strict=True)) == [(3, 2), (10, 4), (50, 0)]
    assert np.linalg.norm((result.estimate - truth)[gaps]) < 1.25 * np.linalg.norm(
        (recover(clean).estimate - truth)[gaps]
    )
    assert (result.estimate[3, 2] == code) == ("keep_observed" in options)


def test_the_imputer_ignores_gross_errors_in_new_rows_too():
    truth, clean = gappy(0, (150, 15), 2, 0.8, noise=0.05)
    data, gaps = clean + 50 * (np.random.default_rng(1).random(clean.shape) < 0.05), np.isnan(clean)
    filled = LowRankImputer(outliers=True).fit(data[:100]).transform(data)
    assert np.array_equal(filled[~gaps], data[~gaps])
    assert np.sqrt(np.mean((filled - truth)[100:][gaps[100:]] ** 2)) < 0.05


def test_where_outliers_have_no_meaning():
    assert recover(gappy()[1]).outliers is None
    assert recover([[1.0]], outliers=True).outliers.nnz == recover(np.zeros((5, 4)), outliers=True).outliers.nnz == 0
    for data, options in (
        (Sensing(np.eye(4), np.ones(4), (2, 2)), {}),
        (np.eye(2) / 2, {"structure": "density"}),
        (np.eye(2), {"structure": "correlation", "keep_observed": True}),
    ):
        with pytest.raises(InputError, match=r"outliers|gross errors"):
            recover(data, outliers=True, **options)
