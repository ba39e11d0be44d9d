"""Symmetric matrices of any sign."""

import pickle

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from oracle import paper_weight, relative_error, solved
from scipy import sparse

from rankstage import General, InputError, Sensing, Symmetric, recover
from rankstage.inputs.symmetry import looks_symmetric

pytestmark = pytest.mark.filterwarnings("error::rankstage.RecoveryWarning")


def hide_pairs(matrix, rng, share):
    hidden = np.triu(rng.random(matrix.shape) < share, 1)
    return np.where(hidden | hidden.T, np.nan, matrix)


def indefinite(size, noise=0.0, share=0.3, seed=0):
    rng = np.random.default_rng(seed)
    factor, error = rng.normal(size=(size, 3)), np.triu(rng.normal(size=(size, size)))
    truth = factor * [1, -1, 0.6] @ factor.T
    truth = (truth + truth.T) / 2
    return truth, hide_pairs(truth + noise * (error + np.triu(error, 1).T), rng, share)


def distances(size=24, dimensions=2):
    rng = np.random.default_rng(1)
    points = rng.uniform(0, 100, (size, dimensions))
    names = [f"town {k}" for k in range(size)]
    truth = pd.DataFrame(np.linalg.norm(points[:, None] - points, axis=2).round(1), names, names)
    return truth, pd.DataFrame(hide_pairs(truth.to_numpy(), rng, 0.3), names, names)


@pytest.mark.parametrize("sensing", [False, True])
@pytest.mark.parametrize("limited", [False, True])
def test_stage_optima_match_cvxpy(sensing, limited):
    truth, data = indefinite(10, noise=0.1)
    limit = 0.6 * np.abs(truth).max()
    structure = Symmetric(lower=-limit, upper=limit) if limited else Symmetric()
    delta = 1.0 if sensing else 3.0
    fixed = np.full((10, 10), np.nan)
    fixed[1, 0] = data[0, 1] = data[1, 0] = 0.5
    x = cp.Variable((10, 10), symmetric=True)
    seen = np.nonzero(np.triu(~np.isnan(data) & np.isnan(fixed.T)))
    misfit = x[seen] - data[seen]
    if sensing:
        rows = np.random.default_rng(0).normal(size=(40, 100)) / 10
        data = Sensing(rows, rows @ truth.ravel(), (10, 10))
        misfit = rows @ cp.vec(x, order="C") - data.b
    constraints = [cp.norm(misfit) <= delta, x[0, 1] == 0.5, *([cp.abs(x) <= limit] if limited else [])]

    first, second = (recover(data, structure, delta=delta, fixed=fixed, stages=count) for count in (1, 2))
    matrix = first.factors[0] @ first.factors[1].T
    weight = paper_weight(matrix, 10 / np.linalg.norm(matrix, 2), hermitian=False)
    optima = [solved(cp.normNuc(x) - cp.sum(cp.multiply(w, x)), constraints) for w in (0 * weight, weight)]
    assert [stage.objective for stage in second.stages] == pytest.approx(optima, rel=1e-4)
    assert np.array_equal(second.estimate, second.estimate.T)
    assert np.linalg.eigvalsh(second.estimate)[0] < -0.1
    assert (np.abs(second.estimate).max() > limit) == (not limited)


@pytest.mark.parametrize("options", [{}, {"rank": 3}, {"sigma": 0.05, "refit": True}, {"stages": 3}])
def test_one_triangle_gives_the_matrix_and_its_rank(options):
    truth, data = indefinite(40, noise=0.05, share=0.5)
    result = recover(np.where(np.tri(40), data, np.nan), "symmetric", **options)
    assert relative_error(result.estimate, truth) < 0.04  # the noise is 0.035 of it
    assert result.estimate == pytest.approx(result.factors[0] @ result.factors[1].T)
    assert result.rank == 3 or "stages" in options


def test_the_held_out_error_and_the_intervals_do_not_see_the_mirror():
    truth, whole = indefinite(60, noise=0.3, share=0)
    data = hide_pairs(whole, np.random.default_rng(1), 0.4)
    result = pickle.loads(pickle.dumps(recover(data, Symmetric())))
    gaps = np.isnan(data)
    assert result.held_out_error == pytest.approx(np.std((result.estimate - whole)[gaps]), rel=0.15)
    low, high = result.interval(0.9)
    assert ((low <= whole) & (whole <= high))[gaps].mean() == pytest.approx(0.9, abs=0.04)
    assert low == pytest.approx(low.T)
    assert relative_error(result.estimate, truth) < 0.1
    assert result.plot().axes


def test_gross_errors_are_found_in_pairs():
    truth, data = indefinite(40, noise=0.05)
    data[3, 7] = data[7, 3] = 50
    result = recover(data, Symmetric(), outliers=True)
    assert [list(axis) for axis in result.outliers.nonzero()] == [[3, 7], [7, 3]]
    assert relative_error(result.estimate, truth) < 0.04


@pytest.mark.parametrize("dimensions", [2, 3])
@pytest.mark.parametrize("form", ["full", "lower", "no diagonal", "columns reversed"])
@pytest.mark.slow
def test_distances_are_known_by_their_looks_and_filled_to_their_rounding(form, dimensions):
    truth, full = distances(30, dimensions)
    lower = full.where(np.tri(30, dtype=bool))
    given = {
        "full": full,
        "lower": lower,
        "no diagonal": full.where(np.tri(30, k=-1, dtype=bool)).iloc[1:, :-1],
        "columns reversed": lower.iloc[:, ::-1],
    }[form]
    result = recover(given)
    errors = (result.estimate.loc[truth.index, truth.columns] - truth).to_numpy()
    assert "taken as symmetric" in str(result.model)
    assert np.array_equal(errors, errors.T)
    assert np.abs(errors[np.isnan(full.to_numpy())]).mean() < 0.1


def test_tables_that_only_resemble_symmetric_ones_are_left_alone():
    rng = np.random.default_rng(0)
    names = list("abcdefgh")
    noise = hide_pairs(rng.normal(size=(8, 8)), rng, 0.3)
    triangle = np.where(np.tri(8), noise, np.nan)
    run_off = pd.DataFrame(triangle[::-1], names, names)
    ones = sparse.csr_array(rng.random((8, 8)) < 0.5, dtype=float)
    for table in (noise, 1e9 + noise, triangle, pd.DataFrame(triangle), pd.DataFrame(triangle, names), run_off, ones):
        assert not looks_symmetric(table)
    assert looks_symmetric(pd.DataFrame(triangle, names, names))
    assert looks_symmetric(noise + noise.T)
    assert "symmetric" not in str(recover(distances()[1], General()).model)


@pytest.mark.parametrize("command", ["fill", "recover"])
def test_the_commands_give_a_pair_one_value(cli, tmp_path, command):
    truth, full = distances()
    full.to_csv(tmp_path / "full.csv")
    run = cli(command, tmp_path / "full.csv", "--out", tmp_path / "out.csv")
    filled = pd.read_csv(tmp_path / "out.csv", index_col=0)
    assert "symmetric" in run.out
    assert filled.equals(filled.T)
    assert (filled - truth).abs().mean(axis=None) < 0.1


def test_fill_leaves_a_triangle_one(cli, tmp_path):
    truth, full = distances()
    lower = np.tri(24, dtype=bool)
    full.where(lower).to_csv(tmp_path / "lower.csv")
    cli("fill", tmp_path / "lower.csv")
    filled = pd.read_csv(tmp_path / "lower.filled.csv", index_col=0)
    assert np.array_equal(filled.notna(), lower)
    assert np.nanmean(np.abs(filled - truth)) < 0.1


def test_what_is_not_symmetric_is_refused():
    with pytest.raises(InputError, match=r"not symmetric: entry \(0, 1\)"):
        recover(np.array([[0, 1], [2, np.nan]]), "symmetric")
