"""Complex tables, and complex Hermitian PSD matrices."""

import pickle

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from oracle import paper_weight, relative_error, solved
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

from rankstage import Covariance, General, InputError, Sensing, recover, study

pytestmark = pytest.mark.filterwarnings("error::rankstage.RecoveryWarning")


def normal(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def problem(structure, sensing, size, noise, share=0.7):
    """A truth of rank 2, and noisy data. Of a Hermitian matrix only the upper triangle is given."""
    rng = np.random.default_rng(0)
    left = normal(rng, size, 2)
    truth = left @ (left if structure == "covariance" else normal(rng, size - 1, 2)).conj().T
    if sensing:
        rows = normal(rng, int(share * truth.size), truth.size) / size
        return truth, Sensing(
            rows, rows.conj() @ truth.ravel() + noise * normal(rng, len(rows)), truth.shape, conjugate=True
        )
    data = np.where(rng.random(truth.shape) < share, truth + noise * normal(rng, *truth.shape), np.nan)
    if structure == "covariance":
        data[np.tri(size, k=-1, dtype=bool)] = np.nan
        np.fill_diagonal(data, data.diagonal().real)
    return truth, data


@pytest.mark.parametrize("sensing", [False, True])
@pytest.mark.parametrize("structure", ["general", "covariance"])
def test_stage_optima_match_cvxpy(structure, sensing):
    psd = structure == "covariance"
    truth, data = problem(structure, sensing, 7, 0.1, share=0.8)
    fixed = np.full(truth.shape, np.nan, complex)
    fixed[0, 1] = truth[0, 1]
    x = cp.Variable(truth.shape, hermitian=True) if psd else cp.Variable(truth.shape, complex=True)
    if sensing:
        misfit = data.A.conj() @ cp.vec(x, order="C") - data.b
    else:
        seen = np.nonzero(~np.isnan(data) & np.isnan(fixed))
        misfit = x[seen] - data[seen]
    constraints = [cp.norm(misfit) <= 1, x[0, 1] == truth[0, 1], *([x >> 0] if psd else [])]

    first, second = (recover(data, structure, delta=1, fixed=fixed, stages=count) for count in (1, 2))
    matrix = first.factors[0] @ first.factors[1].conj().T
    weight = paper_weight(matrix, 10 / np.linalg.norm(matrix, 2), psd)
    nuclear = cp.real(cp.trace(x)) if psd else cp.normNuc(x)
    optima = [solved(nuclear - cp.real(cp.sum(cp.multiply(w.conj(), x))), constraints) for w in (0 * weight, weight)]
    assert [stage.objective for stage in second.stages] == pytest.approx(optima, rel=1e-4)
    assert second.estimate[0, 1] == truth[0, 1]


@pytest.mark.parametrize("options", [{}, {"rank": 2}, {"sigma": 0.05 * 2**0.5, "refit": True}])
@pytest.mark.parametrize("sensing", [False, True])
@pytest.mark.parametrize("structure", ["general", "covariance"])
@pytest.mark.slow
def test_every_mode_finds_the_matrix_and_its_rank(structure, sensing, options):
    truth, data = problem(structure, sensing, 18, 0.05)
    result = pickle.loads(pickle.dumps(recover(data, structure, **options)))
    assert result.rank == 2
    assert relative_error(result.estimate, truth) < 0.025  # the noise in a cell is 0.025 of it
    assert "rank 2" in repr(result)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, aslinearoperator])
@pytest.mark.parametrize("options", [{}, {"delta": 0}, {"rank": 1}])
@pytest.mark.slow
def test_phase_retrieval(form, options):
    rng = np.random.default_rng(1)
    signal, probes = normal(rng, 10), normal(rng, 60, 10)
    rows = np.einsum("mi,mj->mij", probes, probes.conj()).reshape(60, -1)
    result = recover(
        Sensing(form(rows), abs(probes.conj() @ signal) ** 2, (10, 10), conjugate=True), "covariance", **options
    )
    assert relative_error(result.estimate, np.outer(signal, signal.conj())) < 1e-4


def test_real_measurements_of_a_complex_table_have_no_imaginary_part():
    rng = np.random.default_rng(2)
    truth = np.outer(normal(rng, 6), normal(rng, 5))
    rows = normal(rng, 26, 30)
    values = rows.conj() @ truth.ravel()
    turned = rows * (values / abs(values))[:, None]
    assert relative_error(recover(Sensing(turned, abs(values), (6, 5), conjugate=True), delta=0).estimate, truth) < 1e-4


def test_a_whole_hermitian_matrix_comes_back_as_the_nearest_valid_one():
    factor = normal(np.random.default_rng(3), 6, 6)
    valid = factor @ factor.conj().T
    assert recover(valid, "covariance").estimate == pytest.approx(valid, abs=1e-5)
    repaired = recover(valid - 2 * np.eye(6), "covariance").estimate
    assert np.linalg.eigvalsh(repaired)[0] > -1e-9
    assert np.linalg.norm(repaired - valid + 2 * np.eye(6)) < np.linalg.norm(2 * np.eye(6))


def test_a_complex_table_in_a_frame_and_in_a_file(cli, tmp_path):
    truth, data = problem("general", False, 14, 0)
    assert relative_error(recover(pd.DataFrame(data)).estimate, truth) < 1e-4
    np.save(tmp_path / "table.npy", data)
    assert cli("fill", tmp_path / "table.npy", "--plot", tmp_path / "plot.png").status == 0
    assert relative_error(np.load(tmp_path / "table.filled.npy"), truth) < 1e-4


@pytest.mark.parametrize(
    ("structure", "options", "cause"),
    [
        (General(lower=0), {}, "limits on real numbers"),
        (Covariance(min_eigenvalue=0.1), {}, "min_eigenvalue is for real"),
        ("symmetric", {}, "Symmetric is real"),
        ("general", {"outliers": True}, "of a real table"),
        ("general", {"engine": "factored", "delta": 0.1}, "takes real"),
    ],
)
def test_what_complex_data_cannot_have_is_refused(structure, options, cause):
    with pytest.raises(InputError, match=cause):
        recover(np.array([[1, 0.5j], [np.nan, 1]]), structure, **options)


def test_a_study_of_a_table_stays_real():
    with pytest.raises(InputError, match="the truth is complex"):
        study(truth=np.ones((3, 3), complex), entries=8)
