"""One executor for all runs: this process, local processes or a Dask cluster."""

from __future__ import annotations

import json
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Executor, ProcessPoolExecutor, as_completed
from pathlib import Path
from types import TracebackType
from typing import Any

from threadpoolctl import threadpool_limits
from tqdm import tqdm

from rankstage.reports.store import Store, code_fingerprint
from rankstage.tools.json_types import plain

Call = tuple[Callable[..., Any], dict[str, Any]]
_POLL = 0.05  # seconds


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Runner:
    """Runs are functions of JSON parameters, their seed among them, and each gets one BLAS thread.

    So the numbers depend neither on where a run takes place nor on the order.
    """

    def __init__(self, jobs: int = 1, scheduler: str | None = None, store: Path | None = None) -> None:
        self._jobs, self._store = jobs, None if store is None else Store(store)
        self._client: Any = None if scheduler is None else _connect(scheduler)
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
        return self._in_pool(waiting, code) if self._client is None else self._on_cluster(waiting, code)

    def _in_pool(self, waiting: dict[int, Call], code: str) -> Iterator[tuple[int, Any]]:
        context = multiprocessing.get_context("spawn")
        self._pool = self._pool or ProcessPoolExecutor(self._jobs, context, _prepare_worker)
        try:
            futures = {self._pool.submit(_execute, *call, code): at for at, call in waiting.items()}
            yield from ((futures[future], future.result()) for future in as_completed(futures))
        except BrokenExecutor:
            raise self._lost("a worker died, perhaps for lack of memory; lower --jobs") from None

    def _on_cluster(self, waiting: dict[int, Call], code: str) -> Iterator[tuple[int, Any]]:
        """Polled, since Dask's own waiting outlasts a scheduler that has gone."""
        from distributed import KilledWorker

        client, told = self._client, False
        futures = {client.submit(_execute, *call, code, pure=False): at for at, call in waiting.items()}
        while futures:
            try:
                if client.status != "running":
                    raise CancelledError
                for future in [future for future in futures if future.done()]:
                    yield futures.pop(future), future.result()
            except KilledWorker:
                raise self._lost("a run killed every worker that took it, perhaps for lack of memory") from None
            except CancelledError:
                raise self._lost("the Dask scheduler has gone") from None
            if futures and not told and not client.scheduler_info()["workers"]:
                told = True
                print("rankstage: the Dask cluster has no workers; waiting for one", file=sys.stderr)
            time.sleep(_POLL if futures else 0)

    def _lost(self, cause: str) -> ConnectionError:
        return ConnectionError(cause + ". The finished runs are saved, so the same command resumes" * bool(self._store))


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
