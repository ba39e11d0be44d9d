"""Our Theorem D, against an adversary that sees 𝒜 and seeks the feasible matrix farthest from X̄."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.stats import binom

from rankstage.reports.claims.finding import Finding, UndecidedError, Verdict
from rankstage.reports.claims.registry import Context, claim
from rankstage.solver.problem.lowrank import Array, LowRank, Shape, norm
from rankstage.solver.study.instances import NOISE, with_noise
from rankstage.theory.gaussian import GaussianBound, relative_noise_bound

CONFIDENCE = 0.95
NO_DEVIATION = 1e-12
"""A confidence at which the theorem's deviation term vanishes."""
_SIGNIFICANCE = 1e-3
_LOST = 1.1  # a search that ends this far outside the δ-ball has found nothing
_METHOD = "an adversary on seeded draws"


@dataclass(frozen=True)
class Trial:
    """Section 5's sensing problem, and the sets in which the adversary looks."""

    shape: Shape
    values: tuple[float, ...]
    measurements: int
    sets: tuple[tuple[int, float], ...]
    """Each is a largest rank, and a largest nuclear norm over ‖X̄‖_*."""
    draws: int

    def __str__(self) -> str:
        return f"{self.shape[0]} x {self.shape[1]}, r = {len(self.values)}, m = {self.measurements}"


# Gordon's inequality loses least where the set is nearly convex, as it is with many measurements.
SMALL = Trial((3, 6), (1.0,), 300, ((1, 2.0), (2, 1.0)), draws=500)
LIKE_FIGURE_1 = Trial((20, 20), (1.2, 1.0), 230, ((2, 1.0), (2, 0.93), (4, 0.93)), draws=3)
_DRAWS_PER_SAMPLE = 25  # the probability is over the Monte Carlo sample too, so that is drawn afresh


def find_farthest(
    matrix: Array, data: Array, delta: float, truth: Array, rank: int, level: float, random: np.random.Generator
) -> LowRank:
    """A local maximiser of ‖X − X̄‖_F over X = LRᵀ with ‖𝒜X − b‖ ≤ δ and ‖X‖_* ≤ (‖L‖²_F + ‖R‖²_F)/2 ≤ `level`."""
    rows = len(truth)
    # The search goes in steps of this size, which is about that of the feasible set.
    unit = delta * math.sqrt(rank * sum(truth.shape) / len(data))
    nearby = truth + unit * random.standard_normal(truth.shape) / math.sqrt(truth.size)
    left, values, right = np.linalg.svd(nearby)
    start = np.vstack([left[:, :rank], right[:rank].T]) * np.sqrt(values[:rank])

    def factors(move: Array) -> tuple[Array, Array]:
        stacked = start + unit * move.reshape(start.shape)
        return stacked[:rows], stacked[rows:]

    def product(move: Array) -> Array:
        left, right = factors(move)
        return np.asarray(left @ right.T)

    def chain_rule(move: Array, gradient: Array) -> Array:
        left, right = factors(move)
        return np.asarray(unit * np.vstack([gradient @ right, gradient.T @ left]).ravel())

    def closeness(move: Array) -> tuple[float, Array]:
        """−log ‖X − X̄‖_F, which unlike the distance itself does not lure a step far out of the set."""
        error = product(move) - truth
        return -math.log(norm(error)), chain_rule(move, -error / norm(error) ** 2)

    def room(move: Array) -> Array:
        misfit = norm(matrix @ product(move).ravel() - data)
        size = norm(np.vstack(factors(move))) ** 2 / 2
        return np.array([(delta**2 - misfit**2) / unit**2, (level - size) / unit])

    def room_slopes(move: Array) -> Array:
        gradient = ((matrix @ product(move).ravel() - data) @ matrix).reshape(truth.shape)
        return np.array([chain_rule(move, -2 * gradient / unit**2), -np.vstack(factors(move)).ravel()])

    constraints = {"type": "ineq", "fun": room, "jac": room_slopes}
    options = {"maxiter": 100, "ftol": 1e-4}
    found = minimize(
        closeness, np.zeros(start.size), jac=True, method="SLSQP", constraints=constraints, options=options
    )
    return LowRank.from_factors(*factors(found.x))


def closest_ratios(trial: Trial, confidences: tuple[float, ...], draws: int, seed: int) -> Array:
    """For each draw of 𝒜 and each confidence, the largest error over its bound that the adversary reaches."""
    random = np.random.default_rng(seed)
    truth = np.zeros(trial.shape)
    np.fill_diagonal(truth[: len(trial.values)], trial.values)
    ratios = np.zeros((draws, len(confidences)))
    bounds: list[GaussianBound] = []
    for draw in range(draws):
        if draw % _DRAWS_PER_SAMPLE == 0:
            setting, sample = (trial.shape, trial.values, trial.measurements, NOISE), int(random.integers(2**32))
            bounds = [relative_noise_bound(*setting, confidence=each, seed=sample) for each in confidences]
        matrix = random.standard_normal((trial.measurements, truth.size)) / math.sqrt(trial.measurements)
        clean = matrix @ truth.ravel()
        data = with_noise(clean, random)
        delta = NOISE * norm(data)
        for rank, share in trial.sets:
            found = find_farthest(matrix, data, delta, truth, rank, share * sum(trial.values), random)
            dense = found.dense()
            misfit = norm(matrix @ dense.ravel() - data)
            if misfit > _LOST * delta:
                continue
            # The theorem holds for every δ at once, so the matrix is judged at its own misfit and nuclear norm.
            judged = rank, float(found.values.sum()), norm(data - clean), misfit
            reached = [norm(dense - truth) / bound.error_given(*judged) for bound in bounds]
            ratios[draw] = np.maximum(ratios[draw], reached)
    return ratios


def fails_too_often(ratios: Array) -> bool:
    """Whether so many draws exceed the bound that a failure rate of 1 − `CONFIDENCE` is rejected."""
    failures = int(np.count_nonzero(ratios > 1))
    return bool(binom.sf(failures - 1, len(ratios), 1 - CONFIDENCE) < _SIGNIFICANCE)


@claim(
    "theorem-d",
    "our Theorem D",
    "For Gaussian sensing with Section 5's noise, with probability 95% every matrix lies within the radius that "
    "`gaussian_bound` gives for its rank, nuclear norm and misfit. The proof is on paper; a statement on probabilities "
    "is beyond the provers.",
    relied_on=True,
)
def _(context: Context) -> Finding:
    draws = max(round(SMALL.draws * context.effort), SMALL.draws)  # fewer could not tell the two versions apart
    ratios, without = closest_ratios(SMALL, (CONFIDENCE, NO_DEVIATION), draws, context.seed).T
    if not fails_too_often(without):
        raise UndecidedError("the adversary is too weak to catch the bound without its deviation term")
    larger_draws = math.ceil(LIKE_FIGURE_1.draws * context.effort)
    larger = closest_ratios(LIKE_FIGURE_1, (CONFIDENCE,), larger_draws, context.seed)[:, 0]
    evidence = (
        f"At {SMALL}, the adversary passes the bound in {np.count_nonzero(ratios > 1)} of {draws} draws, where 5% are "
        f"allowed, and reaches {np.median(ratios):.2f} of it at the median. Without the deviation term it passes it in "
        f"{np.count_nonzero(without > 1)}, which refutes that version. At {LIKE_FIGURE_1} it reaches "
        f"{larger.max():.2f} of the bound in {larger_draws} draws."
    )
    verdict = Verdict.REFUTED if fails_too_often(ratios) or fails_too_often(larger) else Verdict.TESTED
    return Finding(verdict, _METHOD, evidence, draws + larger_draws, witness={"seed": context.seed})
