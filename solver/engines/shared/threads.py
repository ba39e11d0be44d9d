"""Holding BLAS to one thread where more would slow it down, and using its threads for work of our own."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from contextvars import ContextVar
from functools import cache
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from rankstage.solver.engines.plan import has_large_dense_steps
from rankstage.solver.problem.problem import Problem

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


@cache
def _controller() -> Any:
    return ThreadpoolController()


_LIMITING = threading.RLock()
_TAKEN_FROM_BLAS: ContextVar[int] = ContextVar("threads", default=0)


def allowed_threads() -> int:
    """As many as the user allows BLAS. Some packages bring a BLAS of their own that has just one."""
    pools = _controller().select(user_api="blas").lib_controllers
    return _TAKEN_FROM_BLAS.get() or max((int(pool.num_threads) for pool in pools), default=1)


def in_parallel(work: Callable[[Item], Outcome], items: Sequence[Item]) -> Iterator[Outcome]:
    """In the order of the items. Only a few outcomes wait at a time, since each may be large."""
    threads = min(allowed_threads(), len(items))
    if threads < 2:
        yield from map(work, items)
        return
    with ThreadPoolExecutor(threads) as pool:
        waiting: deque[Future[Outcome]] = deque()
        for item in items:
            waiting.append(pool.submit(work, item))
            if len(waiting) > threads:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """NumPy and SciPy each keep a pool of threads, and quick alternating calls make the two fight.

    The limit may be the whole process's, and only the thread that set it can lift it. So one thread at a time sets it,
    and others run with what they find.
    """
    with ExitStack() as held:
        if _LIMITING.acquire(blocking=False):
            held.callback(_LIMITING.release)
            held.callback(_TAKEN_FROM_BLAS.reset, _TAKEN_FROM_BLAS.set(allowed_threads()))
            held.enter_context(_controller().limit(limits=1, user_api="blas"))
        yield


def threads_for(problem: Problem) -> AbstractContextManager[Any]:
    """Hold BLAS to one thread, unless the problem has large dense steps."""
    return nullcontext() if has_large_dense_steps(problem) else one_blas_thread()
