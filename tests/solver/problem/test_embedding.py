"""Block-Hankel matrices, measurements of a series, and a structure that the library does not know."""

import cvxpy as cp
import numpy as np
import pytest
from oracle import relative_error
from own_structures import Circulant
from scipy.linalg import toeplitz
from scipy.optimize import least_squares
from scipy.signal import lfilter

from rankstage import Hankel, InputError, Sensing, algorithm1, recover, study
from rankstage.inputs.operators import as_measurements
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.embedding import Embedding
from rankstage.solver.problem.pole_misfit import MeasuredMisfit

pytestmark = pytest.mark.filterwarnings("error::rankstage.RecoveryWarning")


def modes(poles, length):
    """Two real ones for each pair of a damping and a frequency."""
    waves = np.exp(np.outer(np.arange(length), -poles[::2] + 1j * poles[1::2]))
    return np.hstack([waves.real, waves.imag])


POLES = np.array([0.02, 0.5, 0.04, 1.4])


@pytest.mark.parametrize(("rows", "shape"), [(3, (9, 2)), (7, (9, 3)), (4, (9,)), (4, (9, 1))])
def test_the_quick_methods_give_what_the_definition_does(rows, shape):
    rng = np.random.default_rng(0)
    data = rng.standard_normal(shape)
    structure = Hankel(rows).for_data(shape)
    matrix = structure.embed(data)
    assert np.array_equal(matrix, np.column_stack([data[time : time + rows].ravel() for time in range(10 - rows)]))
    left, right = (rng.standard_normal((side, 4)).view(complex) for side in matrix.shape)
    other = left @ right.conj().T
    assert structure.sums(other) == pytest.approx(Embedding.sums(structure, other))
    assert structure.copies(matrix.shape) == pytest.approx(Embedding.sums(structure, np.ones(matrix.shape)))
    assert structure.unembed(left, right) == pytest.approx(Embedding.unembed(structure, left, right))


@pytest.mark.parametrize("measured", [False, True])
@pytest.mark.parametrize("channels", [1, 3])
def test_stage_optima_with_fixed_samples_and_limits_match_cvxpy(channels, measured):
    rng = np.random.default_rng(channels)
    truth = modes(POLES, 18) @ rng.standard_normal((4, channels))
    fixed = np.full(truth.shape, np.nan)
    fixed[2, 0] = truth[2, 0]
    upper = max(0.9 * truth.max(), truth[2, 0])
    count = 12 * channels
    seen = rng.permutation(np.flatnonzero(np.isnan(fixed)))[:count]
    rows = rng.standard_normal((count, truth.size)) if measured else np.eye(truth.size)[seen]
    values = rows @ truth.ravel() + 0.05 * rng.standard_normal(count)
    delta = 0.15 * np.linalg.norm(values)
    data = np.full(truth.shape, np.nan)
    data.flat[seen] = values
    data = Sensing(rows, values, truth.shape) if measured else data

    h = cp.Variable(truth.shape)
    matrix = cp.vstack([h[lag : lag + 14].T for lag in range(5)])
    ball = cp.norm(rows @ cp.vec(h, order="C") - values) <= delta
    for stage in algorithm1(data, Hankel(5, upper=upper), delta=delta, fixed=fixed, stages=2, tol=1e-7):
        objective = cp.Minimize(cp.normNuc(matrix) - cp.sum(cp.multiply(stage.W, matrix)))
        optimum = cp.Problem(objective, [ball, h[2, 0] == truth[2, 0], h <= upper]).solve(solver="CLARABEL")
        assert stage.objective == pytest.approx(optimum, rel=1e-5)
        assert np.linalg.norm(stage.multipliers) == pytest.approx(ball.dual_value, rel=1e-2)


@pytest.mark.parametrize("measured", [False, True])
def test_least_squares_is_that_over_shared_poles(measured):
    rng = np.random.default_rng(0)
    truth = modes(POLES, 40) @ rng.standard_normal((4, 3))
    seen = np.sort(rng.permutation(120)[:70])
    rows = rng.standard_normal((70, 120)) if measured else np.eye(120)[seen]
    values = rows @ truth.ravel() + 0.05 * rng.standard_normal(70)
    data = np.full(truth.shape, np.nan)
    data.flat[seen] = values

    def fit(poles):
        basis = np.kron(modes(poles, 40), np.eye(3))
        return basis @ np.linalg.lstsq(rows @ basis, values)[0]

    best = fit(least_squares(lambda poles: rows @ fit(poles) - values, POLES, xtol=1e-14, ftol=1e-14).x)
    result = recover(Sensing(rows, values, truth.shape) if measured else data, "hankel", rank=4, refit=True)
    assert result.estimate.ravel() == pytest.approx(best, abs=1e-5)


def test_the_jacobian_of_measured_poles_is_exact_where_they_fit():
    rng = np.random.default_rng(0)
    poles = np.array([-0.03 + 0.6j, -0.01 - 1.7j])
    series = np.exp(np.outer(np.arange(12), poles)) @ rng.standard_normal((2, 4)).view(complex)
    rows = rng.standard_normal((15, 48)).view(complex)
    observed = as_measurements(Sensing(rows, rows @ series.ravel(), (12, 2), conjugate=False), Hankel())
    observed = type(observed)(observed.operator, observed.values / observed.operator.gain)
    misfit = MeasuredMisfit(observed, Cells((12, 2), np.array([5]), series.ravel()[5:6]), 10.0, is_complex=True)
    at = poles.view(float)
    slopes = [(misfit.residual(at + step) - misfit.residual(at - step)) / 2e-6 for step in 1e-6 * np.eye(4)]
    assert misfit.jacobian(at) == pytest.approx(np.transpose(slopes), abs=1e-5)
    assert misfit.series(poles, np.arange(12)) == pytest.approx(series)


@pytest.mark.parametrize("options", [{}, {"rank": 2}, {"sigma": 0.01, "refit": True}])
def test_an_impulse_response_comes_from_fewer_outputs_than_it_has_samples(options):
    rng = np.random.default_rng(3)
    response = lfilter([1, 0.5], [1, -1.5, 0.7], np.eye(39)[0])
    drive = rng.standard_normal(63)
    rows = toeplitz(drive[38:], drive[38::-1])
    outputs = rows @ response + 0.01 * rng.standard_normal(25)

    def of_transfer_function(coefficients):
        return lfilter(coefficients[:2], [1, *coefficients[2:]], np.eye(39)[0])

    best = least_squares(lambda each: rows @ of_transfer_function(each) - outputs, [1, 0.5, -1.5, 0.7]).x
    result = recover(Sensing(rows, outputs, (39,)), "hankel", **options)
    assert result.rank == 2
    assert result.estimate == pytest.approx(of_transfer_function(best), abs=1e-6)


def test_an_input_of_one_frequency_is_told_to_be_blind():
    response = lfilter([1, 0.5], [1, -1.5, 0.7], np.eye(39)[0])
    drive = np.cos(0.4 * np.arange(80))
    rows = toeplitz(drive[38:], drive[38::-1])
    with pytest.warns(match="blind"):
        recover(Sensing(rows, rows @ response, (39,)), "hankel", rank=2)


@pytest.mark.parametrize("options", [{}, {"delta": 0}, {"rank": 3}, {"sigma": 1e-5, "refit": True}])
@pytest.mark.parametrize("measured", [False, True])
def test_a_new_embedding_needs_no_other_change(measured, options):
    rng = np.random.default_rng(0)
    signal = np.cos(np.pi * np.arange(24) / 4) + 0.5
    rows = rng.standard_normal((16, 24))
    data = Sensing(rows, rows @ signal, (24,)) if measured else np.where(rng.random(24) < 0.7, signal, np.nan)
    result = recover(data, Circulant(), **options)
    assert result.rank == 3
    assert result.estimate == pytest.approx(signal, abs=1e-4)


def test_a_new_embedding_can_be_studied():
    signal = np.cos(np.pi * np.arange(24) / 4) + 0.5
    (setting,) = study(mask=np.ones(24), truth=signal, structure=Circulant(), draws=1, stages=1).settings
    assert setting.floor == pytest.approx(0.1 * np.sqrt(3 / 24))  # of a projection on three frequencies
    with pytest.raises(InputError, match="give the truth"):
        study(mask=np.ones(24), rank=3, structure=Circulant())


@pytest.mark.parametrize("measured", [False, True])
def test_the_floor_of_several_channels_is_the_cramer_rao_bound(measured):
    rng = np.random.default_rng(0)
    amplitudes = rng.standard_normal(8)

    def series(parameters):
        return modes(parameters[:4], 30) @ parameters[4:].reshape(4, 2)

    at = np.concatenate([POLES, amplitudes])
    slopes = [(series(at + step) - series(at - step)) / 2e-6 for step in 1e-6 * np.eye(12)]
    mask = rng.random((30, 2)) < 0.7
    rows = rng.standard_normal((40, 60)) if measured else np.eye(60)[mask.ravel()]
    seen = np.transpose([rows @ slope.ravel() for slope in slopes])
    embed = Hankel().embed
    in_matrix = np.transpose([embed(slope).ravel() for slope in slopes])
    variance = 0.01 * np.mean((rows @ series(at).ravel()) ** 2)
    bound = np.sqrt(variance * np.trace(in_matrix @ np.linalg.solve(seen.T @ seen, in_matrix.T)))

    design = {"operator": rows} if measured else {"mask": mask}
    (setting,) = study(**design, truth=series(at), structure="hankel", draws=1, stages=1).settings
    assert setting.floor == pytest.approx(bound / np.linalg.norm(embed(series(at))), rel=1e-4)


def test_a_draw_of_measured_channels_can_be_solved_again():
    design = Sensing(np.random.default_rng(0).standard_normal((30, 40)), None, (20, 2))
    found = study(operator=design, rank=2, structure="hankel", draws=1, stages=1)
    drawn = found.draw()
    (stage,) = algorithm1(drawn.data, drawn.structure, delta=drawn.delta, stages=1)
    error = relative_error(stage.X, Hankel().embed(drawn.truth))
    assert error == pytest.approx(found.settings[0].stages[0].errors[0], rel=1e-4)
