"""A shrunk fit that grows by the components that stand out of its residuals."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from rankstage.solver.engines.alternating.blocks import BlockTable
from rankstage.solver.engines.alternating.spectrum import leading_spectrum
from rankstage.solver.engines.alternating.sweeps import sweep_with_priors
from rankstage.solver.engines.plan import MOST_SWEPT_RANK
from rankstage.solver.engines.shared.threads import one_blas_thread
from rankstage.solver.problem.lowrank import Array, LowRank

PAST_THE_EDGE = 1.1
"""No singular value of noise is so far past the edge of its spectrum."""
MET = 1e-4
"""A relative misfit at which the residuals are no noise, but what the sweeps have yet to remove."""
CLEAR = 4.0
"""A component of so many times the least visible value is far above the noise."""
_AT_ONCE = 12  # components, where the rank is not known
_SETTLED = 0.005  # of the misfit: a sweep that gains less is the last
_MOST_SWEEPS = 30
_LEAST_NOISE = 1e-6  # of the cells' size; without any, the equations of a short line are singular
_DEAD = 1e-7


@dataclass(frozen=True)
class ShrunkFit:
    matrix: LowRank
    column_misfits: Array
    """The sum of the squared residuals in each column."""
    sweeps: int = 0
    is_clear: bool = False
    """Whether the sweeps have settled, and each component is far above the noise."""

    @classmethod
    def zero(cls, table: BlockTable) -> ShrunkFit:
        return cls(LowRank.zero((table.shape[0], table.shape[1])), table.column_squares)

    @property
    def misfit(self) -> float:
        return math.sqrt(self.column_misfits.sum())

    def noise_variance(self, table: BlockTable) -> float:
        """The fit has taken up a part of the noise."""
        spare = max(table.size - self.matrix.rank * sum(table.shape), table.size / 4)
        return self.misfit**2 / spare

    def meets(self, table: BlockTable) -> bool:
        return self.misfit <= MET * math.sqrt(table.column_squares.sum())


def grow(
    table: BlockTable, most_rank: int | None, seed: int, progress: Callable[[str], None], misfit: float = 0.0
) -> ShrunkFit:
    """Until nothing stands out, a component is faint, or the fit has the `most_rank` or is within the `misfit`."""
    random = np.random.default_rng(seed)
    fit = ShrunkFit.zero(table)
    while fit.matrix.rank != most_rank and fit.misfit > misfit and not fit.meets(table):
        rank = fit.matrix.rank
        count = _AT_ONCE if most_rank is None else min(most_rank - rank, 2 * _AT_ONCE)
        spectrum = leading_spectrum(table.minus(fit.matrix.factors()) if rank else table, count, random)
        found = spectrum.ratios > PAST_THE_EDGE
        if not found.any():
            break
        if rank + found.sum() > MOST_SWEPT_RANK:
            return replace(fit, is_clear=False)
        left, right = (
            np.hstack([old, new[:, found]]) for old, new in zip(fit.matrix.factors(), spectrum.factors, strict=True)
        )
        fit = settle(table, replace(fit, matrix=LowRank.from_factors(left, right)), progress)
        if not fit.is_clear or fit.matrix.rank <= rank:
            return replace(fit, is_clear=False)
    return fit


def settle(table: BlockTable, fit: ShrunkFit, progress: Callable[[str], None]) -> ShrunkFit:
    """Sweeps, each with the noise and the priors that the one before it has left."""
    least_variance = _LEAST_NOISE**2 * table.column_squares.sum() / table.size
    is_settled = False
    for count in range(_MOST_SWEEPS):
        if is_settled or not fit.matrix.rank:
            break
        swept = sweep_with_priors(table, fit.matrix.factors(), max(fit.noise_variance(table), least_variance))
        gains = swept.misfit < (1 - _SETTLED) * fit.misfit
        fit = ShrunkFit(swept.matrix().trimmed(_DEAD), swept.column_misfits, fit.sweeps + 1)
        progress(f"sweep {fit.sweeps} at rank {fit.matrix.rank}")
        is_settled = (count > 0 and not gains) or fit.meets(table)
    return replace(fit, is_clear=is_settled and _is_far_above_the_noise(table, fit))


def shrink(table: BlockTable, start: LowRank, progress: Callable[[str], None]) -> ShrunkFit:
    """`settle` from a matrix that another method has found."""
    with one_blas_thread():
        return settle(table, ShrunkFit(start, table.minus(start.factors()).column_squares), progress)


def _is_far_above_the_noise(table: BlockTable, fit: ShrunkFit) -> bool:
    visible = least_visible_value(math.sqrt(fit.noise_variance(table)), table.shape, table.size)
    return bool(fit.matrix.rank and fit.matrix.values[-1] > CLEAR * visible)


def least_visible_value(noise: float, shape: tuple[int, ...], cells: int) -> float:
    """With a share p known, a component shows once its singular value is past σ·(n₁n₂)^¼/√p."""
    entries = math.prod(shape)
    return float(noise * math.sqrt(entries / cells) * entries**0.25)
