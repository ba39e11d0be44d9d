from functools import reduce

import numpy as np
import pytest

from rankstage.solver.problem.hankel import Hankel
from rankstage.solver.problem.linear_map import LinearMap
from rankstage.solver.problem.operators import Sampling
from rankstage.solver.problem.pauli import PauliOperator
from rankstage.solver.problem.spectral import singular_part

RNG = np.random.default_rng(0)
STRINGS = ["XYZ", "IIY", "YYI", "ZXI", "III"]
OPERATORS = {
    "entries": (Sampling((8, 5), np.array([3, 17, 39, 4])), float, False),
    "mirrored entries": (Sampling((8, 8), np.array([0, 3, 12, 63]), hermitian=True), float, True),
    "anti-diagonals": (Hankel(4).sampler((4, 8), np.array([0, 4, 10])), complex, False),
    "block anti-diagonals": (Hankel(3).for_data((6, 2)).sampler((6, 4), np.array([0, 5, 10])), complex, False),
    "pauli": (PauliOperator.of(STRINGS), complex, True),
    "complex rows": (
        LinearMap(RNG.standard_normal((6, 128)).view(complex), (8, 8), hermitian=True),
        complex,
        True,
    ),
}


@pytest.mark.parametrize("name", OPERATORS)
def test_adjoint_and_factor_products(name):
    operator, dtype, hermitian = OPERATORS[name]
    rng = np.random.default_rng(1)
    left, right = (rng.standard_normal((side, 4)).view(dtype) for side in operator.shape)
    right = left if hermitian else right
    matrix = left @ right.conj().T
    measured = operator.apply(matrix)
    values = rng.standard_normal(operator.size)
    assert operator.apply_factors(left, right) == pytest.approx(measured)
    assert np.vdot(values, measured).real == pytest.approx(np.vdot(operator.adjoint(values), matrix).real)
    assert operator.take(np.array([2, 0])).apply(matrix) == pytest.approx(measured[[2, 0]])
    if hasattr(operator, "gram"):
        assert operator.apply(operator.adjoint(values)) == pytest.approx(operator.gram * values)


def test_pauli_expectations_match_kronecker_products():
    letters = {
        "I": np.eye(2),
        "X": np.array([[0, 1], [1, 0]]),
        "Y": np.array([[0, -1j], [1j, 0]]),
        "Z": np.diag([1, -1]),
    }
    factor = np.random.default_rng(0).standard_normal((8, 6)).view(complex)
    state, operator = factor @ factor.conj().T, PauliOperator.of(STRINGS)
    expected = [np.trace(reduce(np.kron, map(letters.get, string)) @ state).real for string in STRINGS]
    assert operator.gain * operator.apply(state) == pytest.approx(expected)


@pytest.mark.parametrize("threshold", [1e-2, 1e-9])
def test_small_singular_values_keep_their_digits(threshold):
    rng = np.random.default_rng(0)
    values = 3 * 10.0 ** -np.arange(10)
    left, right = (np.linalg.qr(rng.standard_normal((side, 10)))[0] for side in (30, 12))
    assert singular_part((left * values) @ right.T, threshold).values == pytest.approx(
        values[values > threshold], rel=1e-6
    )
