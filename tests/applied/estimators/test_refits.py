import numpy as np
import pytest
from oracle import make_case, relative_error
from scipy.optimize import minimize

from rankstage import RecoveryWarning, recover


def load(path):
    return np.loadtxt(path, delimiter=",")


@pytest.mark.parametrize("delta", [None, 0.1, 100])
def test_rank_k_of_a_full_table_is_the_truncated_svd(delta):
    table = np.random.default_rng(0).standard_normal((9, 7))
    u, values, vt = np.linalg.svd(table)
    assert recover(table, rank=3, delta=delta).estimate == pytest.approx((u[:, :3] * values[:3]) @ vt[:3], abs=1e-4)


@pytest.mark.parametrize("kind", ["general", "covariance", "correlation"])
def test_the_refit_lowers_the_error_and_keeps_the_constraints(kind):
    case = make_case(kind, 0, shape=(40, 30), fixed=10, bound=1.01)
    plain, refitted = case.recover(), case.recover(refit=True)
    assert (refitted.rank, refitted.refit, refitted.converged) == (2, "least squares", True)
    assert relative_error(refitted.estimate, case.truth) < 0.8 * relative_error(plain.estimate, case.truth)
    known = ~np.isnan(case.fixed)
    assert (refitted.factors[0] @ refitted.factors[1].T)[known] == pytest.approx(case.fixed[known], abs=1e-8)


def test_nags_rank_two_correlation_matrix(data_folder):
    given, published = (load(data_folder / f"corr_nag/tridiag4_{name}.csv") for name in ("input", "ref_rank2"))
    with pytest.warns(RecoveryWarning, match="diagonal"):
        ours = recover(given, "correlation", rank=2).estimate

    def of_angles(angles):
        return np.cos(np.subtract.outer(angles, angles))

    start = np.arccos(published[0]) * [1, 1, -1, 1]
    best = of_angles(minimize(lambda angles: np.sum((of_angles(angles) - given) ** 2), start, tol=1e-12).x)
    assert ours == pytest.approx(best, abs=1e-5)
    assert relative_error(ours, published) < 1e-3


@pytest.mark.parametrize(
    ("name", "free", "pinned"),
    [
        ("tec03", 0.0374167, None),
        ("bhwi01", 0.150554, None),
        ("fing97", 0.0490781, 0.0495158),
        ("tyda99r1", 1.40455, None),
        ("beyu11", 0.00959112, None),
        ("usgs13", 0.0550511, 0.0636980),
    ],
)
def test_a_full_indefinite_correlation_matrix_goes_to_the_nearest(data_folder, name, free, pinned):
    given = load(data_folder / f"corr_higham/{name}.csv")
    assert np.linalg.norm(recover(given, "correlation").estimate - given) == pytest.approx(free, rel=1e-5)
    if pinned:
        fixed = np.where(load(data_folder / f"corr_higham/{name}_fixed.csv") == 1, given, np.nan)
        assert np.linalg.norm(recover(given, "correlation", fixed=fixed).estimate - given) == pytest.approx(
            pinned, rel=1e-5
        )


def test_a_valid_correlation_matrix_comes_back_unchanged():
    given = np.corrcoef(np.random.default_rng(0).standard_normal((6, 20)))
    assert recover(given, "correlation").estimate == pytest.approx(given, abs=1e-8)
