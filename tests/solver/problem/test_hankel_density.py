from functools import reduce
from itertools import product

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from oracle import paper_weight, relative_error, solved

from rankstage import Hankel, InfeasibleError, InputError, RecoveryWarning, Sensing, recover

LETTERS = {
    "I": np.eye(2),
    "X": np.array([[0, 1], [1, 0]]),
    "Y": np.array([[0, -1j], [1j, 0]]),
    "Z": np.diag([1, -1]),
}


def series(length, dtype, noise, seed=0):
    rng, t = np.random.default_rng(seed), np.arange(length)
    truth = np.exp((-0.01 + 0.4j) * t) + 0.6 * np.exp((-0.02 - 1.3j) * t)
    error = rng.standard_normal(2 * length).view(complex)
    truth, error = (truth, error) if dtype is complex else (truth.real, error.real)
    data = np.where(rng.random(length) < 0.7, truth + noise * error, np.nan)
    return truth, data, np.sqrt(np.nansum(np.abs(data - truth) ** 2))


def matrix_of(result):
    return result.factors[0] @ result.factors[1].conj().T


@pytest.mark.parametrize("dtype", [float, complex])
def test_hankel_stages_match_cvxpy(dtype):
    truth, data, delta = series(17, dtype, 0.1)
    fixed = np.where(np.arange(17) == 5, truth, np.nan)
    first, second = (recover(data, Hankel(6), delta=delta, fixed=fixed, stages=count) for count in (1, 2))
    weight = paper_weight(matrix_of(first), 10 / np.linalg.norm(matrix_of(first), 2), hermitian=False)
    h, seen = cp.Variable(17, complex=dtype is complex), np.flatnonzero(~np.isnan(data) & np.isnan(fixed))
    x = cp.vstack([h[row : row + 12] for row in range(6)])
    constraints = [cp.norm(h[seen] - data[seen]) <= delta, h[5] == truth[5]]
    real = cp.real if dtype is complex else lambda value: value
    optima = [solved(cp.normNuc(x) - real(cp.sum(cp.multiply(w.conj(), x))), constraints) for w in (0 * weight, weight)]
    assert [stage.objective for stage in second.stages] == pytest.approx(optima, rel=1e-4)
    assert second.estimate[5] == truth[5]
    assert second.estimate.dtype == dtype


def test_stages_within_limits_match_cvxpy():
    truth, data, _ = series(17, float, 0.1)
    data[np.argsort(truth)[[0, 1, -1]]] = np.nan
    lower, upper = np.nanmin(data) + 0.1, np.nanmax(data) - 0.3
    structure = Hankel(6, lower=lower, upper=upper)
    first, second = (recover(data, structure, delta=0.5, stages=count) for count in (1, 2))
    weight = paper_weight(matrix_of(first), 10 / np.linalg.norm(matrix_of(first), 2), hermitian=False)
    h, seen = cp.Variable(17), np.flatnonzero(~np.isnan(data))
    x = cp.vstack([h[row : row + 12] for row in range(6)])
    constraints = [cp.norm(h[seen] - data[seen]) <= 0.5, h >= lower, h <= upper]
    optima = [solved(cp.normNuc(x) - cp.sum(cp.multiply(w, x)), constraints) for w in (0 * weight, weight)]
    assert [stage.objective for stage in second.stages] == pytest.approx(optima, rel=1e-4)
    assert solved(cp.normNuc(x), constraints[:1]) < 0.999 * optima[0]
    assert lower <= second.estimate.min() <= second.estimate.max() <= upper


@pytest.mark.parametrize("options", [{}, {"rank": 3}, {"outliers": True}])
@pytest.mark.slow
def test_a_series_and_its_intervals_keep_to_the_limits_in_any_units(options):
    rng = np.random.default_rng(0)
    sun = 500 * np.maximum(0, np.sin(2 * np.pi * np.arange(120) / 24)) * rng.uniform(0.8, 1, 120)
    data = np.where(rng.random(120) < 0.2, np.nan, sun)
    free = recover(data, Hankel(), **options).estimate
    result = recover(data, Hankel(lower=0, upper=500), **options)
    low, high = result.interval(0.9)
    assert free.min() < 0
    assert result.estimate == pytest.approx(free.clip(0, 500))
    assert 0 <= low.min() <= high.max() <= 500


@pytest.mark.parametrize("lying", [False, True])
@pytest.mark.slow
def test_the_command_takes_limits_on_a_series(cli, tmp_path, lying):
    sun = np.maximum(0, np.sin(2 * np.pi * np.arange(96) / 24)).round(2)
    cells = ["NA" if at % 7 == 3 else str(value) for at, value in enumerate(sun)]
    (tmp_path / "sun.csv").write_text(("," if lying else "\n").join(cells) + "\n")
    assert cli("fill", tmp_path / "sun.csv", "--structure", "hankel", "--lower", 0).status == 0
    assert np.loadtxt(tmp_path / "sun.filled.csv", delimiter=",").min() == 0


def test_limits_that_a_series_cannot_have_are_refused():
    with pytest.raises(InputError, match="limits on real numbers"):
        recover(series(20, complex, 0)[1], Hankel(lower=0))
    with pytest.raises(InputError, match="must be one number"):
        recover(series(20, float, 0)[1], Hankel(lower=[0] * 20))
    with pytest.raises(InfeasibleError, match="outside lower and upper"):
        recover(np.ones(20), Hankel(lower=0), fixed=np.r_[-1, np.full(19, np.nan)])


@pytest.mark.parametrize(("dtype", "order"), [(float, 4), (complex, 2)])
@pytest.mark.parametrize("mode", ["delta", "refit", "tuned"])
def test_hankel_finds_the_order(dtype, order, mode):
    truth, data, delta = series(80, dtype, 0.02)
    options = {"delta": {"delta": delta}, "refit": {"delta": delta, "refit": True}, "tuned": {}}[mode]
    result = recover(pd.Series(data, index=np.arange(80) / 10, name="volts"), "hankel", **options)
    assert (result.rank, result.estimate.name, result.estimate.index[-1]) == (order, "volts", 7.9)
    assert relative_error(result.estimate, truth) < 0.05  # the noise is about 0.04 of the series


def test_hankel_refit_keeps_fixed_samples():
    truth, data, delta = series(60, float, 0.05)
    fixed = np.where(np.isin(np.arange(60), [0, 30]), truth, np.nan)
    result = recover(data, "hankel", delta=delta, fixed=fixed, refit=True)
    assert result.refit == "least squares"
    assert matrix_of(result)[0, [0, 30]] == pytest.approx(truth[[0, 30]], abs=1e-6)


def test_a_refit_that_explodes_in_a_gap_is_not_returned():
    with pytest.warns(RecoveryWarning, match="did not converge"):
        result = recover(np.array([np.nan, np.nan, 1, 0, 0, 0, 0, 0, 0]), "hankel", rank=1)
    assert np.abs(result.estimate).max() < 2


def test_hankel_matrix_has_the_published_singular_values(data_folder):
    decay = np.loadtxt(data_folder / "hankel_mrs/fid.csv", delimiter=",", skiprows=1) @ [1, 1j]
    published = np.loadtxt(data_folder / "hankel_mrs/ref_singular_values.csv", skiprows=1)
    structure = Hankel(512)
    sampler = structure.sampler(structure.matrix_shape((1024,)), np.arange(1024))
    assert np.linalg.svd(sampler.adjoint(decay / sampler.gram), compute_uv=False)[:20] == pytest.approx(published)


def tomography(qubits, count, noise):
    rng = np.random.default_rng(0)
    vector = rng.standard_normal(2 * 2**qubits).view(complex)
    state = np.outer(vector, vector.conj()) / np.vdot(vector, vector).real
    strings = rng.permutation(["".join(word) for word in product("IXYZ", repeat=qubits)][1:])[:count]
    rows = np.array([reduce(np.kron, map(LETTERS.get, string)).ravel() for string in strings])
    error = noise * rng.standard_normal(count)
    return state, strings, rows, (rows.conj() @ state.ravel()).real + error, np.linalg.norm(error)


@pytest.mark.parametrize("form", ["pauli", "matrix"])
@pytest.mark.parametrize("pinned", [False, True])
def test_density_stages_match_cvxpy(form, pinned):
    state, strings, rows, values, delta = tomography(3, 25, 0.05)
    data = Sensing.pauli(strings, values) if form == "pauli" else Sensing(rows, values, (8, 8), conjugate=True)
    fixed = np.full((8, 8), np.nan, complex)
    fixed[3, 1] = state[3, 1] if pinned else np.nan
    first, second = (recover(data, "density", delta=delta, fixed=fixed, stages=count) for count in (1, 2))
    weight = paper_weight(first.estimate, 10 / np.linalg.norm(first.estimate, 2), hermitian=True)
    x = cp.Variable((8, 8), hermitian=True)
    constraints = [
        x >> 0,
        cp.real(cp.trace(x)) == 1,
        cp.norm(cp.real(rows.conj() @ cp.vec(x, order="C")) - values) <= delta,
    ]
    constraints += [x[3, 1] == state[3, 1]] * pinned
    optimum = solved(1 - cp.real(cp.sum(cp.multiply(weight.conj(), x))), constraints)
    assert [stage.objective for stage in second.stages] == pytest.approx([1, optimum], rel=1e-4)


@pytest.mark.parametrize("options", [{}, {"sigma": 0.01, "refit": True}], ids=["tuned", "refit"])
def test_density_recovers_a_pure_state(options):
    state, strings, _, values, _ = tomography(4, 110, 0.01)
    result = recover(Sensing.pauli(strings, values), "density", **options)
    assert result.rank == 1
    assert np.trace(result.estimate) == pytest.approx(1, abs=1e-12)
    assert np.trace(result.estimate @ state).real > 0.999


def test_complex_measurements_of_a_density_matrix():
    state = tomography(2, 1, 0)[0]
    rows = np.random.default_rng(1).standard_normal((9, 32)).view(complex)
    result = recover(Sensing(rows, rows.conj() @ state.ravel(), (4, 4), conjugate=True), "density", delta=0)
    assert result.estimate == pytest.approx(state, abs=1e-4)


def test_hardware_tomography(data_folder):
    table = pd.read_csv(data_folder / "tomo_rigetti/pauli_expectations.csv")
    data, bell = Sensing.pauli(table.pauli, table.expectation, table.std_err), np.array([1, 0, 0, 1]) / 2**0.5
    with pytest.warns(RecoveryWarning, match="times their standard errors"):
        state = recover(data, "density").estimate
    assert np.linalg.eigvalsh(state)[0] > -1e-12
    assert (bell @ state @ bell).real >= 0.98
    with pytest.raises(InfeasibleError, match=r"least feasible delta is 0\.048"):
        recover(data, "density", delta=0.024)


def test_complex_data_are_refused_by_a_real_structure():
    structure = "symmetric"
    for data in (
        np.eye(2) * (1 + 0j),
        Sensing(np.eye(4) * 1j, np.ones(4), (2, 2)),
    ):
        with pytest.raises(InputError, match="complex"):
            recover(data, structure)


@pytest.mark.parametrize(
    ("strings", "cause"),
    [(["XX", "XQ"], "not a Pauli"), (["XX", "X"], "not a Pauli"), (["XX", "xx"], "twice")],
)
def test_bad_pauli_strings(strings, cause):
    with pytest.raises(InputError, match=cause):
        Sensing.pauli(strings, [0, 0])


@pytest.mark.parametrize("options", [{}, {"sigma": 0.05, "refit": True}, {"rank": 3}])
@pytest.mark.parametrize(("step", "offset", "stray"), [(2, 0, None), (3, 1, None), (4, 3, None), (2, 0, 7)])
@pytest.mark.slow
def test_regular_gaps_get_the_slow_alias(step, offset, stray, options):
    times = np.arange(80)
    truth = 20 + np.sin(times / 4)
    noisy = truth + 0.05 * np.random.default_rng(0).normal(size=80)
    with pytest.warns(RecoveryWarning, match=f"one sample in {step}"):
        result = recover(np.where((times % step == offset) | (times == stray), noisy, np.nan), "hankel", **options)
    assert result.estimate == pytest.approx(truth, abs=0.12)


def test_the_slow_alias_is_exact_and_yields_to_samples_that_speak_against_it():
    times = np.arange(120)
    slow, fast = np.exp((1.2j - 0.01) * times), np.cos(2.8 * times)
    with pytest.warns(RecoveryWarning, match="one sample in 2"):
        assert recover(np.where(times % 2, np.nan, slow), "hankel").estimate == pytest.approx(slow, abs=1e-6)
    result = recover(np.where((times % 2 == 0) | np.isin(times, [41, 43, 61, 77, 79]), fast, np.nan), "hankel")
    assert not result.warnings
    assert result.estimate == pytest.approx(fast, abs=1e-4)
