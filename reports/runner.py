"""One executor for all runs: this process, local processes or a Dask cluster."""

from __future__ import annotations

import json
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor, as_completed
from pathlib import Path
from types import TracebackType
from typing import Any

from threadpoolctl import threadpool_limits
from tqdm import tqdm

from rankstage.reports.store import Store, code_fingerprint
from rankstage.tools.json_types import plain

Call = tuple[Callable[..., Any], dict[str, Any]]


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Runner:
    """Runs are functions of JSON parameters, their seed among them, and each gets one BLAS thread.

    So the numbers depend neither on where a run takes place nor on the order.
    """

    def __init__(self, jobs: int = 1, scheduler: str | None = None, store: Path | None = None) -> None:
        self._jobs, self._store = jobs, None if store is None else Store(store)
        self._client = None if scheduler is None else _connect(scheduler)
        self._pool: Executor | None = None
        self._known: dict[str, Any] = {}

    def __enter__(self) -> Runner:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: TracebackType | None) -> None:
        if self._client is not None:
            self._client.close()
        if self._pool is not None:
            if error is not None:
                for worker in multiprocessing.active_children():
                    worker.terminate()
            self._pool.shutdown(cancel_futures=True)

    def map(self, label: str, calls: Sequence[Call]) -> list[Any]:
        """`function(**parameters)` for each call, in the order given. No call is made twice."""
        tasks = [
            {"function": f"{function.__module__}.{function.__qualname__}", "parameters": plain(parameters)}
            for function, parameters in calls
        ]
        results = [self._known.get(repr(task)) or (self._store and self._store.load(task)) for task in tasks]
        waiting = {at: (calls[at][0], tasks[at]["parameters"]) for at, result in enumerate(results) if result is None}
        done = len(tasks) - len(waiting)
        with tqdm(desc=label, total=len(tasks), initial=done, disable=None, leave=False) as bar:
            for at, result in self._finished(waiting):
                results[at] = self._known[repr(tasks[at])] = result
                if self._store is not None:
                    self._store.save(tasks[at], result)
                bar.update()
        return results

    def _finished(self, waiting: dict[int, Call]) -> Iterator[tuple[int, Any]]:
        code = code_fingerprint()
        if self._client is None and (self._jobs == 1 or len(waiting) < 2):
            return ((at, _execute(*call, code)) for at, call in waiting.items())
        if self._client is not None:
            executor = self._client.get_executor(pure=False)
        else:
            context = multiprocessing.get_context("spawn")
            executor = self._pool = self._pool or ProcessPoolExecutor(self._jobs, context, _prepare_worker)
        futures = {executor.submit(_execute, *call, code): at for at, call in waiting.items()}
        return ((futures[future], future.result()) for future in as_completed(futures))


_IN_THIS_PROCESS = threading.Lock()  # the BLAS limit is per process, and a Dask worker may have threads


def _execute(function: Callable[..., Any], parameters: dict[str, Any], code: str) -> Any:
    if code != code_fingerprint():
        raise ValueError("a worker has other versions of rankstage or its libraries than this process")
    with _IN_THIS_PROCESS, threadpool_limits(1):
        return json.loads(json.dumps(plain(function(**parameters))))


def _prepare_worker() -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent = multiprocessing.parent_process()

    def watch() -> None:
        assert parent is not None
        parent.join()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise ValueError("--scheduler needs Dask: install the extra 'cluster'") from None
    try:
        return Client(address, timeout=10, set_as_default=False)  # type: ignore[no-untyped-call]
    except OSError:
        raise ValueError(f"no Dask scheduler answered at {address}") from None
