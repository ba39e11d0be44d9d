"""ADMM for one stage. It takes every structure, and holds the matrix dense.

The stage is to minimise ‖X‖_* − ⟨W, X⟩ subject to ‖𝒜X − b‖ ≤ δ and X ∈ Ω. Write Ω as a spectral set K, such as the PSD
cone or ‖X‖ ≤ R, cut by further convex sets. Let C₁ be the δ-ball, with those cuts that it can be projected on at once,
and let C₂, …, C_p be the rest. The splitting gives each Cᵢ its own copy Zᵢ of X:

    minimise ‖X‖_* − ⟨W, X⟩   subject to   X ∈ K,   Zᵢ ∈ Cᵢ,   Zᵢ = X.

With the multipliers Yᵢ and the penalty σ, the state is Vᵢ = Zᵢ + Yᵢ/σ. An iteration is

    Zᵢ = the projection of Vᵢ on Cᵢ                                    (datafit.py)
    Yᵢ = σ(Vᵢ − Zᵢ)
    X  = argmin over K of ‖X‖_*/(pσ) + ½‖X − M‖²_F,                    (problem/spectral.py)
         where M = mean(Zᵢ − Yᵢ/σ) + W/(pσ)
    Vᵢ ← Vᵢ + 1.6·(X − Zᵢ)                                             (consensus.py)

The step in X lowers each singular value of M by 1/(pσ), and for a large M finds only those that stay above 0
(partial_spectrum.py). Anderson mixing accelerates the step in V. This is consensus ADMM with over-relaxation, as in
Boyd, Parikh, Chu, Peleato and Eckstein, "Distributed optimization and statistical learning via the alternating
direction method of multipliers" (2011).

Section 5 of the paper solves the same stages by a semi-proximal ADMM on their duals, which is in `engines/dual/`.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from rankstage.solver.engines.admm.consensus import Iterate, Splitting
from rankstage.solver.engines.admm.datafit import DataFit, OrthogonalFit
from rankstage.solver.engines.admm.feasibility import ANY_DELTA, refuse_if_infeasible
from rankstage.solver.engines.admm.least_squares import Blocks, least_squares
from rankstage.solver.engines.admm.partial_spectrum import PartialSpectrum
from rankstage.solver.engines.admm.penalty import PenaltySchedule
from rankstage.solver.engines.admm.residuals import measure_residuals, measure_sharp_residuals
from rankstage.solver.engines.plan import LOGGER, SolvePlan
from rankstage.solver.problem.gross import Pull
from rankstage.solver.problem.lowrank import Array, LowRank, Weight, norm
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.solution import Record, Residuals, Solution, StoppingCriteria
from rankstage.solver.problem.spectral import NormBall, PsdCone

_SLOW_ITERATIONS = 100  # from here on, sharper residuals are worth their extra decomposition
_SUSPICIOUS_ITERATIONS = 300  # from here on, the problem may be infeasible
_STALLED_ITERATIONS = 2000
_SHARP_INTERVAL = 4  # iterations
_PARTIAL_SHARP_INTERVAL = 100  # beside partial steps, that decomposition costs as much as many iterations
_STEP_ERROR = 0.3  # of the last disagreement; a smaller one saves a few iterations, and costs more in each
_NEARLY_FEASIBLE = 100  # tolerances


@dataclass(frozen=True)
class _Dual:
    multipliers: Array
    penalty: float


class _Stage:
    """The two steps that depend on W and δ, and the residuals of an iterate."""

    def __init__(self, blocks: Blocks, weight: Weight, delta: float, is_partial: bool = False) -> None:
        self._blocks = blocks
        self._weight = weight
        self._dense_weight = weight.dense()
        self._scaled_weight = 1.0, self._dense_weight
        self._pull = Pull(delta)
        spectral_set = blocks.problem.spectral_set
        self._partial = None
        if is_partial:
            assert isinstance(spectral_set, NormBall | PsdCone)
            self._partial = PartialSpectrum(spectral_set)
        self._accuracy = 0.0
        self.delta = delta
        self.radius = delta
        """That of the ball that is projected on."""
        self.fit: DataFit = blocks.data_fit
        self.sparse: Array | None = None
        """The gross errors S of the last data step, if the stage allows them."""

    @property
    def feasible_delta(self) -> float:
        """The δ at which the problem has to be feasible. Gross errors can take up any misfit."""
        return self.delta if self._weight.costs is None else ANY_DELTA

    def spectral_step(self, point: Array, penalty: float) -> LowRank:
        if self._scaled_weight[0] != penalty:
            self._scaled_weight = penalty, self._dense_weight / penalty
        point += self._scaled_weight[1]
        if self._partial is None:
            return self._blocks.problem.spectral_set.prox(point, 1 / penalty)
        return self._partial.prox(point, 1 / penalty, self._accuracy)

    @property
    def was_whole(self) -> bool:
        """Whether the last spectral step was from a whole decomposition. Only then are its residuals certain."""
        return self._partial is None or self._partial.was_whole

    def set_accuracy(self, iterate: Iterate, may_be_last: bool) -> None:
        """Let the next spectral step err by a share of this iterate's disagreement, or not at all if it may end."""
        self._accuracy = 0.0 if may_be_last else _STEP_ERROR * iterate.disagreement_norm

    def data_step(self, point: Array, penalty: float) -> Array:
        if self._weight.costs is None:
            return self.fit.project(point, self.radius)
        assert isinstance(self.fit, OrthogonalFit)
        matrix, self.sparse = self.fit.absorb(point, self._weight.costs / penalty, self._pull)
        return matrix

    def ball_multipliers(self, iterate: Iterate) -> Array:
        state = iterate.copies[0] + iterate.scaled_multipliers[0]
        return iterate.penalty * self.fit.multipliers(state, self.radius)

    def residuals(self, iterate: Iterate) -> Residuals:
        return measure_residuals(self._blocks, iterate, self._weight, self.sparse)

    def closer_look(self, iterate: Iterate, first: Residuals, iterations: int, stopping: StoppingCriteria) -> Residuals:
        """Return the residuals that decide whether to stop. They cost more than the `first`, and are not always due."""
        residuals = first
        interval = _SHARP_INTERVAL if self.was_whole else _PARTIAL_SHARP_INTERVAL
        if iterations >= _SLOW_ITERATIONS and iterations % interval == 0 and first.primal <= stopping.tolerance:
            sharper = measure_sharp_residuals(self._blocks, iterate, self._weight, self._dense_weight, self.sparse)
            residuals = min(first, sharper, key=lambda candidate: candidate.worst)
        if residuals.worst <= stopping.tolerance or iterations == stopping.max_iterations:
            violation = self._blocks.problem.violation(iterate.matrix, self.delta, self.sparse)
            residuals = replace(residuals, primal=max(residuals.primal, violation))
        return residuals


class AdmmEngine:
    name = "admm"

    def __init__(self, problem: Problem, plan: SolvePlan) -> None:
        self.problem = problem
        self._blocks = Blocks(problem, may_round=plan.precision == "single")
        self._is_partial = plan.spectrum == "partial"
        self._records = plan.records
        self._feasible_from = math.inf

    def solve(
        self, weight: Weight, delta: float, stopping: StoppingCriteria, start: Solution | None = None
    ) -> Solution:
        stage = _Stage(self._blocks, weight, delta, self._is_partial)
        if stage.fit.floor > stage.feasible_delta + stopping.tolerance * self.problem.magnitude:
            self._check_feasible(stage.feasible_delta, stopping)
        state, first_penalty = self._starting_point(delta, start)
        splitting = Splitting(stage.spectral_step, [stage.data_step, *self._blocks.others], state, first_penalty)
        penalty = PenaltySchedule(first_penalty, stopping.tolerance)
        history = []

        for iterations in range(1, stopping.max_iterations + 1):
            iterate = splitting.step()
            measured = stage.residuals(iterate)
            residuals = stage.closer_look(iterate, measured, iterations, stopping)
            history.append((residuals.primal, residuals.dual))
            is_met = residuals.worst <= stopping.tolerance
            converged = is_met and stage.was_whole
            if converged:
                self._feasible_from = min(self._feasible_from, stage.feasible_delta)
                break
            stage.set_accuracy(iterate, may_be_last=is_met or iterations + 1 == stopping.max_iterations)
            if self._is_slow(iterations, measured, stopping) or penalty.has_run_away(iterate):
                self._rescue_slow_solve(stage, iterations, stopping)
            penalty.balance_if_due(splitting, iterate, iterations, measured, is_widened=stage.radius != delta)

        dual = _Dual(iterate.multipliers, iterate.penalty)
        record = Record(stage.ball_multipliers(iterate), np.array(history)) if self._records else None
        return Solution(iterate.matrix, residuals, iterations, converged, dual, stage.sparse, record=record)

    def fit(self, start: LowRank, rank: int, stopping: StoppingCriteria) -> Solution:
        return least_squares(self._blocks, stopping, start, rank)

    def _is_slow(self, iterations: int, residuals: Residuals, stopping: StoppingCriteria) -> bool:
        """Beside partial steps, a search for infeasibility takes far longer than the end of a nearly feasible solve."""
        if self._is_partial and residuals.primal <= _NEARLY_FEASIBLE * stopping.tolerance:
            return iterations >= _STALLED_ITERATIONS
        return iterations >= _SUSPICIOUS_ITERATIONS

    def _rescue_slow_solve(self, stage: _Stage, iterations: int, stopping: StoppingCriteria) -> None:
        """Rule out three causes: the rounding of 𝒜𝒜*, an empty feasible set, and one with no interior."""
        if self._blocks.data_fit.is_rounded:
            LOGGER.debug("ADMM is slow after %d iterations, so A is reduced again in double precision", iterations)
            self._blocks = Blocks(self.problem)
            stage.fit = self._blocks.data_fit
        self._check_feasible(stage.feasible_delta, stopping)
        if iterations == _STALLED_ITERATIONS and self.problem.spectral_set.psd:
            # A feasible set with no interior has no multipliers. Half the tolerance gives it one.
            LOGGER.debug("ADMM has stalled after %d iterations, so delta is widened by half the tolerance", iterations)
            stage.radius = stage.delta + stopping.tolerance * self.problem.magnitude / 2

    def _check_feasible(self, delta: float, stopping: StoppingCriteria) -> None:
        if delta < self._feasible_from:
            refuse_if_infeasible(self.problem, delta, replace(stopping, max_iterations=5000), self._blocks)
            self._feasible_from = delta

    def _starting_point(self, delta: float, start: Solution | None) -> tuple[Array, float]:
        """Return the state V and the penalty σ."""
        blocks = self._blocks
        if start is None or not start.matrix.rank:
            state = blocks.spread(blocks.data_fit.project(blocks.blank(), delta))
        else:
            state = blocks.spread(start.matrix.dense())
            if isinstance(start.dual, _Dual):
                return state + start.dual.multipliers / start.dual.penalty, start.dual.penalty
        return state, math.sqrt(min(self.problem.shape)) / (norm(state[0]) or self.problem.magnitude)
