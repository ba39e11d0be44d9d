"""The searches that get a fit out of a local minimum, against brute force and known optima."""

import numpy as np
import pytest
from peers import reduced_by_lbfgs
from scipy import optimize

from rankstage import Correlation, Covariance, recover
from rankstage.applied.newton import peaks
from rankstage.applied.newton.reseating import reseat
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.problem import Problem


@pytest.mark.parametrize("kind", [float, complex])
@pytest.mark.parametrize("seed", range(3))
def test_a_reseated_row_is_the_best_of_many_descents(seed, kind):
    random = np.random.default_rng(seed)
    factor = random.normal(size=(6, 2 if kind is float else 4)).view(kind)
    data = factor @ factor.conj().T
    data[0, 1:4] += random.normal(size=3)
    data[0, 4:] = np.nan
    problem = Problem.build(Cells.of(np.where(np.tri(6, k=-1), np.nan, data)), Covariance())
    factor /= np.sqrt(problem.unit)

    def misfit(row):
        moved = np.vstack([row.view(kind), factor[1:]])
        return np.sum(np.abs(problem.operator.apply_factors(moved, moved) - problem.values) ** 2)

    least = min(optimize.minimize(misfit, random.normal(size=factor[0].view(float).size)).fun for _ in range(20))
    factor[0] *= -1
    assert misfit(reseat(problem, factor, 1e-9)[0].view(float)) == pytest.approx(least, abs=1e-7)


@pytest.mark.parametrize("is_real", [True, False])
def test_the_best_frequency_is_that_of_the_best_regression(is_real):
    random = np.random.default_rng(0)
    times = np.flatnonzero(np.arange(40) % 10 < 4)
    for _ in range(5):
        values = random.normal(size=(16, 2)) if is_real else random.normal(size=(16, 4)).view(complex)
        pole = -0.02 + 1j * random.uniform(0.3, 3)

        def misfit(frequency, values=values, pole=pole):
            design = np.exp(np.outer(times, [pole, 1j * frequency]))
            design = np.hstack([design.real, design.imag]) if is_real else design
            return np.linalg.norm(values - design @ np.linalg.lstsq(design, values)[0])

        channels = np.full((40, 2), np.nan, values.dtype)
        channels[times] = values
        found = peaks._best_frequency(Cells.of(channels), np.array([pole]))
        assert misfit(found) == pytest.approx(min(map(misfit, 2 * np.pi * np.arange(320) / 320)), rel=1e-3)


def test_a_complex_series_in_bursts_gets_its_modes():
    times = np.arange(120)
    truth = np.exp((0.4j - 0.01) * times) + 0.7 * np.exp(-1.3j * times) + 0.5 * np.exp(0.8j * times)
    assert peaks.series_by_peaks(Cells.of(np.where(times % 30 < 12, truth, np.nan)), 3) == pytest.approx(
        truth, abs=1e-3
    )


@pytest.mark.parametrize("rank", [2, 5])
def test_a_complete_correlation_matrix_is_reduced_without_the_stages(rank):
    matrix = 0.4 + 0.6 * np.exp(-0.1 * np.abs(np.subtract.outer(np.arange(60), np.arange(60))))
    result = recover(matrix, Correlation(), rank=rank)
    assert (result.rank, result.converged, result.model.parts) == (rank, True, ())
    assert result.estimate == pytest.approx(reduced_by_lbfgs(matrix, rank), abs=1e-4)
    assert result.delta == pytest.approx(np.linalg.norm(np.triu(result.estimate - matrix)))


@pytest.mark.filterwarnings("ignore:the misfit")
@pytest.mark.parametrize(("size", "rank"), [(6, 2), (20, 5)])
def test_the_identity_is_reduced_to_a_tight_frame(size, rank):
    """By Welch's bound the squared distance is at least n²/r − n, and a tight frame attains that."""
    distance = np.linalg.norm(recover(np.eye(size), Correlation(), rank=rank).estimate - np.eye(size))
    assert distance**2 == pytest.approx(size**2 / rank - size)


def test_a_correlation_matrix_of_a_lower_rank_comes_back():
    angles = np.random.default_rng(0).uniform(0, 6, 30)
    matrix = np.cos(np.subtract.outer(angles, angles))
    result = recover(matrix, Correlation(), rank=4)
    assert result.rank == 2 and result.estimate == pytest.approx(matrix, abs=1e-6)
