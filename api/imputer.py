"""A scikit-learn transformer that fills the gaps of a table."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

try:
    from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError("LowRankImputer needs scikit-learn 1.6 or later: install the extra 'sklearn'") from error

from rankstage import stored
from rankstage.entry_point import recover
from rankstage.solver.model.cells import Cells
from rankstage.solver.model.columns import ColumnStatistics
from rankstage.solver.model.errors import RecoveryWarning
from rankstage.solver.model.lowrank import Array, LowRank
from rankstage.solver.refits.posterior import RowModel, Rows


class LowRankImputer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """Fill NaN from a low-rank fit; observed cells stay as they are.

    `fit` runs `recover`, self-tuned unless `delta` is given, and keeps the mean and the low-rank covariance
    of the recovered rows. `transform` fills any row with its conditional mean under them, without refitting.

    Attributes:
        result_: The `Result` of `recover` on the training table.
        rank_: Its rank.
    """

    def __init__(
        self,
        *,
        delta: float | None = None,
        rank: int | None = None,
        tol: float = 1e-6,
        max_iter: int = 20_000,
        random_state: int = 0,
    ) -> None:
        self.delta = delta
        self.rank = rank
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state

    def fit(self, X: Any, y: Any = None) -> LowRankImputer:
        table = validate_data(self, X, dtype=np.float64, ensure_all_finite="allow-nan")
        gaps = np.isnan(table)
        seen = ~gaps.all(axis=1)  # an empty row teaches nothing, and `transform` gives it the mean
        table = table[seen] if seen.any() else table
        self.result_ = recover(
            table,
            delta=self.delta,
            rank=self.rank,
            tol=self.tol,
            max_iter=self.max_iter,
            seed=self.random_state,
        )
        self.rank_ = self.result_.rank
        self.n_iter_ = max(sum(stage.iterations for stage in self.result_.stages), 1)
        self._empty = gaps.all(axis=0)

        cells, (left, right) = Cells.of(table), self.result_.factors
        statistics = ColumnStatistics.of(cells)
        scaled = self.result_.tuning is not None and self.result_.tuning.chosen.recipe.treatment.scaled
        self._scale = statistics.scale if scaled else np.full(table.shape[1], statistics.scale.max())
        right = right / self._scale[:, None]
        spread = LowRank.from_factors(left - left.mean(axis=0), right)
        squares = np.nansum((left @ right.T - table / self._scale) ** 2, axis=0)
        pooled = np.full(len(squares), squares.sum() / len(cells))
        variance = (squares + pooled) / (statistics.count + 1) if scaled else pooled
        loadings = spread.right * spread.values / np.sqrt(len(table))
        self._model = RowModel(right @ left.mean(axis=0), loadings, variance)
        return self

    def transform(self, X: Any) -> Array:
        check_is_fitted(self)
        table = validate_data(self, X, dtype=np.float64, ensure_all_finite="allow-nan", reset=False)
        scores, _ = self._model.scores(Rows(Cells.of(np.where(self._empty, np.nan, table / self._scale))))
        filled = (self._model.mean + scores @ self._model.loadings.T) * self._scale
        filled[:, self._empty] = np.nan
        if np.isnan(table[:, self._empty]).any():
            warnings.warn("columns with no observation in fit keep their NaN", RecoveryWarning, stacklevel=2)
        return np.asarray(np.where(np.isnan(table), filled, table))

    def __getstate__(self) -> stored.State:
        state = {**super().__getstate__(), "format_version": stored.PICKLE_FORMAT}
        return state | {"_model": stored.shallow(self._model)} if "_model" in state else state

    def __setstate__(self, state: stored.State) -> None:
        if stored.format_of(state, "LowRankImputer") > 1 and "_model" in state:
            state = state | {"_model": RowModel(**state["_model"])}
        super().__setstate__({key: value for key, value in state.items() if key != "format_version"})

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags
