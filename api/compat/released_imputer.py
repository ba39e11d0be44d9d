"""How an imputer of format 3 or before fills rows, so that its pickle keeps its answers."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rankstage.applied.rows.base import Imputation, RowModel
from rankstage.applied.rows.guards import in_unseen_block
from rankstage.applied.rows.latent import LatentRows
from rankstage.solver.problem.lowrank import Array

_LAST_BITS = 16  # of 52, which leaves eleven digits


@dataclass(frozen=True)
class ReleasedRows(RowModel):
    """It looked its training rows up by their bytes, and gave other rows a low-rank model."""

    model: LatentRows
    scale: Array
    empty: Array
    """The columns that had no observation."""
    blocks: Array | None
    """Of each column, if nothing linked some of them."""
    outliers: bool
    fills: dict[bytes, Array]

    def impute(self, rows: Array) -> Imputation:
        standard = np.where(self.empty, np.nan, rows / self.scale)
        if self.outliers:
            standard = self.model.hide_outliers(standard)
        means = self.model.impute(standard).means
        if self.blocks is not None:
            means = np.where(in_unseen_block(rows, self.blocks), self.model.mean, means)
        means *= self.scale
        for at, row in enumerate(rows):
            key = np.nan_to_num(row, nan=np.inf).tobytes()
            own = self.fills.get(key, self._fills_by_leading_bits.get(_leading_bits(key)))
            if own is not None:
                means[at] = np.where(np.isnan(own), means[at], own)
        return Imputation(means)

    @cached_property
    def _fills_by_leading_bits(self) -> dict[bytes, Array]:
        """A training row that is computed again on another processor may differ in its last bits."""
        return {_leading_bits(key): own for key, own in self.fills.items()}


def _leading_bits(key: bytes) -> bytes:
    return (np.frombuffer(key, np.uint64) >> np.uint64(_LAST_BITS)).tobytes()


def upgrade_imputer(state: dict[str, Any]) -> dict[str, Any]:
    """The attributes of today's imputer, from those of a released one."""
    options = {"add_indicator": False, "keep_empty_features": None, "lower": None, "upper": None, "outliers": False}
    state = options | state
    if "_model" not in state:  # not fitted
        return state
    model = state.pop("_model")
    if isinstance(model, dict):
        model = LatentRows(**model)
    empty = state["_empty"]
    blocks = state.pop("_blocks", None)
    rows = ReleasedRows(model, state.pop("_scale"), empty, blocks, state["outliers"], state.pop("_fills", {}))
    fitted = {"indicator_": None, "_box": None, "_empty_value": np.nan, "_dropped": np.zeros_like(empty)}
    return fitted | state | {"_rows": rows}
