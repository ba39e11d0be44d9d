"""Holding BLAS to one thread where more would slow it down."""

from __future__ import annotations

import math
from contextlib import AbstractContextManager, nullcontext
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

from rankstage.solver.model.problem import Problem

_WORTH_THREADS = 20_000_000  # flops of one dense step


@cache
def _controller() -> Any:
    return ThreadpoolController()


def one_blas_thread() -> AbstractContextManager[Any]:
    """NumPy and SciPy each keep a pool of threads, and quick alternating calls make the two fight."""
    limit: AbstractContextManager[Any] = _controller().limit(limits=1, user_api="blas")
    return limit


def threads_for(problem: Problem) -> AbstractContextManager[Any]:
    dense_step = math.prod(problem.shape) * (
        min(problem.shape) if problem.observed is not None else problem.operator.size
    )
    return nullcontext() if dense_step > _WORTH_THREADS else one_blas_thread()
