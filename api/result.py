"""What `recover` returns."""

from __future__ import annotations

import contextlib
import inspect
import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from rankstage.applied.interface.model import Model
from rankstage.applied.intervals.cell_intervals import Intervals
from rankstage.applied.intervals.training import TrainingData
from rankstage.compat import format3, stored
from rankstage.compat.plain import State, shallow
from rankstage.compat.records import Tuning
from rankstage.outputs.layout import Layout
from rankstage.outputs.levels import narrow_to_levels
from rankstage.outputs.records import Convergence
from rankstage.outputs.records import Stage as Stage
from rankstage.outputs.records import Status as Status
from rankstage.outputs.summary import Summary
from rankstage.solver.problem.errors import InputError
from rankstage.solver.problem.lowrank import Array, Factors, LowRank
from rankstage.tools.printing import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PLOTTED_AT_ONCE = 250_000  # cells; a larger result's plot has intervals only once they have been asked for


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Result:
    """The answer of `recover`. Print it to see which model made it, and how far to trust it.

    The recovered matrix is `estimate`. For its accuracy, read `column_errors` for each column of a table and
    `interval()` for each cell, or look at `plot()`. Read the `warnings` before you use it.

    Example:
        >>> from math import nan
        >>> from rankstage import recover
        >>> result = recover([[1, 2, 3, 4], [2, 4, nan, 8], [3, 6, 9, 12], [4, 8, 12, 16], [nan, 10, 15, 20]])
        >>> print(result.estimate[1].round(2), result.rank, result.status.value)
        [2. 4. 6. 8.] 1 converged

    Attributes:
        model: The `Model` that made the numbers, with its `name`, `parameters` and `parts`.
        factors: `(left, right)`, whose product `left @ right.conj().T` is the fitted matrix X. The estimate differs
            from X only at cells that were kept, clipped, rounded to a category or left undetermined.
        rank: That of X; for a series, its order. A Hankel matrix's counts the singular values above the norm of one
            row of noise, so its `factors` can be wider.
        status: A `Status`: how the recovery ended. `status.advice` says what to do next.
        warnings: The messages that `recover` warned with.
        outliers: Under `outliers=True`, the gross errors found (observation minus estimate), as a sparse array. Else
            None.
        stages: A `Stage` for each one of Algorithm 1 that the model is or started from. After self-tuning they are
            those of the centred and scaled data. A model that runs none lists its own fit as one.
        delta: Their δ, or else the misfit ‖𝒜X − b‖.
        engine: "admm" or "factored" for the stages; otherwise "newton", or "refit" for any other method.
        refit: The family of the model: "none" for the stages' own matrix, "least squares", "posterior" for a shrunk
            fit of low rank, "gaussian" for a distribution of full rank, "offsets" for biased ALS, "autoregression",
            "maximum determinant", or "blend" for an average.
        tuning: What self-tuning tried, or None if it did not run. `held_out` counts the hidden observations, and
            `chosen` and each of the `trials` have a `name` and an `error`.
    """

    __signature__ = inspect.Signature()  # only `recover` makes one, so `help` is not to open with the constructor

    model: Model
    factors: Factors
    rank: int
    status: Status
    warnings: tuple[str, ...] = ()
    outliers: Any = None
    stages: tuple[Stage, ...]
    delta: float
    engine: str
    refit: str
    tuning: Tuning | None
    # Pickles hold the next two under these names.
    _present: Layout
    _evidence: TrainingData | None = None
    _column_errors: Array | None = None
    _convergence: Convergence | None = None

    def __getstate__(self) -> State:
        """With the estimate if it has been built, since the user may have edited it."""
        state = {key: value for key, value in vars(self).items() if key not in ("_present", "_intervals")}
        return state | {
            "format_version": stored.PICKLE_FORMAT,
            "model": stored.model_state(self.model),
            "status": self.status.value,
            "stages": [shallow(stage) for stage in self.stages],
            "tuning": stored.tuning_state(self.tuning),
            "form": stored.layout_state(self._present),
            "_evidence": stored.training_state(self._evidence),
            "_convergence": None if self._convergence is None else shallow(self._convergence),
        }

    def __setstate__(self, state: State) -> None:
        version = stored.format_of(state, "Result")
        own = {key: value for key, value in state.items() if key not in ("format_version", "form")}
        if version > 1:
            own["status"] = Status(state["status"])
            own["stages"] = tuple(Stage(**stage) for stage in state["stages"])
            own["tuning"] = stored.tuning_from(state["tuning"])
            own["_present"] = stored.layout_from(state["form"])
            own["_evidence"] = stored.training_from(state.get("_evidence"))
        own["model"] = stored.model_from(state["model"]) if version > 3 else format3.model_from(own)
        if state.get("_convergence"):
            own["_convergence"] = Convergence(**state["_convergence"])
        vars(self).update(own)

    @cached_property
    def estimate(self) -> Any:
        """The matrix or series in the form that the data came in. It is built on first use."""
        return self._present(self.factors)

    def _at(self, rows: Array, columns: Array) -> Array:
        """The estimate at some cells, without forming it."""
        return self._present.at(self.factors, *self._present.solver_places(rows, columns))

    def _fit_at(self, *places: Array) -> Array:
        """The same for a matrix or a series, but with the fit in the place of a kept cell."""
        return self._present.fit_at(self.factors, *self._present.solver_places(*places))

    @property
    def converged(self) -> bool:
        """False if a solve missed its tolerance. A model that takes a set number of steps has none to miss."""
        return self.status is not Status.ITERATION_LIMIT

    @property
    def held_out_error(self) -> float | None:
        """The root mean square error on the observations that self-tuning held out; None if it did not run."""
        return None if self.tuning is None else self.tuning.chosen.error

    @property
    def column_errors(self) -> Any:
        """The held-out error of each column of a table, in its units: a Series for a DataFrame, and else an array.

        It is NaN for a column of which no cell was held out, and None altogether if self-tuning did not run on a table.
        """
        return None if self._column_errors is None else self._present.by_column(self._column_errors)

    def interval(self, level: float = 0.9) -> tuple[Any, Any]:
        """(low, high) for each cell's value, in the form of the estimate. The first call fits again up to 20 times.

        A gap's value lies inside with probability about `level`, if the gaps are like the cells that can be held out.

        Args:
            level: Between 0 and 1.

        Raises:
            InputError: If too few observations can be held out, or the data are not real cells.
        """
        low, _, high = self._interval_ends(level)
        return self._present.labelled(low), self._present.labelled(high)

    def _interval_ends(self, level: float) -> tuple[Array, Array, Array]:
        """The low ends, the estimate and the high ends, in the solver's order."""
        intervals = self._intervals
        estimate = self._present.values(self.factors)
        if not self._present.levels:
            low, high = intervals.around(estimate, level)
            return low, estimate, high
        low, high = intervals.around(self._present.values(self.factors, rounded=False), level)
        low = np.minimum(low, estimate)
        high = np.maximum(high, estimate)
        narrow_to_levels(low, high, self._present.levels)
        return low, estimate, high

    @cached_property
    def _intervals(self) -> Intervals:
        if self._evidence is None:
            raise InputError("intervals need observed cells, which Sensing data and results of release 0.1 do not keep")
        layout = self._present
        return Intervals(self._evidence, layout.structure, layout.in_solver_order(self.factors), self.model)

    def plot(self) -> Figure:
        """The spectrum, the models that were tried, the 90% intervals and the gross errors, as far as there are any."""
        from rankstage.outputs.plot import Gaps, Scores, diagnostic_figure

        if "delta" in self.model.parameters:
            spectra = {f"stage {k}": stage.singular_values for k, stage in enumerate(self.stages, 1)}
        else:
            spectra = {self.model.name: LowRank.from_factors(*self.factors).values}
        gaps = None
        if self._evidence is not None:
            ends = None
            known = self._evidence.known
            if "_intervals" in vars(self) or math.prod(known.shape) <= _PLOTTED_AT_ONCE:
                with contextlib.suppress(InputError):
                    ends = self._interval_ends(0.9)
            gaps = Gaps(known, ends, self.outliers, self._present)
        scores = None
        if self.tuning is not None:
            scores = Scores([trial.named_score for trial in self.tuning.trials], self.tuning.chosen.named_score)
        return diagnostic_figure(spectra, scores, gaps)

    def __repr__(self) -> str:
        summary = Summary(self.model, self.rank, self.delta, self.status, self.stages, self._convergence)
        if self.tuning is not None:
            observed = None if self._evidence is None else self._evidence.observed
            summary.add_held_out(self.tuning.held_out, self.tuning.chosen.error, self._column_errors, observed)
        if self.outliers is not None:
            summary.add_outliers(self.outliers.nnz)
        return printable(str(summary))
