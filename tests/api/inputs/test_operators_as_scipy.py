"""Operators as SciPy means them."""

from types import SimpleNamespace

import numpy as np
import pytest
from oracle import relative_error
from own_structures import Duck
from scipy.sparse.linalg import LinearOperator

from rankstage import InputError, RecoveryWarning, Sensing, algorithm1, certify, recover, study

pytestmark = pytest.mark.filterwarnings("error::rankstage.RecoveryWarning")
RNG = np.random.default_rng(0)
TRUTH = np.outer(RNG.standard_normal(6), RNG.standard_normal(6))
ROWS = RNG.standard_normal((30, 36))


def partial_fourier():
    kept = np.sort(np.random.default_rng(1).permutation(36)[:28])

    def backward(values):
        spectrum = np.zeros(36, complex)
        spectrum[kept] = values.ravel()
        return np.fft.ifft2(spectrum.reshape(6, 6), norm="ortho").ravel()

    return LinearOperator(
        (28, 36), lambda x: np.fft.fft2(x.reshape(6, 6), norm="ortho").take(kept), backward, dtype=complex
    )


def test_each_meaning_of_a_complex_operator_is_met_and_an_unstated_one_is_warned_of():
    A = partial_fourier()
    b = A @ TRUTH.ravel()
    assert relative_error(recover(Sensing(A, b, (6, 6), conjugate=False), delta=0).estimate, TRUTH) < 1e-4
    assert relative_error(recover(Sensing(A, b.conj(), (6, 6), conjugate=True), delta=0).estimate, TRUTH) < 1e-4
    with pytest.warns(RecoveryWarning, match="conjugate=False"):
        assert relative_error(recover(Sensing(A, b.conj(), (6, 6)), delta=0).estimate, TRUTH) < 1e-4
    with pytest.warns(RecoveryWarning, match="conjugate=False"):
        algorithm1(Sensing(A, b, (6, 6)), delta=0)


def test_there_is_no_warning_where_the_meanings_agree():
    recover(Sensing(ROWS + 0j, ROWS @ TRUTH.ravel(), (6, 6)), delta=0)
    # Hermitian rows measure a real matrix alike either way.
    probes = np.random.default_rng(1).standard_normal((40, 12)).view(complex)
    rows = np.array([np.outer(probe, probe.conj()).ravel() for probe in probes])
    real = TRUTH @ TRUTH.T
    assert (
        relative_error(recover(Sensing(rows, (rows @ real.ravel()).real, (6, 6)), "covariance", delta=0).estimate, real)
        < 1e-4
    )


def test_conjugate_must_be_a_truth_value():
    with pytest.raises(InputError, match="conjugate must be"):
        recover(Sensing(ROWS, ROWS[:, 0], (6, 6), conjugate="no"))


@pytest.mark.parametrize(
    "A",
    [
        Duck(ROWS),
        SimpleNamespace(shape=ROWS.shape, matvec=ROWS.dot),
        LinearOperator(ROWS.shape, ROWS.dot),
        np.asmatrix(ROWS),
        ROWS.tolist(),
    ],
    ids=["duck", "only matvec", "no rmatvec", "np.matrix", "list"],
)
def test_every_call_takes_what_aslinearoperator_takes(A):
    assert relative_error(recover(Sensing(A, ROWS @ TRUTH.ravel(), (6, 6))).estimate, TRUTH) < 1e-4
    assert certify(A, (6, 6), 1).reason == certify(ROWS, (6, 6), 1).reason
    ours, plain = (study(operator=each, truth=TRUTH, draws=1, stages=1).settings[0] for each in (A, ROWS))
    assert ours.stages[0].errors == pytest.approx(plain.stages[0].errors, rel=1e-5)
