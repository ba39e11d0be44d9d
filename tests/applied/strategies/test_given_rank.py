import numpy as np
import pytest
from oracle import gappy, people, relative_error

from rankstage import LowRankImputer, recover

pytestmark = pytest.mark.filterwarnings("ignore::rankstage.RecoveryWarning")


def error(fill, table, data):
    return np.sqrt(np.mean(((fill - table) / table.std(axis=0))[np.isnan(data)] ** 2))


@pytest.mark.parametrize("rank", [1, 2, 3, 5])
def test_in_mixed_units_no_rank_is_worse_than_the_column_means(rank):
    ratios = []
    for table, data in map(people, range(6)):
        result, means = recover(data, rank=rank), error(np.nanmean(data, axis=0), table, data)
        assert result.rank <= rank
        assert np.linalg.matrix_rank(result.estimate / table.std(axis=0), 1e-8) <= rank
        imputed = LowRankImputer(rank=rank).fit_transform(data)
        ratios.append([error(fill, table, data) / means for fill in (result.estimate, imputed)])
    assert np.max(ratios) < 1.1  # 40 hidden cells tell errors apart to about a tenth
    assert np.mean(ratios) < (1.01 if rank == 1 else 0.95)


def test_refit_insists_on_least_squares():
    _, data = people(3)
    shrunk, plain = (recover(data, rank=2, refit=refit, max_iter=500) for refit in (None, True))
    assert (shrunk.refit, plain.refit) == ("posterior", "least squares")
    assert np.nansum((plain.estimate - data) ** 2) < np.nansum((shrunk.estimate - data) ** 2)


def test_fixed_cells_hold_in_a_shrunk_fit():
    table, data = people(0)
    fixed = np.where(np.eye(40, 5), table, np.nan)
    result = recover(data, rank=3, fixed=fixed)
    assert (result.factors[0] @ result.factors[1].T).diagonal() == pytest.approx(table.diagonal(), rel=1e-6)
    assert error(result.estimate, table, data) < 1.1


@pytest.mark.parametrize("seed", range(6))
def test_holding_fixed_cells_neither_raises_the_rank_nor_gives_way_to_least_squares(seed):
    table, data = people(seed)
    result = recover(data, rank=2, fixed=np.where(np.eye(40, 5), table, np.nan))
    assert (result.rank, result.refit) == (2, "posterior")
    assert (result.factors[0] @ result.factors[1].T).diagonal() == pytest.approx(table.diagonal(), rel=1e-6)


def test_least_squares_stays_where_it_does_not_overfit():
    truth, data = gappy(0, (60, 40), 3, 0.6, noise=0.1)
    result = recover(data, rank=3)
    assert (result.refit, result.rank) == ("least squares", 3)
    gradient = np.nan_to_num(result.estimate - data)
    assert np.abs(gradient @ result.factors[1]).max() < 1e-2
    assert relative_error(result.estimate, truth) < 0.05


@pytest.mark.parametrize("share", [0.7, 1])
def test_exact_low_rank_is_exact_in_every_column_whatever_its_units(share):
    truth, data = gappy(1, (30, 12), 2, share)
    units = np.geomspace(1e-5, 1e5, 12)
    assert recover(data * units, rank=2).estimate / units == pytest.approx(truth, abs=1e-3)


def test_a_row_that_an_exact_fit_leaves_open_is_filled_like_the_others():
    rng = np.random.default_rng(0)
    parts = [50, 10, 1000] + rng.normal(size=(200, 3)) * [2, 1, 30]
    table = np.column_stack([parts, parts[:, 0] + parts[:, 1]])
    data = np.where(rng.random(table.shape) < 0.15, np.nan, table)
    estimate, seen = recover(data, rank=3).estimate, ~np.isnan(data)
    assert estimate[seen] == pytest.approx(table[seen], rel=1e-4)
    assert error(estimate, table, data) < 0.8
