"""ADMM's partial spectral step gives the whole one's answer, and never ends a solve by itself."""

import as_printed
import numpy as np
import pytest

from rankstage import Correlation, Covariance, Density, General, Hankel, InfeasibleError
from rankstage.solver.engines.admm import engine, partial_spectrum
from rankstage.solver.engines.admm.anderson import Anderson
from rankstage.solver.engines.admm.partial_spectrum import PartialSpectrum
from rankstage.solver.engines.plan import SolvePlan
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.lowrank import LowRank, Weight
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.solution import Residuals, StoppingCriteria
from rankstage.solver.problem.spectral import NormBall, PsdCone
from rankstage.solver.stages.algorithm1 import algorithm1
from rankstage.solver.stages.schedule import Schedule
from rankstage.solver.stages.stage_solver import StageSolver
from rankstage.solver.study.designs import UniformDesign
from rankstage.solver.study.setup import Setup
from rankstage.solver.study.truths import draw_truth

PARTIAL = SolvePlan("admm", spectrum="partial")
SETS = {
    "psd": (PsdCone(), (150, 150)),
    "trace": (PsdCone(12.0), (150, 150)),
    "tall": (NormBall(), (200, 150)),
    "wide, with a norm bound": (NormBall(3.0), (150, 200)),
}


def matrices(name, dtype, *spectra):
    """One for each list of leading values, over a bulk up to 0.5. Their vectors are nearly the same."""
    spectral_set, shape = SETS[name]
    random = np.random.default_rng(0)

    def draw(side):
        return random.standard_normal((side, 150 * (2 if dtype is complex else 1))).view(dtype)

    bases = [draw(side) for side in shape]
    for leading in spectra:
        left, right = (np.linalg.qr(basis + 1e-3 * draw(len(basis)))[0] for basis in bases)
        values = np.concatenate([leading, np.linspace(0.5, 0, 150 - len(leading))])
        yield (left * values) @ (left if spectral_set.psd else right).conj().T


def steps(name, dtype, *spectra, accuracy=1e-3):
    """For each matrix in turn: whether it was decomposed whole, the rank, and the distance from the whole step."""
    spectral_set = SETS[name][0]
    partial = PartialSpectrum(spectral_set)
    for matrix in matrices(name, dtype, *spectra):
        found = partial.prox(matrix, 1.0, accuracy)
        yield partial.was_whole, found.rank, found.distance(spectral_set.prox(matrix, 1.0))


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("name", SETS)
def test_a_step_is_within_its_accuracy_of_the_whole_one(name, dtype):
    wholes, ranks, distances = zip(*steps(name, dtype, *[[9, 5, 4]] * 3), strict=True)
    assert (wholes, ranks) == ((True, False, False), (3, 3, 3))
    assert distances[0] < 1e-12 < max(distances) < 1e-3


@pytest.mark.parametrize("name", ["psd", "tall"])
def test_a_spectrum_that_crowds_the_threshold(name):
    crowds = [[9, *(1 + shift + 1e-4 * np.arange(5.5, -6, -1))] for shift in (0, 3e-4, -4e-4)]
    wholes, ranks, distances = zip(*steps(name, float, *crowds, accuracy=1e-5), strict=True)
    assert (wholes, ranks) == ((True, False, False), (7, 10, 3))
    assert max(distances) < 1e-5


@pytest.mark.parametrize("name", ["psd", "tall"])
def test_a_rank_that_jumps_past_the_spare_vectors_gets_a_whole_decomposition(name):
    wholes, ranks, distances = zip(*steps(name, float, [9], [9] * 15, [9] * 40, [9] * 40, [9], [9]), strict=True)
    assert (wholes, ranks) == ((True, True, True, True, True, False), (1, 15, 40, 40, 1, 1))
    assert max(distances) < 1e-3


def test_an_accuracy_out_of_reach_and_a_tiny_threshold_get_one_too():
    assert [whole for whole, _, _ in steps("psd", float, [1.01], [1.01], accuracy=1e-13)] == [True, True]
    partial = PartialSpectrum(NormBall())
    matrix = np.diag([1.0, 1e-9, *np.zeros(98)])
    partial.prox(matrix, 0.5, 1.0)
    assert partial.prox(matrix, 1e-10, 1.0).values == pytest.approx([1, 9e-10], rel=1e-9, abs=0)


def instance_of(structure, shape, data_shape, rank, count):
    random = np.random.default_rng(0)
    truth = draw_truth(structure, shape, rank, None, random)
    return Setup(structure, truth, UniformDesign(structure, data_shape, (count,)), Schedule()).draw_instance(
        count, random
    )


@pytest.fixture
def wholes(monkeypatch):
    """Whether each step was whole."""
    found = []
    original = PartialSpectrum._leading_pairs

    def record(self, *arguments):
        pairs = original(self, *arguments)
        found.append(self.was_whole)
        return pairs

    monkeypatch.setattr(PartialSpectrum, "_leading_pairs", record)
    return found


@pytest.mark.parametrize(
    "problem",
    [
        (General(), (90, 130), (90, 130), 2, 4000),
        (Covariance(), (100, 100), (100, 100), 2, 1000),
        (Correlation(), (100, 100), (100, 100), 2, 1000),
        (Density(), (80, 80), (80, 80), 2, 800),
        (Hankel(rows=100), (100, 101), (200,), 2, 120),
    ],
    ids=lambda problem: problem[0].name,
)
def test_the_stages_are_those_of_whole_decompositions(problem, wholes):
    instance = instance_of(*problem)
    plain, partial = (
        list(
            algorithm1(StageSolver.open(instance.problem, instance.delta, StoppingCriteria(), plan), Schedule(stages=3))
        )
        for plan in (SolvePlan("admm"), PARTIAL)
    )
    assert np.mean(wholes[-partial[-1].solution.iterations :]) < 0.3
    for theirs, ours in zip(plain, partial, strict=True):
        assert ours.solution.converged and ours.rank == theirs.rank
        assert ours.matrix.distance(theirs.matrix) < 1e-4 * theirs.matrix.spectral_norm


def first_stage(instance, stopping, plan=PARTIAL):
    blank = Weight(LowRank.zero(instance.problem.shape))
    return engine.AdmmEngine(instance.problem, plan).solve(blank, instance.delta, stopping)


def test_a_partial_stage_has_cvxpys_optimum(wholes, monkeypatch):
    monkeypatch.setattr(partial_spectrum, "_WIDEST", 1)
    instance = instance_of(Covariance(), (24, 24), (24, 24), 2, 150)
    problem = instance.problem
    rows = np.eye(24 * 24)[problem.observed.index]
    _, optimum = as_printed.solve_stage(rows, problem.values, instance.delta, np.zeros((24, 24)), psd=True)
    assert first_stage(instance, StoppingCriteria()).matrix.values.sum() == pytest.approx(optimum, rel=1e-5)
    assert np.mean(wholes) < 0.3


@pytest.mark.parametrize("iterations", [30, 20_000])
def test_the_last_step_is_whole(iterations, wholes):
    first_stage(instance_of(Covariance(), (100, 100), (100, 100), 2, 1000), StoppingCriteria(1e-6, iterations))
    assert wholes[-2:] == [False, True]


def test_a_partial_step_that_misses_a_component_cannot_pass_for_converged(monkeypatch):
    instance = instance_of(Covariance(), (100, 100), (100, 100), 2, 1000)
    optimum = first_stage(instance, StoppingCriteria(), SolvePlan("admm")).matrix
    follow = PartialSpectrum._follow

    def with_just_two(self, *arguments):
        found = follow(self, *arguments)
        return found and (np.where(np.arange(len(found[0])) < 2, found[0], 0), found[1])

    monkeypatch.setattr(PartialSpectrum, "_follow", with_just_two)
    solution = first_stage(instance, StoppingCriteria(1e-6, 290))
    assert optimum.rank > 2 and not solution.converged


def test_only_a_nearly_feasible_partial_solve_puts_off_the_search_for_infeasibility():
    problem = Problem.build(Cells.of(np.array([[1.0, 2.0], [2.0, 1.0]])), Covariance())
    partial, whole = (engine.AdmmEngine(problem, plan) for plan in (PARTIAL, SolvePlan("admm")))
    cases = [(partial, 300, 9e-5), (partial, 2000, 9e-5), (partial, 300, 2e-4), (whole, 300, 9e-5)]
    slow = [admm._is_slow(count, Residuals(primal, 1, 1), StoppingCriteria()) for admm, count, primal in cases]
    assert slow == [False, True, True, True]
    with pytest.raises(InfeasibleError):
        partial.solve(Weight(LowRank.zero((2, 2))), 0.1, StoppingCriteria())


def test_andersons_mixing_is_the_same_in_pieces(monkeypatch):
    def last_point():
        rates = np.linspace(0.1, 0.9, 100)
        point = np.zeros(100)
        anderson = Anderson(point)
        for _ in range(6):
            point = anderson.advance(point, rates * (1 - point))
        return point

    at_once = last_point()
    monkeypatch.setattr("rankstage.solver.engines.admm.anderson._CACHED_NUMBERS", 7)
    assert last_point() == pytest.approx(at_once, abs=1e-3) and np.abs(at_once - 1).max() < 0.9**6
