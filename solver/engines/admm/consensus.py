"""Consensus ADMM as a fixed-point iteration: one spectral step, and a proximal step for each other block."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rankstage.solver.engines.admm.anderson import Anderson
from rankstage.solver.problem.lowrank import Array, LowRank, norm

Block = Callable[[Array, float], Array]
"""A proximal step, given the point and the penalty σ."""
SpectralStep = Callable[[Array, float], LowRank]
"""The step in X, given the point, which it may overwrite, and pσ."""

_RELAXATION = 1.6


@dataclass(frozen=True)
class Iterate:
    """The spectral step's X, and for each block its copy Zᵢ, Yᵢ/σ and the disagreement X − Zᵢ."""

    matrix: LowRank
    copies: Array
    scaled_multipliers: Array
    disagreement: Array
    penalty: float

    @cached_property
    def multipliers(self) -> Array:
        return self.penalty * self.scaled_multipliers

    @cached_property
    def disagreement_norm(self) -> float:
        return norm(self.disagreement)

    @cached_property
    def total_disagreement(self) -> Array:
        """Σ(X − Zᵢ)."""
        return _total(self.disagreement)


def _total(stack: Array) -> Array:
    """Return the sum over the blocks. A large problem's time goes to passes over memory, so one block is not copied."""
    return np.asarray(stack[0] if len(stack) == 1 else stack.sum(axis=0))


class Splitting:
    """The state is vᵢ = Zᵢ + Yᵢ/σ for each block."""

    def __init__(
        self,
        spectral_step: SpectralStep,
        blocks: Sequence[Block],
        state: Array,
        penalty: float,
        relaxation: float = _RELAXATION,
    ) -> None:
        self._spectral_step = spectral_step
        self._blocks = blocks
        self._relaxation = relaxation
        self._state = state
        self._penalty = penalty
        self._anderson = Anderson(state)
        self._anchor: Iterate | None = None

    def step(self) -> Iterate:
        state = self._state
        penalty = self._penalty
        parts = [block(part, penalty) for block, part in zip(self._blocks, state, strict=True)]
        copies = parts[0][None] if len(parts) == 1 else np.stack(parts)
        scaled = state - copies
        mean = _total(copies - scaled)
        if len(parts) > 1:
            mean /= len(parts)
        matrix = self._spectral_step(mean, penalty * len(parts))
        disagreement = matrix.dense() - copies
        self._state = self._anderson.advance(state, self._relaxation * disagreement)
        return Iterate(matrix, copies, scaled, disagreement, penalty)

    def restart(self, iterate: Iterate, penalty: float) -> None:
        self._state = iterate.copies + iterate.multipliers / penalty
        self._penalty = penalty
        self._anderson.reset()

    def balance(self, iterate: Iterate, least: float, largest: float) -> None:
        """Move σ towards ‖ΔY‖/‖ΔZ‖ since the last call, which balances primal and dual residuals."""
        anchor = self._anchor
        self._anchor = iterate
        if anchor is None:
            return
        primal = norm(iterate.copies - anchor.copies) * iterate.penalty
        dual = norm(iterate.multipliers - anchor.multipliers)
        factor = math.sqrt(min(max(dual / primal, 1e-2), 1e2)) if primal else 10.0
        factor = min(max(factor, least / iterate.penalty), largest / iterate.penalty)
        if dual and not 1 / 1.5 < factor < 1.5:
            self.restart(iterate, iterate.penalty * factor)
