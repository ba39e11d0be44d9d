"""What `recover` returns."""

from __future__ import annotations

import contextlib
import math
from dataclasses import dataclass, field
from enum import Enum
from functools import cached_property
from typing import TYPE_CHECKING, Any

from rankstage.compat import stored
from rankstage.outputs.layout import Layout
from rankstage.solver.problem.errors import InputError
from rankstage.solver.problem.lowrank import Array, Factors, LowRank
from rankstage.solver.tuning.recipe import Tuning

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from rankstage.intervals import Intervals

_PLOTTED_AT_ONCE = 250_000  # cells; a larger result's plot has intervals only once they have been asked for


class Status(Enum):
    CONVERGED = "converged"
    ITERATION_LIMIT = "iteration limit"
    NO_LOW_RANK = "no low rank"
    SUSPECT = "suspect"

    @property
    def advice(self) -> str:
        return {
            Status.CONVERGED: "Every solve met its tolerances.",
            Status.ITERATION_LIMIT: "A solve did not converge: raise max_iter, loosen tol, or use a larger delta "
            "or a lower rank.",
            Status.NO_LOW_RANK: "Found no low rank in these data, so do not trust the filled entries; if you "
            "gave delta, it may be below the noise.",
            Status.SUSPECT: "The solves met their tolerances, but the answer failed a check: see its warnings.",
        }[self]


@dataclass(frozen=True)
class Stage:
    """One convex stage. `objective` is ‖X‖_* − ⟨W, X⟩ plus any cost of S; the residuals are relative."""

    objective: float
    rank: int
    iterations: int
    primal_infeasibility: float
    dual_infeasibility: float
    gap: float
    converged: bool
    seconds: float
    singular_values: Array = field(repr=False)
    gross_errors: Array | None = field(default=None, repr=False)
    """S under `outliers=True` and a given δ: one value for each observation, row by row."""


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    factors: Factors
    """(left, right) with X = left @ right.conj().T."""
    rank: int
    delta: float
    status: Status
    stages: tuple[Stage, ...]
    engine: str
    refit: str
    """What followed the stages: "none", "least squares", "posterior", or another model's name."""
    tuning: Tuning | None
    """What self-tuning chose and tried; None if it did not run."""
    _present: Layout
    warnings: tuple[str, ...] = ()
    """The messages that `recover` warned with."""
    outliers: Any = None
    """Under `outliers=True`, the gross errors found (observation minus estimate), as a sparse array."""
    _evidence: stored.TrainingData | None = None

    def __getstate__(self) -> stored.State:
        """With the estimate if it has been built, since the user may have edited it."""
        state = {key: value for key, value in vars(self).items() if key not in ("_present", "_intervals")}
        return state | {
            "format_version": stored.PICKLE_FORMAT,
            "status": self.status.value,
            "stages": [stored.shallow(stage) for stage in self.stages],
            "tuning": stored.tuning_state(self.tuning),
            "_evidence": stored.evidence_state(self._evidence),
            "form": stored.form_state(self._present),
        }

    def __setstate__(self, state: stored.State) -> None:
        if stored.format_of(state, "Result") > 1:
            state = {key: value for key, value in state.items() if key not in ("format_version", "form")} | {
                "status": Status(state["status"]),
                "stages": tuple(Stage(**stage) for stage in state["stages"]),
                "tuning": stored.tuning_from(state["tuning"]),
                "_evidence": stored.evidence_from(state.get("_evidence")),
                "_present": stored.form_from(state["form"]),
            }
        vars(self).update(state)

    @cached_property
    def estimate(self) -> Any:
        """The matrix or series in the form that the data came in. It is built on first use."""
        return self._present(self.factors)

    def _at(self, rows: Array, columns: Array) -> Array:
        """The estimate at some cells, without forming it."""
        order = self._present.order
        left = self.factors[0]
        if order is None:
            return self._present.at(self.factors, rows, columns)
        return self._present.at((left, left), rows, order[columns])

    @property
    def converged(self) -> bool:
        return self.status is not Status.ITERATION_LIMIT

    @property
    def held_out_error(self) -> float | None:
        """The root mean square error on the observations that self-tuning held out."""
        return None if self.tuning is None else self.tuning.chosen.error

    def interval(self, level: float = 0.9) -> tuple[Any, Any]:
        """(low, high) for each cell's value, in the form of the estimate. The first call fits again up to 20 times.

        A gap's value lies inside with probability about `level`, if the gaps are like the cells that can be held out.

        Raises:
            InputError: If too few observations can be held out, or the data are not real cells.
        """
        low, _, high = self._intervals.at(level)
        return self._present.labelled(low), self._present.labelled(high)

    @cached_property
    def _intervals(self) -> Intervals:
        from rankstage.intervals import Intervals

        if self._evidence is None:
            raise InputError("intervals need observed cells, which Sensing data and results of release 0.1 do not keep")
        return Intervals(self._evidence, self._present, self.factors)

    def plot(self) -> Figure:
        """The spectrum by stage, the tuning curve, the 90% intervals and the gross errors, as far as there are any."""
        from rankstage.outputs.plot import Gaps, diagnostic_figure

        spectra = {f"stage {k}": stage.singular_values for k, stage in enumerate(self.stages, 1)}
        gaps = None
        if self._evidence is not None:
            ends = None
            known = self._evidence.observed.joined(self._evidence.fixed)
            if "_intervals" in vars(self) or math.prod(known.shape) <= _PLOTTED_AT_ONCE:
                with contextlib.suppress(InputError):
                    ends = self._intervals.at(0.9)
            gaps = Gaps(known, ends, self.outliers, self._present)
        return diagnostic_figure(spectra or {"fit": LowRank.from_factors(*self.factors).values}, self.tuning, gaps)

    def __repr__(self) -> str:
        lines = [f"rank {self.rank}, delta {self.delta:.6g}, refit: {self.refit}, status: {self.status.value}"]
        if self.stages:
            lines.append("stage  rank     objective  iterations   primal     dual      gap  seconds")
        lines += [
            f"{k:5d} {stage.rank:5d} {stage.objective:13.6g} {stage.iterations:11d} "
            f"{stage.primal_infeasibility:8.1e} {stage.dual_infeasibility:8.1e} {stage.gap:8.1e} "
            f"{stage.seconds:8.2f}"
            for k, stage in enumerate(self.stages, 1)
        ]
        if self.converged and not all(stage.converged for stage in self.stages):
            lines.append("the early stages were stopped short on purpose, at the gaps shown; the last one converged")
        if self.tuning is not None:
            lines.append(
                f"self-tuned, {self.tuning.chosen.recipe.treatment}: root mean square error "
                f"{self.held_out_error:.4g} on {self.tuning.held_out} held-out observations"
            )
        if self.outliers is not None:
            lines.append(f"cells with gross errors: {self.outliers.nnz}")
        if self.status is not Status.CONVERGED:
            lines.append(self.status.advice)
        return "\n".join(lines)
