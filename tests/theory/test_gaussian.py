import math
from itertools import pairwise

import cvxpy as cp
import numpy as np
import pytest
from scipy import integrate, optimize, stats

from rankstage import Sensing, recover
from rankstage.theory import HypothesisError, gaussian_bound
from rankstage.theory.duals import make_grid
from rankstage.theory.gaussian import deviation, relative_noise_bound


def test_the_deviation_is_the_integral_that_isoperimetry_gives():
    for confidence in (0.5, 0.95, 0.999):
        area = integrate.quad(lambda s, p=confidence: stats.norm.sf(stats.norm.ppf(1 - p) + s), 0, np.inf)[0]
        assert deviation(confidence) == pytest.approx(area)
    assert deviation(0.95) < math.sqrt(2 * math.log(20))


@pytest.mark.parametrize("psd", [False, True])
def test_the_dual_bounds_meet_cvxpys_width_from_above(psd):
    shape, values, radius, level = (6, 6 if psd else 9), np.array([0.8, 0.6]), 0.3, 1.3
    grid, _ = make_grid(shape, values, 200, 0.1, psd)
    widths = grid.draw(np.random.default_rng(4))
    noise, truth = np.random.default_rng(4).standard_normal(shape) / math.sqrt(200), np.zeros(shape)
    truth[[0, 1], [0, 1]] = values
    unknown = cp.Variable(shape, PSD=psd)
    constraints = [cp.normNuc(unknown) <= level, cp.norm(unknown - truth, "fro") <= radius]
    width = cp.Problem(cp.Maximize(cp.sum(cp.multiply(noise, unknown - truth))), constraints).solve(cp.CLARABEL)
    bounds = widths.intercepts[-1] + grid.thresholds * level + grid.multipliers[:, None] * radius**2 / 2
    assert width <= bounds.min() <= 1.03 * width


def test_the_dual_bounds_hold_of_matrices_that_follow_the_noise():
    grid, _ = make_grid((5, 7), np.array([1.0]), 50, 0.1, psd=False)
    widths = grid.draw(np.random.default_rng(1))
    noise, truth = np.random.default_rng(1).standard_normal((5, 7)) / math.sqrt(50), np.zeros((5, 7))
    truth[0, 0] = 1
    for push in (0.01, 1, 100):
        left, values, right = np.linalg.svd(truth + push * noise, full_matrices=False)
        for at, rank in enumerate(grid.ranks):
            change = (left[:, :rank] * values[:rank]) @ right[:rank] - truth
            error, overlap = np.linalg.norm(change), np.vdot(noise, change)
            rest = grid.thresholds * values[:rank].sum() + grid.multipliers[:, None] * error**2 / 2
            assert overlap <= (widths.intercepts[at] + rest).min()
            assert error < grid.far or overlap <= widths.far_slopes[at] * error


def farthest_in_ellipsoid(matrix, noise, delta):
    """max ‖Δ‖ subject to ‖AΔ − ξ‖ ≤ δ, by the secular equation."""
    centre, (floor,), *_ = np.linalg.lstsq(matrix, noise)
    curvatures, axes = np.linalg.eigh(matrix.T @ matrix)
    centre, room = axes.T @ centre, delta**2 - floor

    def step(shift):
        return centre / (curvatures * (1 / curvatures[0] + shift) - 1)

    shift = optimize.brentq(lambda shift: curvatures @ step(shift) ** 2 - room, 1e-13, 1e6)
    return np.linalg.norm(centre + step(shift))


@pytest.mark.slow
def test_the_exact_farthest_vector_passes_the_bound_rarely_and_one_without_the_deviation_often():
    random = np.random.default_rng(0)
    exact = []
    for _ in range(1000):
        noise = random.standard_normal(400)
        exact.append(farthest_in_ellipsoid(random.standard_normal((400, 12)) / 20, noise / np.linalg.norm(noise), 1.0))

    def failure_rate(confidence):
        bounds = [gaussian_bound((1, 12), [10.0], 400, 1.0, 1.0, confidence, seed) for seed in range(10)]
        return np.mean([np.array(exact) > bound.error(1, math.inf) for bound in bounds])

    assert failure_rate(0.95) <= 0.05 < 0.1 < failure_rate(1e-12)
    assert failure_rate(0.5) <= 0.5


@pytest.mark.slow
def test_figure_1_is_bounded_closely_at_every_stage():
    random = np.random.default_rng(2)
    truth = random.standard_normal((100, 6)) @ random.standard_normal((6, 100))
    matrix, noise = random.standard_normal((2328, 10_000)) / math.sqrt(2328), random.standard_normal(2328)
    size = np.linalg.norm(truth)
    data = Sensing(matrix, matrix @ truth.ravel() + 0.1 * size * noise / np.linalg.norm(noise), (100, 100))
    bound = gaussian_bound((100, 100), np.linalg.svd(truth, compute_uv=False), 2328, 0.1 * size, 0.1005 * size)
    for stages, most in ((1, 2.5), (3, 1.9)):
        estimate = recover(data, delta=0.1005 * size, stages=stages, tol=1e-5).estimate
        values = np.linalg.svd(estimate, compute_uv=False)
        error = np.linalg.norm(estimate - truth)
        assert error < bound.error(np.sum(values > 1e-9 * size), values.sum()) < most * error


def test_the_bound_grows_with_the_rank_the_nuclear_norm_and_the_confidence():
    bound, surer = (gaussian_bound((12, 30), [3, 2], 500, 0.3, 0.31, confidence) for confidence in (0.95, 0.9999))
    levels = (0, 4.6, 4.8, 5, 6, 99, math.inf)
    table = np.array([[bound.error_given(rank, level, 0.3, 0.31) for level in levels] for rank in range(15)])
    assert all(np.all(one <= other) for side in (table, table.T) for one, other in pairwise(side))
    assert bound.error(2, 5) < surer.error(2, 5) < np.linalg.norm([3, 2])


def test_too_few_measurements_leave_the_trivial_bound_and_no_noise_almost_none():
    assert gaussian_bound((20, 20), [1], 10, 0.1, 0.1).error(20, 3.0) > 2.5
    assert gaussian_bound((20, 20), [1], 10, 0.1, 0.1).error(1, math.inf) == math.inf
    assert gaussian_bound((20, 20), [1], 200, 0, 0).error(20, 1.0) < 1e-4


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_the_bound_has_the_units_of_the_matrix(scale):
    plain, scaled = (gaussian_bound((8, 5), [unit], 90, 0.1 * unit, 0.1 * unit) for unit in (1.0, scale))
    assert scaled.error(1, scale) / scale == pytest.approx(plain.error(1, 1.0))


def test_section_5s_noise_has_a_bound_only_within_its_interval():
    bound = relative_noise_bound((10, 10), [1.0], 400, 0.1)
    usual = [bound.error_given(1, 1.0, noise, 1.005 * noise) for noise in (0.09, 0.1, 0.11)]
    assert usual == sorted(usual) and usual[-1] < 0.2
    assert bound.error_given(1, 1.0, 0.05, 0.05) == bound.error_given(1, 1.0, 0.2, 0.2) == 2


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"shape": (0, 4)}, "shape"),
        ({"singular_values": [1] * 5}, "rank"),
        ({"measurements": 2.5}, "measurements"),
        ({"noise_norm": -1}, "noise_norm"),
        ({"delta": math.nan}, "delta"),
        ({"confidence": 95}, "confidence"),
    ],
)
def test_bad_arguments_are_named(change, cause):
    arguments = {"shape": (4, 4), "singular_values": [1], "measurements": 20, "noise_norm": 0.1, "delta": 0.1}
    with pytest.raises(ValueError, match=cause):
        gaussian_bound(**arguments | change)


def test_an_overstated_noise_gives_no_number():
    bound = gaussian_bound((20, 20), [3, 2], 600, noise_norm=0.37, delta=0.37)
    # An X of nuclear norm 4.6 is at least 0.4/√2 from one of 5.
    assert bound.error_given(2, 4.6, 0.37, 0.37) < 0.4 / 2**0.5
    with pytest.raises(HypothesisError, match="noise_norm"):
        bound.error(2, 4.6)


def test_a_huge_shape_is_refused_and_a_huge_delta_gives_the_trivial_bound():
    with pytest.raises(HypothesisError, match="25,000,000 entries"):
        gaussian_bound((100_000, 100_000), [1], 10**6, 0.1, 0.1)
    assert gaussian_bound((10, 10), [3, 4], 80, 0.1, 1e12).error(2, 7) == pytest.approx(7 + 5)
