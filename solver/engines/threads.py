"""Holding BLAS to one thread where more would slow it down."""

from __future__ import annotations

import math
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

from rankstage.solver.problem.problem import Problem

_WORTH_THREADS = 20_000_000  # flops of one dense step


@cache
def _controller() -> Any:
    return ThreadpoolController()


_LIMITING = threading.RLock()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """NumPy and SciPy each keep a pool of threads, and quick alternating calls make the two fight.

    The limit may be the whole process's, and only the thread that set it can lift it. So one thread at a time sets it,
    and others run with what they find.
    """
    with ExitStack() as held:
        if _LIMITING.acquire(blocking=False):
            held.callback(_LIMITING.release)
            held.enter_context(_controller().limit(limits=1, user_api="blas"))
        yield


def threads_for(problem: Problem) -> AbstractContextManager[Any]:
    dense_step = math.prod(problem.shape) * (
        min(problem.shape) if problem.observed is not None else problem.operator.size
    )
    return nullcontext() if dense_step > _WORTH_THREADS else one_blas_thread()
