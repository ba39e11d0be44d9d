"""What must hold of any answer, on inputs that Hypothesis draws. The draws are the same in every run."""

import numpy as np
import pandas as pd
import pytest
from fuzzing import examples
from hypothesis import assume, given
from hypothesis import strategies as st

from rankstage import Correlation, Covariance, InfeasibleError, Status, recover

pytestmark = pytest.mark.filterwarnings("ignore::rankstage.RecoveryWarning")
PSD = ("covariance", "correlation", "density")
KINDS = ("general", "hankel", *PSD)


@st.composite
def cases(draw, kinds=KINDS, sizes=(1, 7), noises=(0, 0.05), gaps=(0.1, 0.3, 0.5)):
    """A structure, its truth and gappy data. Whole-number factors give ties, zeros and singular minors."""
    kind, size = draw(st.sampled_from(kinds)), draw(st.integers(*sizes))
    rng, rank = np.random.default_rng(draw(st.integers(0, 2**32))), draw(st.integers(1, 3))
    left, right = rng.standard_normal((size, rank)), rng.standard_normal((draw(st.integers(*sizes)), rank))
    if draw(st.booleans()):
        left, right = left.round(), right.round()
    if kind == "general":
        truth = left @ right.T + draw(st.sampled_from([0, 10]))
    elif kind == "hankel":
        truth = np.cos(np.outer(np.arange(3 * size), rng.uniform(0, 2, rank)) + 1).sum(axis=1)
    else:
        left[~left.any(axis=1), 0] = 1
        truth = left @ left.T + draw(st.sampled_from([0, 0.5])) * np.eye(size)
        roots = np.sqrt(truth.diagonal())
        truth /= {"covariance": 1, "correlation": np.outer(roots, roots), "density": np.trace(truth)}[kind]
    noise = draw(st.sampled_from(noises)) * truth.std() * rng.standard_normal(truth.shape)
    hidden = rng.random(truth.shape) < draw(st.sampled_from(gaps))
    if kind in PSD:
        noise, hidden = np.triu(noise, 1) + np.triu(noise, 1).T, np.triu(hidden, 1) | np.triu(hidden, 1).T
    assume(not hidden.all())
    return kind, truth, np.where(hidden, np.nan, truth + noise), rng


def assert_valid(estimate, floor=0.0):
    if not np.isnan(estimate).any():
        roots = np.sqrt(np.where(estimate.diagonal().real > 0, estimate.diagonal().real, 1))
        assert np.linalg.eigvalsh((estimate - floor * np.eye(len(roots))) / np.outer(roots, roots))[0] > -1e-5


def distance(first, second, where):
    return np.sqrt(np.nanmean(np.append(np.abs(first - second)[where] ** 2, 0)))


@examples(60)
@given(cases(PSD, noises=[0], gaps=[0]), st.booleans())
def test_a_complete_valid_matrix_is_a_fixed_point(case, keep):
    kind, truth, _, rng = case
    units = 10 ** rng.uniform(-6, 6, len(truth)) if kind == "covariance" else np.ones(len(truth))
    result = recover(truth * np.outer(units, units), kind, keep_observed=keep)
    assert result.estimate / np.outer(units, units) == pytest.approx(truth, abs=1e-11)
    assert result.status is Status.CONVERGED


@examples(50)
@given(cases(noises=[0]), st.sampled_from([{}, {"keep_observed": True}, {"delta": 0.1}]))
def test_kept_and_fixed_cells_never_move(case, options):
    kind, truth, data, rng = case
    if kind == "covariance" and "delta" not in options:
        units = np.outer(*[10 ** rng.uniform(-4, 4, len(truth))] * 2)
        truth, data = truth * units, data * units
    pinned = rng.random(truth.shape) < 0.15
    pinned = np.triu(pinned) if kind in PSD else pinned
    result = recover(data, kind, fixed=np.where(pinned, truth, np.nan), **options)
    kept = pinned | (~np.isnan(data) & ("keep_observed" in options))
    if kind == "covariance" and "delta" not in options:
        kept |= np.eye(len(truth), dtype=bool)
    if result.converged:
        assert result.estimate[kept] == pytest.approx(truth[kept], rel=1e-13, abs=0)
        if kind in PSD:
            assert_valid(result.estimate)


@examples(20)
@given(cases(["covariance"], noises=[0, 0.05, 0.3]))
def test_the_units_of_a_covariances_variables_do_not_matter(case):
    _, truth, data, rng = case
    units = np.outer(*[10 ** rng.uniform(-6, 6, len(truth))] * 2)
    plain, rescaled = recover(data, "covariance"), recover(data * units, "covariance")
    assert rescaled.estimate / units == pytest.approx(plain.estimate, abs=1e-3 * truth.max(), nan_ok=True)


@examples(12)
@given(cases(["covariance", "correlation"], noises=[0, 0.3]), st.sampled_from([1e-6, 0.05]))
def test_above_a_floor_cholesky_succeeds(case, floor):
    kind, _, data, _ = case
    estimate = recover(
        data, {"covariance": Covariance, "correlation": Correlation}[kind](min_eigenvalue=floor)
    ).estimate
    assume(not np.isnan(estimate).any() and data.diagonal().min() >= floor)
    np.linalg.cholesky(estimate - 0.999 * floor * np.eye(len(data)))
    assert estimate.diagonal() == pytest.approx(data.diagonal(), rel=1e-13)


@examples(12)
@given(cases(["general", *PSD], sizes=(2, 7)))
def test_names_change_nothing_and_columns_may_stand_in_any_order(case):
    kind, _, data, rng = case
    rows, columns = ([f"v{at}" for at in rng.permutation(9)[:side]] for side in data.shape)
    frame = pd.DataFrame(data, rows, rows if kind in PSD else columns)
    shuffled = frame[list(rng.permutation(frame.columns))] if kind in PSD else frame
    estimate = recover(shuffled, kind).estimate[frame.columns].to_numpy()
    np.testing.assert_allclose(estimate, recover(data, kind).estimate, atol=1e-9)


@examples(4)
@given(cases(["general", "covariance", "correlation"], sizes=(18, 24), noises=[0.1], gaps=[0.2]))
def test_permuting_and_rescaling_change_a_fill_by_no_more_than_its_error(case):
    kind, truth, data, rng = case
    assume(truth.std(axis=0).min() > 0)
    rows = rng.permutation(len(data))
    order = np.ix_(rows, rows if kind in PSD else rng.permutation(data.shape[1]))
    units = 10 ** rng.uniform(-3, 3, data.shape[1]) if kind == "general" else 1
    plain, moved = recover(data, kind), recover(data[order] * units, kind)
    noise, gaps = distance(data, truth, ~np.isnan(data)), np.isnan(data)[order]
    error = distance(plain.estimate[order], truth[order], gaps)
    assert distance(moved.estimate / units, plain.estimate[order], gaps) <= 2 * np.hypot(noise, error)


@examples(12)
@given(cases(["general", "hankel", "correlation"], sizes=(8, 16), noises=[0.05, 0.5, 3], gaps=[0.2, 0.4]))
def test_a_self_tuned_fill_is_not_much_worse_than_the_mean_unless_it_warns(case):
    kind, truth, data, _ = case
    gaps = np.isnan(data)
    assume(gaps.sum() >= 8 and not gaps.all(axis=0).any() and truth.std() > 0)
    result, noise = recover(data, kind), distance(data, truth, ~gaps)
    mean = np.nanmean(data, axis=0) if kind != "correlation" else 0
    ours, theirs = (np.hypot(distance(fill, truth, gaps), noise) for fill in (result.estimate, mean + 0 * truth))
    assert result.warnings or ours <= 1.5 * theirs


@examples(120)
@given(cases(sizes=(1, 5)), st.sampled_from([{}, {"delta": 0}, {"delta": 0}, {"delta": 0.1}, {"keep_observed": True}]))
def test_tiny_degenerate_problems_end_or_are_refused(case, options):
    kind, truth, data, _ = case
    try:
        result = recover(data, kind, **options)
    except InfeasibleError:
        assert distance(data, truth, ~np.isnan(data)) > 0
    else:
        assert result.converged
