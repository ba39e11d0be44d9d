"""ARPACK's eigenpairs, with equal digits for equal calls."""

from __future__ import annotations

import inspect
from typing import Any

from scipy.sparse import linalg

# Even with a given start it draws a vector whenever the Krylov space closes. SciPy takes a seed for that from 1.17 on.
_SEED = {"rng": 0} if "rng" in inspect.signature(linalg.eigsh).parameters else {}


def eigsh(operator: Any, count: int, **options: Any) -> Any:
    return linalg.eigsh(operator, count, **options, **_SEED)
