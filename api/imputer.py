"""A scikit-learn transformer that fills the gaps of a table."""

from __future__ import annotations

import warnings
from dataclasses import replace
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

from rankstage.answering import answer
from rankstage.applied.intervals.features import TableFeatures
from rankstage.applied.rows.base import AffineRows, RowModel
from rankstage.applied.rows.guards import LinkedRows, ScreenedRows, WithoutColumnsRows
from rankstage.compat import stored
from rankstage.compat.plain import State, from_plain, to_plain
from rankstage.compat.released_imputer import upgrade_imputer
from rankstage.inputs.arrays import as_pandas_if_polars, categorical_columns, with_limits_by_name
from rankstage.inputs.request import check_request
from rankstage.outputs.connectivity import LEFT_AS_NAN, Connectivity
from rankstage.outputs.levels import round_table
from rankstage.solver.problem.cells import Cells, listed
from rankstage.solver.problem.columns import ColumnStatistics
from rankstage.solver.problem.errors import InputError, RecoveryWarning
from rankstage.solver.problem.lowrank import Array
from rankstage.solver.problem.structures import General


class LowRankImputer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """Fill NaN from the model that `recover` fits to the training table; observed cells stay as they are.

    `fit` runs `recover`, self-tuned unless `delta` or `rank` is given, so the model need not be of low rank:
    `result_.model` names it. `transform` fills every row by that model, from the row's own cells and without refitting.

    It is a scikit-learn transformer, and needs the extra `sklearn`.

    Args:
        delta: As in `recover`: run the paper's Algorithm 1 with this bound on the misfit.
        rank: As in `recover`: fit at most this rank.
        tol: As in `recover`.
        max_iter: As in `recover`.
        random_state: None, a whole number, a `RandomState` or a `Generator`; it draws the held-out cells.
        add_indicator: Append a column of 0 and 1 for each feature that had a gap in `fit`.
        keep_empty_features: For a column with no observation in `fit`: True fills it with 0, and False drops it, as
            scikit-learn's imputers do. None fills it with 0 if `fit` is given a target, since a model cannot take NaN
            and ignores a constant, and otherwise leaves its NaN.
        lower: The least value of a fill, as for `General`.
        upper: The largest.
        outliers: Allow gross errors, in `fit` and in `transform`. They stay in the output, but have no say in a fill.

    Attributes:
        result_: The `Result` of `recover` on the training table.
        rank_: Its rank.
        indicator_: The fitted `MissingIndicator`, or None.
        n_iter_: The iterations of that fit, and at least 1.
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
        """Choose and fit the model.

        Args:
            X: The training table, with NaN for its gaps.
            y: Not used in the fit. See `keep_empty_features`.
        """
        table = validate_data(self, as_pandas_if_polars(X), dtype=np.float64, ensure_all_finite="allow-nan")
        structure = with_limits_by_name(General(lower=self.lower, upper=self.upper), X)
        self._box = structure.box(table.shape[1])
        options = {name: getattr(self, name) for name in ("outliers", "delta", "rank", "tol", "max_iter")}
        request = check_request(table, structure, seed=_seed(self.random_state), **options)
        self.result_, fitted = answer(replace(request, categories=categorical_columns(X)))
        self.rank_ = self.result_.rank
        self.n_iter_ = max(sum(stage.iterations for stage in self.result_.stages), 1)
        self.indicator_ = None
        if self.add_indicator:
            self.indicator_ = MissingIndicator(error_on_new=False).set_output(transform="default").fit(table)
        self._empty = np.isnan(table).all(axis=0)
        self._dropped = self._empty & (self.keep_empty_features is not None and not self.keep_empty_features)
        self._empty_value = 0.0 if self.keep_empty_features or y is not None else np.nan

        if self.result_.outliers is not None:
            table = np.where(self.result_.outliers.toarray() != 0, np.nan, table)
        known = Cells.of(table)
        connectivity = Connectivity.of(known, structure)
        assert fitted.row_model is not None
        self._rows = self._guard(AffineRows(fitted.row_model(), 0.0, request.problem.unit), known, connectivity)
        messages = [
            message.replace(LEFT_AS_NAN, "and their fills are guesses")
            for message in self.result_.warnings
            if message not in connectivity.warnings
        ]
        if connectivity.blocks is not None:
            messages.append("the observations form disconnected blocks, so cells between them get their column's mean")
        for message in messages:
            warnings.warn(message, RecoveryWarning, stacklevel=2)
        return self

    def _guard(self, rows: RowModel, known: Cells, connectivity: Connectivity) -> RowModel:
        if connectivity.blocks is not None:
            rows = LinkedRows(rows, connectivity.blocks[1], ColumnStatistics.of(known).mean)
        if self.outliers:
            rows = ScreenedRows(rows, *TableFeatures(known, self.result_.factors).row_model)
        if self._empty.any():
            rows = WithoutColumnsRows(rows, self._empty)
        return rows

    def transform(self, X: Any) -> Array:
        """Fill the gaps of some rows, which may be new.

        Args:
            X: A table with the columns of the training table.
        """
        check_is_fitted(self)
        table = validate_data(
            self, as_pandas_if_polars(X), dtype=np.float64, ensure_all_finite="allow-nan", reset=False
        )
        gaps = np.isnan(table)
        filled = np.where(self._empty, self._empty_value, self._rows.impute(table).means)
        if self._box is not None:
            filled = np.clip(filled, *self._box)
        round_table(filled, self.result_._present.levels or {})
        if self._dropped.any() or (gaps[:, self._empty].any() and not self.keep_empty_features):
            warnings.warn(self._describe_empty_columns(), RecoveryWarning, stacklevel=2)
        filled = np.where(gaps, filled, table)[:, ~self._dropped]
        return filled if self.indicator_ is None else np.hstack([filled, self.indicator_.transform(table)])

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """The names of the columns that `transform` returns.

        Args:
            input_features: Those of the training table, if it had none of its own.
        """
        names = super().get_feature_names_out(input_features)
        added = [] if self.indicator_ is None else self.indicator_.get_feature_names_out(names)
        return np.array([*names[~self._dropped], *added], dtype=object)

    def _describe_empty_columns(self) -> str:
        if self._dropped.any():
            fate = "are dropped"
        elif self._empty_value == 0:
            fate = "are filled with 0"
        else:
            fate = "keep their NaN"
        names = listed(list(super().get_feature_names_out()[self._empty]))
        return f"columns with no observation in fit {fate}: {names}; keep_empty_features chooses what becomes of them"

    def __getstate__(self) -> State:
        state = {**super().__getstate__(), "format_version": stored.PICKLE_FORMAT}
        if "_rows" in state:
            state["_rows"] = to_plain(self._rows)
        return state

    def __setstate__(self, state: State) -> None:
        version = stored.format_of(state, "LowRankImputer")
        state = {key: value for key, value in state.items() if key != "format_version"}
        if version <= 3:
            state = upgrade_imputer(state)
        elif "_rows" in state:
            state["_rows"] = from_plain(state["_rows"])
        super().__setstate__(state)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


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
