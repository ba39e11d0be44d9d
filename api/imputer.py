"""A scikit-learn transformer that fills the gaps of a table."""

from __future__ import annotations

import warnings
from numbers import Integral
from typing import Any

import numpy as np

try:
    from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
    from sklearn.impute import MissingIndicator
    from sklearn.utils import check_random_state
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError("LowRankImputer needs scikit-learn 1.6 or later: install the extra 'sklearn'") from error

from rankstage.compat import stored
from rankstage.inputs.arrays import with_limits_by_name
from rankstage.outputs.connectivity import Connectivity
from rankstage.recovering import recover_quietly
from rankstage.solver.problem.cells import Cells, listed
from rankstage.solver.problem.columns import ColumnStatistics
from rankstage.solver.problem.errors import InputError, RecoveryWarning
from rankstage.solver.problem.lowrank import Array, LowRank
from rankstage.solver.problem.structures import General
from rankstage.solver.refits.posterior import RowModel, Rows

_WIDEST = 100  # components; each row of `transform` inverts a matrix of this size
_WORKSPACE = 10_000_000


class LowRankImputer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """Fill NaN from a low-rank fit; observed cells stay as they are.

    `fit` runs `recover`, self-tuned unless `delta` is given, and keeps the mean and the low-rank covariance
    of the recovered rows. `transform` fills any row with its conditional mean under them, without refitting.

    Args:
        random_state: None, a whole number, a `RandomState` or a `Generator`; it draws the held-out cells.
        add_indicator: Append a column of 0 and 1 for each feature that had a gap in `fit`.
        keep_empty_features: For a column with no observation in `fit`: True fills it with 0, and False drops it, as
            scikit-learn's imputers do. None fills it with 0 if `fit` is given a target, since a model cannot take NaN
            and ignores a constant, and otherwise leaves its NaN.
        lower, upper: Limits on the fills, as for `General`.
        outliers: Allow gross errors, in `fit` and in `transform`. They stay in the output, but have no say in a fill.

    Attributes:
        result_: The `Result` of `recover` on the training table.
        rank_: Its rank.
        indicator_: The fitted `MissingIndicator`, or None.
    """

    def __init__(
        self,
        *,
        delta: float | None = None,
        rank: int | None = None,
        tol: float = 1e-6,
        max_iter: int = 20_000,
        random_state: Any = 0,
        add_indicator: bool = False,
        keep_empty_features: bool | None = None,
        lower: Any = None,
        upper: Any = None,
        outliers: bool = False,
    ) -> None:
        self.delta = delta
        self.rank = rank
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state
        self.add_indicator = add_indicator
        self.keep_empty_features = keep_empty_features
        self.lower = lower
        self.upper = upper
        self.outliers = outliers

    def fit(self, X: Any, y: Any = None) -> LowRankImputer:
        table = validate_data(self, X, dtype=np.float64, ensure_all_finite="allow-nan")
        structure = with_limits_by_name(General(lower=self.lower, upper=self.upper), X)
        self._box = structure.box(table.shape[1])
        self.result_ = recover_quietly(
            table,
            structure,
            outliers=self.outliers,
            delta=self.delta,
            rank=self.rank,
            tol=self.tol,
            max_iter=self.max_iter,
            seed=_seed(self.random_state),
        )
        self.rank_ = self.result_.rank
        self.n_iter_ = max(sum(stage.iterations for stage in self.result_.stages), 1)
        self.indicator_ = None
        if self.add_indicator:
            self.indicator_ = MissingIndicator(error_on_new=False).set_output(transform="default").fit(table)
        self._empty = np.isnan(table).all(axis=0)
        self._dropped = self._empty & (self.keep_empty_features is not None and not self.keep_empty_features)
        self._empty_value = 0.0 if self.keep_empty_features or y is not None else np.nan

        # A mixture or a blend has no one covariance, so the rows that it has filled keep its fills.
        self._fills = {}
        if self._ridges():
            gappy = np.isnan(table).any(axis=1)
            self._fills = dict(zip(map(_key, table[gappy]), self.result_.estimate[gappy], strict=True))
        if self.result_.outliers is not None:
            table = np.where(self.result_.outliers.toarray() != 0, np.nan, table)
        connectivity = Connectivity.of(Cells.of(table), hermitian=False)
        self._blocks = None if connectivity.blocks is None else connectivity.blocks[1]
        self._learn(table, connectivity)
        messages = [message for message in self.result_.warnings if message not in connectivity.warnings]
        if self._blocks is not None:
            messages.append("the observations form disconnected blocks, so cells between them get their column's mean")
        for message in messages:
            warnings.warn(message, RecoveryWarning, stacklevel=2)
        return self

    def _ridges(self) -> list[float]:
        members = () if self.result_.tuning is None else self.result_.tuning.chosen.recipe.members
        return [recipe.level for recipe in members if recipe.refit == "gaussian"]

    def _learn(self, table: Array, connectivity: Connectivity) -> None:
        seen = ~np.isnan(table).all(axis=1)  # an empty row teaches nothing, and `transform` gives it the mean
        table = table[seen]
        left = self.result_.factors[0][seen]
        right = self.result_.factors[1]
        statistics = ColumnStatistics.of(Cells.of(table))
        scaled = self.result_.tuning is not None and self.result_.tuning.chosen.recipe.treatment.scaled
        self._scale = statistics.scale if scaled else np.full(table.shape[1], statistics.scale.max())
        right = right / self._scale[:, None]
        squares = np.nansum((left @ right.T - table / self._scale) ** 2, axis=0)
        pooled = np.full(len(squares), squares.sum() / statistics.count.sum())
        variance = (squares + pooled) / (statistics.count + 1) if scaled else pooled
        # Each block has its own mean, since the fit says nothing of the cells between blocks.
        rows, columns = connectivity.blocks or (np.zeros(seen.size, dtype=int), np.zeros(len(right), dtype=int))
        means = np.zeros((max(rows.max(), columns.max()) + 1, left.shape[1]))
        np.add.at(means, rows[seen], left / np.bincount(rows[seen])[rows[seen], None])
        spread = LowRank.from_factors(left - means[rows[seen]], right)
        loadings = spread.right * spread.values / np.sqrt(len(table))
        if ridges := self._ridges():  # such a fit repeats the observed cells, so its noise is not in its residuals
            spreads = np.sum(loadings**2, axis=1)
            variance = variance + min(ridges) * (spreads if scaled else spreads.mean())
            loadings, variance = loadings[:, :_WIDEST], variance + np.sum(loadings[:, _WIDEST:] ** 2, axis=1)
        self._model = RowModel(np.sum(right * means[columns], axis=1), loadings, variance)

    def transform(self, X: Any) -> Array:
        check_is_fitted(self)
        table = validate_data(self, X, dtype=np.float64, ensure_all_finite="allow-nan", reset=False)
        gaps = np.isnan(table)
        standard = np.where(self._empty, np.nan, table / self._scale)
        parts = np.array_split(standard, 1 + len(table) * self._model.loadings.shape[1] ** 2 // _WORKSPACE)
        rows = (Rows(self._model.tame(cells) if self.outliers else cells) for cells in map(Cells.of, parts))
        shifts = np.vstack([self._model.scores(each)[0] for each in rows]) @ self._model.loadings.T
        for block in () if self._blocks is None else np.unique(self._blocks):
            shifts[np.ix_(gaps[:, self._blocks == block].all(axis=1), self._blocks == block)] = 0
        filled = np.where(self._empty, self._empty_value, (self._model.mean + shifts) * self._scale)
        for at in np.flatnonzero(gaps.any(axis=1)) if self._fills else ():
            own = self._fills.get(_key(table[at]), filled[at])
            filled[at] = np.where(np.isnan(own), filled[at], own)
        filled = filled if self._box is None else np.clip(filled, *self._box)
        if self._dropped.any() or (gaps[:, self._empty].any() and not self.keep_empty_features):
            warnings.warn(self._of_empty_columns(), RecoveryWarning, stacklevel=2)
        filled = np.where(gaps, filled, table)[:, ~self._dropped]
        return filled if self.indicator_ is None else np.hstack([filled, self.indicator_.transform(table)])

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        names = super().get_feature_names_out(input_features)
        added = [] if self.indicator_ is None else self.indicator_.get_feature_names_out(names)
        return np.array([*names[~self._dropped], *added], dtype=object)

    def _of_empty_columns(self) -> str:
        fate = (
            "are dropped"
            if self._dropped.any()
            else "are filled with 0"
            if self._empty_value == 0
            else "keep their NaN"
        )
        names = listed(list(super().get_feature_names_out()[self._empty]))
        return f"columns with no observation in fit {fate}: {names}; keep_empty_features chooses what becomes of them"

    def __getstate__(self) -> stored.State:
        state = {**super().__getstate__(), "format_version": stored.PICKLE_FORMAT}
        return state | {"_model": stored.shallow(self._model)} if "_model" in state else state

    def __setstate__(self, state: stored.State) -> None:
        if stored.format_of(state, "LowRankImputer") > 1 and "_model" in state:
            state = state | {"_model": RowModel(**state["_model"])}
        # What earlier formats lack.
        state = {
            "add_indicator": False,
            "keep_empty_features": None,
            "lower": None,
            "upper": None,
            "outliers": False,
        } | state
        if "_model" in state:
            later: stored.State = {
                "indicator_": None,
                "_blocks": None,
                "_box": None,
                "_fills": {},
                "_empty_value": np.nan,
            }
            state = later | {"_dropped": np.zeros_like(state["_empty"])} | state
        super().__setstate__({key: value for key, value in state.items() if key != "format_version"})

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


def _key(row: Array) -> bytes:
    return np.nan_to_num(row, nan=np.inf).tobytes()  # NaN has many bit patterns


def _seed(random_state: Any) -> int:
    if isinstance(random_state, Integral) and int(random_state) >= 0:
        return int(random_state)
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(2**31))
    if random_state is None or isinstance(random_state, np.random.RandomState):
        return int(check_random_state(random_state).randint(2**31 - 1))
    raise InputError(
        f"random_state must be None, a whole number of at least 0, a RandomState or a Generator, not {random_state!r}"
    )
