"""Measurements that cannot tell two answers apart are told of, whatever the structure and the options."""

import numpy as np
import pytest

from rankstage import RecoveryWarning, Sensing, recover

KETS = {"H": [1, 0], "V": [0, 1], "D": [1, 1], "A": [1, -1], "R": [1, 1j], "L": [1, -1j]}


def projector(name):
    ket = np.kron(KETS[name[0]], KETS[name[1]]).astype(complex)
    return np.outer(ket, ket.conj()) / np.vdot(ket, ket).real


def counted(first_photon, with_errors):
    rows = np.array([projector(first + second).ravel() for first in first_photon for second in "HVDL"])
    state = 0.95 * projector("RH") + 0.05 * np.eye(4) / 4
    counts = np.random.default_rng(0).poisson(10_000 * (rows.conj() @ state.ravel()).real)
    return Sensing(rows, counts / 1e4, (4, 4), errors=np.sqrt(counts.clip(1)) / 1e4 if with_errors else None)


@pytest.mark.parametrize("with_errors", [True, False])
def test_circular_light_needs_a_circular_projector(with_errors):
    with pytest.warns(RecoveryWarning, match="blind"):
        recover(counted("HVDA", with_errors), "density")
    estimate = recover(counted("HVDR", with_errors), "density").estimate
    assert np.vdot(projector("RH"), estimate).real == pytest.approx(0.9625, abs=0.02)


def test_real_observables_give_the_answer_of_the_same_numbers_as_complex():
    x, z = np.array([[0.0, 1], [1, 0]]), np.diag([1.0, -1])
    rows = np.array([np.kron(x, x).ravel(), np.kron(z, z).ravel()])
    real, as_complex = (
        recover(Sensing(each, [0.99, 0.98], (4, 4)), "density", sigma=0.01) for each in (rows, rows.astype(complex))
    )
    assert real.estimate == pytest.approx(as_complex.estimate, abs=1e-6)
    assert real.estimate[::3, ::3].sum().real / 2 == pytest.approx(0.9875, abs=0.003)


@pytest.mark.filterwarnings("ignore::rankstage.RecoveryWarning")
@pytest.mark.parametrize("options", [{}, {"rank": 2}, {"errors": 0.01}], ids=str)
@pytest.mark.parametrize("structure", ["general", "symmetric", "covariance", "correlation", "density"])
def test_a_variable_that_no_measurement_touches(structure, options):
    random = np.random.default_rng(0)
    factor = random.normal(size=(6, 2))
    factor /= np.linalg.norm(factor, axis=1, keepdims=True) * (6**0.5 if structure == "density" else 1)
    seeing = random.normal(size=(120, 6, 6)) + (1j * random.normal(size=(120, 6, 6)) if structure == "density" else 0)
    blind = seeing.copy()
    blind[:, 0, 1:] = blind[:, 1:, 0] = 0
    errors = np.full(120, options["errors"]) if "errors" in options else None

    def warnings_of(matrices):
        rows = matrices.reshape(120, -1)
        values = (rows @ (factor @ factor.T).ravel()).real + 0.01 * random.normal(size=120)
        return recover(Sensing(rows, values, (6, 6), errors=errors), structure, rank=options.get("rank")).warnings

    assert any("blind" in message for message in warnings_of(blind))
    assert not any("blind" in message for message in warnings_of(seeing))
