"""Awkward inputs, and properties that any answer must have."""

import pickle
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from oracle import gappy, make_case
from scipy import sparse

from rankstage import Covariance, InfeasibleError, InputError, RecoveryWarning, Sensing, Status, recover

ENGINES = ["admm", "factored"]
KINDS = ["general", "covariance", "correlation"]
INDEFINITE = np.array([[1, 0.9, 0.9], [0.9, 1, -0.9], [0.9, -0.9, 1]])


@pytest.mark.parametrize("delta", [0.01, None])
@pytest.mark.parametrize("scale", [1e-8, 1e8, 1e-150, 1e150])
def test_units_do_not_matter(scale, delta):
    _, data = gappy(0, (5, 5), 1, 0.8)
    assert recover(scale * data, delta=delta and scale * delta).estimate / scale == pytest.approx(
        recover(data, delta=delta).estimate, abs=1e-5
    )


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("seed", range(3))
def test_transposing_and_permuting_carry_over(seed, engine):
    case, rng = make_case("general", seed), np.random.default_rng(seed)
    order = np.ix_(rng.permutation(12), rng.permutation(9))
    moved = replace(case, data=case.data[order].T).recover(stages=3, engine=engine)
    assert moved.estimate == pytest.approx(case.recover(stages=3, engine=engine).estimate[order].T, abs=1e-3)


@pytest.mark.parametrize("kind", ["covariance", "correlation"])
def test_either_triangle_or_both_and_any_order_give_one_answer(kind):
    case, order = make_case(kind, 0), np.ix_(*[np.random.default_rng(0).permutation(12)] * 2)
    expected = case.recover(stages=2).estimate
    for data, wanted in (
        (case.data.T, expected),
        (np.fmax(case.data, case.data.T), expected),
        (case.data[order], expected[order]),
    ):
        assert replace(case, data=data).recover(stages=2).estimate == pytest.approx(wanted, abs=1e-4)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(3))
def test_the_answer_lies_in_omega(seed, kind, engine):
    case = make_case(kind, seed, fixed=4, bound=1.2 if kind == "general" else 1.0)
    estimate, known = case.recover(engine=engine).estimate, ~np.isnan(case.fixed)
    assert estimate[known] == pytest.approx(case.fixed[known], abs=1e-9)
    assert np.sqrt(np.nansum((estimate - case.data) ** 2)) <= case.delta * (1 + 1e-4)
    if kind != "general":
        assert np.array_equal(estimate, estimate.T)
        assert np.linalg.eigvalsh(estimate)[0] > -1e-10
        assert (
            np.all(estimate.diagonal() == 1)
            if kind == "correlation"
            else estimate.diagonal().max() <= case.structure.diag_max + 1e-9
        )


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"delta": 0},
        {"delta": 1, "engine": "factored"},
        {"delta": 0, "engine": "factored"},
        {"rank": 1},
        {"delta": 0, "refit": True},
    ],
)
def test_all_zero_data(options):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        result = recover(np.zeros((4, 3)), **options)
    assert (result.rank, result.factors[0].shape, result.factors[1].shape) == (0, (4, 0), (3, 0))
    assert np.array_equal(result.estimate, np.zeros((4, 3)))


@pytest.mark.parametrize("options", [{}, {"rank": 2}, {"delta": 1}])
def test_a_large_gappy_table_of_zeros(options):
    result = recover(np.where(np.random.default_rng(0).random((1200, 1200)) < 0.05, 0, np.nan), **options)
    assert (result.rank, result.status, result.estimate.any()) == (0, Status.CONVERGED, False)


@pytest.mark.parametrize("engine", ENGINES)
def test_the_two_extremes_of_delta(engine):
    truth, data = gappy()
    for delta in (1.001 * np.sqrt(np.nansum(data**2)), 1e300):
        result = recover(data, delta=delta, stages=3, engine=engine)
        assert (result.rank, len(result.stages), result.converged) == (0, 3, True)
    assert recover(data, delta=0, engine=engine).estimate == pytest.approx(truth, abs=1e-4)


@pytest.mark.parametrize("options", [{}, {"delta": 1}, {"delta": 1, "engine": "factored"}, {"rank": 2}])
def test_contradictory_fixed_correlations_are_refused(options):
    fixed, data = np.full((2, 5, 5), np.nan)
    fixed[:3, :3], data[3], data[:, 4] = INDEFINITE, 0.1, 0.1
    data[3, 3] = data[4, 4] = 1
    with pytest.raises(InfeasibleError, match="whatever delta"):
        recover(data, "correlation", fixed=fixed, **options)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_delta_below_the_distance_to_omega_names_the_least(engine):
    least = np.sqrt(3) * 0.4  # by symmetry the nearest valid matrix has ±0.5 in place of ±0.9
    with pytest.raises(InfeasibleError, match=r"least feasible delta is 0\.69282") as refusal:
        recover(INDEFINITE, "correlation", delta=0.69, engine=engine)
    assert refusal.value.least_delta == pytest.approx(least)


@pytest.mark.parametrize("engine", ENGINES)
def test_fixed_variances(engine):
    data, fixed = np.outer([0.1, 2, 3], [0.1, 2, 3]), np.full((3, 3), np.nan)
    fixed[0, 0] = 0
    result = recover(data, Covariance(), delta=0.5, fixed=fixed, engine=engine)
    assert result.converged
    assert result.estimate[0] == pytest.approx(0, abs=1e-6)
    fixed[1, 1] = -1
    with pytest.raises(InfeasibleError, match=r"\(1, 1\) = -1"):
        recover(data, Covariance(), delta=0.5, fixed=fixed)


def test_disagreeing_triangles_are_named():
    data = pd.DataFrame([[1, 0.5], [0.4, 1]], list("ab"), list("ab"))
    with pytest.raises(InputError, match=r"\(a, b\) is 0.5 but \(b, a\) is 0.4"):
        recover(data, "correlation")


@pytest.mark.parametrize("delta", [0.1, None])
def test_empty_lines_are_named_and_stay_nan(delta):
    _, data = gappy()
    data[4], data[:, 7] = np.nan, np.nan
    with pytest.warns(RecoveryWarning, match="row 4 and column 7"):
        estimate = recover(data, delta=delta).estimate
    assert np.isnan(estimate[4]).all()
    assert np.isnan(estimate[:, 7]).all()
    assert np.isnan(estimate).sum() == 20 + 30 - 1


def test_disconnected_blocks_are_warned_of():
    data = np.where(np.kron(np.eye(2), np.ones((3, 3))), 1.0, np.nan)
    with pytest.warns(RecoveryWarning, match="between the blocks are undetermined"):
        recover(data, delta=0.1)


@pytest.mark.parametrize("engine", ENGINES)
def test_one_iteration(engine):
    with pytest.warns(RecoveryWarning, match="did not converge"):
        result = recover(gappy()[1], delta=0.1, max_iter=1, engine=engine)
    assert (result.converged, result.status, result.stages[0].iterations) == (
        False,
        Status.ITERATION_LIMIT,
        1,
    )


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        ([[1, np.inf]], {}, r"inf at \(0, 1\)"),
        (np.full((2, 2), np.nan), {}, "no observation"),
        (np.ones((2, 2, 2)), {}, "2-D"),
        (np.ones((2, 2)), {"delta": -1}, "delta"),
        (np.ones((2, 2)), {"delta": np.nan}, "delta"),
        (np.ones((2, 2)), {"delta": 1, "sigma": 1}, "not both"),
        (np.ones((2, 2)), {"stages": 0}, "stages"),
        (np.ones((2, 2)), {"mu": 0.5}, "mu"),
        (np.ones((2, 2)), {"engine": "fast"}, "engine"),
        (np.eye(2), {"engine": "fast", "structure": "correlation"}, "engine"),
        (np.ones((2, 2)), {"structure": "toeplitz"}, "structure"),
        (np.ones((2, 3)), {"structure": "covariance"}, "square"),
        (np.ones((2, 9)), {"structure": "hankel"}, "time runs down"),
        (np.ones((4, 2, 2)), {"structure": "hankel"}, "several as columns"),
        (np.ones((9, 2)) * [1, np.nan], {"structure": "hankel"}, "no sample of channel 1"),
        (np.ones((2, 2)), {"fixed": np.ones((3, 3))}, "shape"),
        ([["a", "b"]], {}, "numbers"),
        (sparse.coo_array(([1, 2], ([0, 0], [1, 1]))), {}, r"\(0, 1\) more than once"),
        (sparse.coo_array(([1, 2], ([0, 10**9], [1, 10**9]))), {}, "limited"),
        (Sensing(np.ones((3, 5)), np.ones(3), (2, 2)), {}, "A has shape"),
        (Sensing(np.full((3, 4), np.nan), np.ones(3), (2, 2)), {}, "NaN"),
    ],
)
def test_bad_input_gets_one_clear_error(data, options, cause):
    with pytest.raises(InputError, match=cause):
        recover(data, **options)


@pytest.mark.parametrize(
    "convert", [np.int16, np.float32, np.asfortranarray, np.ndarray.tolist, np.ma.asarray, sparse.csr_array]
)
def test_array_types(convert):
    truth = np.outer(np.arange(1, 7), np.arange(1, 4))
    assert recover(convert(truth), delta=0).estimate == pytest.approx(truth, abs=1e-4)


@pytest.mark.parametrize("shape", [(1, 6), (6, 1), (1, 1)])
@pytest.mark.parametrize("options", [{}, {"delta": 0}, {"delta": 0, "engine": "factored"}])
def test_a_single_line_and_a_read_only_input(shape, options):
    data = np.arange(1.0, 1 + np.prod(shape)).reshape(shape)
    data.flags.writeable = False
    assert recover(data, **options).estimate == pytest.approx(data, rel=1e-5)


def test_a_mask_hides_its_values():
    truth, data = gappy()
    masked = np.ma.array(np.nan_to_num(data, nan=np.inf), mask=np.isnan(data))
    assert recover(masked, delta=0).estimate == pytest.approx(truth, abs=1e-4)


@pytest.mark.parametrize("form", ["coo", "csr", "dia"])
def test_stored_zeros_are_observations(form):
    data = sparse.dia_array((np.array([[1.0, 0], [1, 9], [9, 1]]), [0, -1, 1]), shape=(2, 2))
    if form != "dia":
        data = sparse.coo_array(([1.0, 1, 1, 0], ([0, 0, 1, 1], [0, 1, 0, 1]))).asformat(form)
    assert recover(data, delta=0).estimate == pytest.approx(np.array([[1, 1], [1, 0]]), abs=1e-5)


def test_a_data_frame_keeps_its_labels():
    frame = pd.DataFrame({"a": [1, 2, 3], "b": [2, pd.NA, 6], "c": [3, 6, 9]}, list("xyz"), dtype="Int64")
    result = recover(frame, delta=0, fixed=pd.DataFrame({"c": [9.5]}, ["z"]))
    assert list(result.estimate.index) + list(result.estimate) == list("xyzabc")
    assert result.estimate.loc["z", "c"] == 9.5
    with pytest.raises(InputError, match="'city'"):
        recover(frame.assign(city=["Oslo", None, "Rome"]))


def test_sizes_around_256_behave_alike():
    for size in (255, 256, 257):
        truth, data = gappy(0, (size, size), 2, 0.15)
        result = recover(data, delta=0)
        assert result.rank == 2
        assert result.estimate == pytest.approx(truth, abs=1e-3)


def test_keep_observed():
    _, data = gappy(noise=0.1)
    seen = ~np.isnan(data)
    assert np.array_equal(recover(data, keep_observed=True).estimate[seen], data[seen])
    with pytest.raises(InfeasibleError):
        recover(INDEFINITE, "correlation", keep_observed=True)


def test_a_result_prints_plots_and_pickles(capsys):
    result = recover(gappy(noise=0.1)[1])
    assert capsys.readouterr() == ("", "")
    assert "held-out" in str(result)
    assert str(result).startswith(f"model: {result.model}")
    assert [axes.get_title() for axes in result.plot().axes] == ["Spectrum", "Models tried", "Intervals"]
    assert np.array_equal(pickle.loads(pickle.dumps(result)).estimate, result.estimate)
