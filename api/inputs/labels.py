"""Matching the labels of the user's."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from rankstage.solver.problem.errors import InputError
from rankstage.solver.problem.lowrank import Array

TIME_NAME = re.compile(r"t|(time|zeit)\b.*|time_\w*|date|datum|year|jahr|quarter|month|week|day|hour|period", re.I)


def label_text(label: Any) -> str:
    """What two labels are compared by: a file's header holds "2" where its first column holds 2."""
    whole = isinstance(label, float) and label.is_integer()
    return str(int(label) if whole else label).strip().removesuffix(" 00:00:00")


def places_among(labels: Any, known: Any, distinct: bool = False) -> Array:
    """Where each of the pandas `labels` stands in `known`. With `distinct`, none of them may repeat."""
    stray = labels[~labels.isin(known)]
    if len(stray) or known.has_duplicates or (distinct and labels.has_duplicates):
        cause = f"{stray[0]!r} is not among them" if len(stray) else "some labels repeat"
        raise InputError(f"the labels of the fixed entries do not match the data's: {cause}")
    return np.asarray(known.get_indexer(labels))
