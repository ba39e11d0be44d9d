"""Each check fires on its kind of fault, names the cells, and is silent on the clean twin."""

import warnings

import numpy as np
import pandas as pd
import pytest
from oracle import gappy, people
from scipy import sparse

from rankstage import Covariance, RecoveryWarning, Sensing, Status, recover

nan = np.nan
KETS = np.array([[1, 0], [0, 1], [1, 1], [1, -1], [1, 1j], [1, -1j]]) / np.sqrt([1, 1, 2, 2, 2, 2])[:, None]
PROJECTORS = np.array([np.outer(ket, ket.conj()).ravel() for ket in KETS])
COUNTS = np.array([700.0, 300, 650, 350, 500, 500])


def suspect(match, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = recover(*arguments, **options)
    assert [str(each.message) for each in caught] == list(result.warnings)
    assert {each.filename for each in caught} == {__file__}
    assert any(match in message for message in result.warnings), result.warnings
    assert result.status in (Status.SUSPECT, Status.NO_LOW_RANK) and result.converged
    return result


def clean(*arguments, **options):
    result = recover(*arguments, **options)
    assert (result.status, result.warnings) == (Status.CONVERGED, ())
    return result


def test_impossible_correlations():
    given = pd.DataFrame([[1, nan, nan], [0.45, 1, nan], [0.3, -999, 1]], list("abc"), list("abc"))
    suspect("cannot be (b, c) = -999; if that is a code", given, "correlation")
    suspect("percentages", [[nan, nan, nan], [45, nan, nan], [30, -20, nan]], "correlation")
    clean(given.replace(-999, 1.05), "correlation")


def test_impossible_covariances():
    suspect("a variance cannot be (1, 1) = -999", [[4, 1, 1], [1, -999, 0.2], [1, 0.2, 2]], "covariance")
    suspect("(1, 2) = 0.9", [[1e8, 1, 1], [1, 0.01, 0.9], [1, 0.9, 0.04]], "covariance")


def test_counts_given_as_expectations():
    suspect("b[0] = 700", Sensing(PROJECTORS, COUNTS, (2, 2)), "density")
    suspect("divide them by the number of shots", Sensing.pauli("XYZ", [300, 0, 400]), "density")
    suspect("trace is 1.5", np.diag([0.7, 0.8]), "density")
    state = clean(Sensing(PROJECTORS, COUNTS / 1000, (2, 2)), "density").estimate
    assert np.trace(state @ state).real == pytest.approx(0.625)


def test_a_misfit_as_large_as_the_data():
    _, data = gappy()
    suspect("use a smaller delta", data, delta=0.95 * np.sqrt(np.nansum(data**2)))
    clean(data, delta=0.5 * np.sqrt(np.nansum(data**2)))


def test_cells_that_the_tolerance_cannot_see():
    truth, _ = gappy(0, (8, 3), 3)
    suspect("by more than delta", truth * [1e9, 1, 1e-3], delta=1e-5)


def test_a_fixed_cell_that_a_set_of_the_users_own_cannot_keep():
    class Anything(Covariance):
        def project(self, matrix):
            return matrix

    deviations = np.array([1e5, 1, 1e-3])
    given = (0.5 + 0.5 * np.eye(3)) * np.outer(deviations, deviations)
    suspect("does not keep", given, Anything(), delta=1e8, fixed=np.where(np.eye(3), given, nan))


@pytest.mark.parametrize(
    ("code", "options"), [(-999, {}), (250, {}), (9999, {"rank": 3}), (250, {"sigma": 0.1, "stages": 3})]
)
def test_wild_cells_are_named(code, options):
    data = gappy(0, (80, 6), 2, 0.85, noise=0.1)[1] + 10
    clean(data, **options)
    data[3, 2] = data[10, 4] = data[50, 0] = code
    messages = " ".join(suspect(f"--na={code}", data, **options).warnings)
    assert all(f"{cell} = {code}" in messages for cell in ("(3, 2)", "(10, 4)", "(50, 0)"))


def test_a_code_in_every_gap_and_a_spike_in_a_series():
    suspect("--na=-99", np.nan_to_num(30 * gappy(0, (80, 6), 1, 0.8)[1].clip(-1, 1), nan=-99))
    series = np.where(np.arange(60) % 7 == 3, nan, np.cos(0.4 * np.arange(60)))
    clean(series, "hankel")
    series[20] = 400
    suspect("(20) = 400", series, "hankel")


def test_the_long_tail_of_sizes_is_no_alarm():
    rng = np.random.default_rng(0)
    sizes = np.outer(rng.lognormal(0, 2, 200), [1, 2, 3, 4, 5]) * rng.lognormal(0, 0.05, (200, 5))
    clean(np.where(rng.random(sizes.shape) < 0.1, nan, sizes))


def test_fills_outside_the_range():
    rng = np.random.default_rng(0)
    taste = 0.8 * rng.normal(size=(60, 1)) + 0.6 * rng.normal(size=(60, 2)) @ rng.normal(size=(2, 20))
    seen = rng.random(taste.shape) < 0.4
    suspect("is 1 to 5", np.where(seen, np.clip(np.round(3.6 + taste), 1, 5), nan))
    clean(np.where(seen, 3.6 + taste, nan)[seen.sum(axis=1) >= 3])  # fewer cells leave a row of rank 3 free
    suspect("well outside the observed range", people(3)[1], rank=2, refit=True)


def test_among_thousands_of_columns_some_have_a_narrow_range_by_chance():
    rng = np.random.default_rng(0)
    truth = np.outer(rng.normal(size=4000), rng.normal(size=3000))
    counts = np.where(np.arange(3000) % 2, 6, 300)
    seen = rng.random(truth.shape) < counts / 4000
    data = sparse.coo_array((truth[seen] + 0.01 * rng.normal(size=seen.sum()), np.nonzero(seen)), truth.shape)
    with warnings.catch_warnings(action="ignore"):  # of the columns with no cell or one
        result = recover(data, rank=1)
    assert result.status == Status.CONVERGED


def test_a_code_in_a_symmetric_matrix_is_found_in_any_column():
    rng = np.random.default_rng(0)
    factor = rng.normal(size=(30, 2))
    data = factor @ factor.T + 0.01 * rng.normal(size=(30, 30))
    data = (data + data.T) / 2
    data[0, 1:] = data[1:, 0] = np.where(np.arange(29) < 4, data[0, 1:], nan)
    data[20, 25] = data[25, 20] = -999
    suspect("(20, 25) = -999", data, "symmetric", rank=2)


def test_a_row_whose_label_is_shared_is_named_by_its_place_too():
    table = pd.DataFrame(np.outer(np.arange(1.0, 7), [1, 2, 3, 4]), ["Adelie"] * 4 + ["Gentoo", pd.NA])
    table.iloc[[2, 4]] = nan
    with pytest.warns(RecoveryWarning, match=r"rows Adelie \[number 3 of 6\], Gentoo: undetermined"):
        recover(table)


def test_cells_between_blocks_are_nan():
    data = np.where(np.kron(np.eye(2), np.ones((3, 2))), 50 + np.arange(24).reshape(6, 4), nan)
    correlations = np.where(np.kron(np.eye(2), np.ones((2, 2))), 0.5 + 0.5 * np.eye(4), nan)
    for given, structure, options in (
        (data, "general", {}),
        (data, "general", {"delta": 1}),
        (correlations, "correlation", {}),
    ):
        with pytest.warns(RecoveryWarning, match="start at columns 0, 2"):
            assert np.array_equal(np.isnan(recover(given, structure, **options).estimate), np.isnan(given))


def test_a_constant_variable_links_nothing_and_needs_no_link():
    given = np.array([[2, 0.5, nan], [0.5, 1, nan], [nan, nan, 0]])
    assert np.array_equal(clean(given, "covariance").estimate, np.nan_to_num(given))
    with pytest.warns(RecoveryWarning, match="rows 0, 1"):
        estimate = recover([[2, nan, 0], [nan, 1, 0], [0, 0, 0]], "covariance").estimate
    np.testing.assert_array_equal(estimate, [[2, nan, 0], [nan, 1, 0], [0, 0, 0]])


def test_the_command_reports_doubts(cli, tmp_path):
    (tmp_path / "code.csv").write_text(",a,b,c\na,1,,\nb,0.45,1,\nc,0.3,-999,1\n")
    arguments = ("recover", tmp_path / "code.csv", "--structure", "correlation", "--json")
    run = cli(*arguments)
    assert (run.status, run.json()["status"]) == (0, "suspect")
    assert "(b, c) = -999" in run.json()["warnings"][0] and "(b, c) = -999" in run.err
    assert cli(*arguments, "--na=-999", "--min-eigenvalue", 0.1).json()["status"] == "converged"
