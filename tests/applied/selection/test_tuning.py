import numpy as np
import pandas as pd
import pytest
from oracle import gappy, make_case, relative_error
from scipy.stats import chi2

from rankstage import RecoveryWarning, Status, recover


@pytest.mark.parametrize("seed", range(4))
def test_self_tuning_finds_the_rank_and_reports_its_error(seed):
    truth, data = gappy(seed, (60, 40), 3, 0.5, noise=0.1)
    result = recover(data)
    assert result.rank == 3
    assert np.sqrt(np.mean((result.estimate - truth) ** 2)) < 0.08  # least squares at the true rank expects 0.055
    assert result.held_out_error == pytest.approx(np.hypot(0.1, 0.06), rel=0.3)


def test_a_component_that_only_the_folds_found_is_not_lost():
    truth, data = gappy(91, (60, 40), 3, 0.5, noise=0.1)  # at the chosen δ the full data give rank 2
    assert relative_error(recover(data).estimate, truth) < 0.05


def test_self_tuning_is_exact_without_noise():
    truth, data = gappy()
    assert recover(data).estimate == pytest.approx(truth, abs=1e-4)


@pytest.mark.parametrize("kind", ["covariance", "correlation"])
def test_self_tuning_of_psd_matrices_beats_algorithm_1_at_the_true_delta(kind):
    case = make_case(kind, 0, shape=(60, 60), share=0.4)
    np.fill_diagonal(case.data, case.truth.diagonal() + 0 * case.data.diagonal())  # variances are kept, noise and all
    assert relative_error(recover(case.data, kind).estimate, case.truth) < relative_error(
        case.recover().estimate, case.truth
    )


def test_a_gappy_correlation_matrix_of_full_rank_gets_a_factor_model():
    rng = np.random.default_rng(0)
    loadings = rng.uniform(-0.6, 0.6, (40, 2))
    truth = loadings @ loadings.T
    np.fill_diagonal(truth, 1)
    result = recover(np.where(np.triu(rng.random((40, 40)) < 0.5), truth, np.nan), "correlation")
    assert result.estimate == pytest.approx(truth, abs=1e-3)
    assert result.factors[0] @ result.factors[1].T == pytest.approx(result.estimate)
    assert result.rank == 40


def test_units_and_offsets_of_columns_do_not_hurt():
    truth, data = gappy(0, (80, 20), 2, 0.7, noise=0.05)
    rng = np.random.default_rng(1)
    units, offsets = 10 ** rng.uniform(-6, 6, 20), 100 * rng.standard_normal(20)
    mixed = recover((data + offsets) * units)
    assert mixed.model.parameters["scaled"]
    assert relative_error(mixed.estimate / units - offsets, truth) < 1.3 * relative_error(recover(data).estimate, truth)
    assert mixed.factors[0] @ mixed.factors[1].T == pytest.approx(mixed.estimate)


def test_self_tuning_respects_what_the_user_sets():
    _, data = gappy(noise=0.1)
    fixed = np.full(data.shape, np.nan)
    fixed[0, 0] = 7.0
    result = recover(data + 5, refit=False, stages=2, fixed=fixed)
    assert (result.refit, len(result.stages), result.estimate[0, 0]) == ("none", 2, 7.0)
    assert recover(data, refit=True).refit == "least squares"


def test_sigma_gives_a_delta_that_holds_the_noise():
    _, data = gappy(noise=0.1)
    assert 0.95 < chi2.cdf((recover(data, sigma=0.1).delta / 0.1) ** 2, np.sum(~np.isnan(data))) < 0.999


@pytest.mark.parametrize("delta", [None, 1.0])
def test_noise_ends_with_no_low_rank(delta):
    with pytest.warns(RecoveryWarning, match="no low rank"):
        assert recover(np.random.default_rng(0).standard_normal((60, 60)), delta=delta).status is Status.NO_LOW_RANK


@pytest.mark.filterwarnings("ignore:.*Early stopping")
@pytest.mark.parametrize("name", ["fertility/fertility_matrix.csv", "yields_ecb/ecb_spot_rates.csv"])
def test_real_tables_beat_iterative_imputation(data_folder, name):
    from sklearn.experimental import enable_iterative_imputer  # noqa: F401
    from sklearn.impute import IterativeImputer

    table = pd.read_csv(data_folder / name, index_col=0).to_numpy()
    data = np.where(np.random.default_rng(0).random(table.shape) < 0.5, np.nan, table)
    seen = ~np.isnan(data).all(axis=1)
    table, data = table[seen], data[seen]
    theirs = IterativeImputer(random_state=0).fit_transform(data)
    ours = recover(data, keep_observed=True).estimate
    assert np.nansum((ours - table) ** 2) < np.nansum((theirs - table) ** 2)
