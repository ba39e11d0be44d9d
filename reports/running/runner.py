"""One executor for all runs: this process, local processes or a Dask cluster."""

from __future__ import annotations

import json
import multiprocessing
import os
import pickle
import signal
import sys
import tempfile
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Executor, ProcessPoolExecutor, as_completed
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from types import TracebackType
from typing import Any

from threadpoolctl import threadpool_limits
from tqdm import tqdm

from rankstage.reports.running.store import Store, code_fingerprint
from rankstage.tools.atomic import require_writable
from rankstage.tools.json_types import plain

Call = tuple[Callable[..., Any], dict[str, Any]]
_POLL = 0.05  # seconds
_MOST_DEFAULT_JOBS = 8  # a sensing run at the paper's size holds about 1 GB


@dataclass(frozen=True)
class Attachment:
    """A parameter that is no JSON, such as an operator. A run is given its `value`, and is known by its `key`.

    It travels to a worker once, however many runs take it.
    """

    value: Any
    key: str


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def open_runner(jobs: int | None, scheduler: str | None, folder: Path | None) -> Runner:
    """By default with a process for each core. Finished runs are kept in the `folder`."""
    if folder is not None:
        folder.mkdir(parents=True, exist_ok=True)
        require_writable(folder, folder)
    jobs = jobs or min(available_cores(), _MOST_DEFAULT_JOBS)
    return Runner(jobs, scheduler, None if folder is None else folder / "runs")


class Runner:
    """Runs are functions of JSON parameters, their seed among them, and each gets one BLAS thread.

    So the numbers depend neither on where a run takes place nor on the order.
    """

    def __init__(self, jobs: int = 1, scheduler: str | None = None, store: Path | None = None) -> None:
        self._jobs, self._store = jobs, None if store is None else Store(store)
        self._client: Any = None if scheduler is None else _connect(scheduler)
        self._pool: Executor | None = None
        self._known: dict[str, Any] = {}
        self._sent: dict[str, Any] = {}
        self._parcels: tempfile.TemporaryDirectory[str] | None = None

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
        if self._parcels is not None:
            self._parcels.cleanup()

    def map(self, label: str, calls: Sequence[Call]) -> list[Any]:
        """`function(**parameters)` for each call, in the order given. No call is made twice."""
        tasks = [
            {"function": f"{function.__module__}.{function.__qualname__}", "parameters": _as_json(parameters)}
            for function, parameters in calls
        ]
        results = [self._known.get(repr(task)) or (self._store and self._store.load(task)) for task in tasks]
        waiting = {
            at: (calls[at][0], tasks[at]["parameters"] | _attachments(calls[at][1]))
            for at, result in enumerate(results)
            if result is None
        }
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
            sent = {at: self._with_parcels(call, self._write_parcel) for at, call in waiting.items()}
            futures = {self._pool.submit(_execute, *call, code): at for at, call in sent.items()}
            yield from ((futures[future], future.result()) for future in as_completed(futures))
        except BrokenExecutor:
            raise self._lost("a worker died, perhaps for lack of memory; lower --jobs") from None

    def _on_cluster(self, waiting: dict[int, Call], code: str) -> Iterator[tuple[int, Any]]:
        """Polled, since Dask's own waiting outlasts a scheduler that has gone."""
        from distributed import KilledWorker

        client, told = self._client, False
        sent = {at: self._with_parcels(call, self._submit_parcel) for at, call in waiting.items()}
        futures = {client.submit(_execute, *call, code, pure=False): at for at, call in sent.items()}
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

    def _with_parcels(self, call: Call, send: Callable[[Attachment], Any]) -> Call:
        """The call with each attachment replaced by what tells a worker where to get it."""
        function, parameters = call
        attachments = _attachments(parameters)
        for attachment in attachments.values():
            if attachment.key not in self._sent:
                self._sent[attachment.key] = send(attachment)
        return function, parameters | {name: self._sent[attachment.key] for name, attachment in attachments.items()}

    def _write_parcel(self, attachment: Attachment) -> _Parcel:
        self._parcels = self._parcels or tempfile.TemporaryDirectory(prefix="rankstage-")
        path = Path(self._parcels.name) / attachment.key
        try:
            with path.open("wb") as stream:
                pickle.dump(attachment.value, stream, pickle.HIGHEST_PROTOCOL)
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            raise ValueError(f"the problem cannot be sent to other processes, so use one job: {error}") from None
        return _Parcel(path)

    def _submit_parcel(self, attachment: Attachment) -> Any:
        """As a task and not by scattering, so that it needs no worker yet and outlives a lost one."""
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(Attachment, attachment.value, attachment.key, pure=False)

    def _lost(self, cause: str) -> ConnectionError:
        return ConnectionError(cause + ". The finished runs are saved, so the same command resumes" * bool(self._store))


def _attachments(parameters: dict[str, Any]) -> dict[str, Attachment]:
    return {name: value for name, value in parameters.items() if isinstance(value, Attachment)}


def _as_json(parameters: dict[str, Any]) -> Any:
    return plain(parameters | {name: attachment.key for name, attachment in _attachments(parameters).items()})


@dataclass(frozen=True)
class _Parcel:
    """An attachment in a temporary file that only this user can write."""

    path: Path


@lru_cache(maxsize=4)
def _open_parcel(parcel: _Parcel) -> Any:
    with parcel.path.open("rb") as stream:
        return pickle.load(stream)


def _argument(parameter: Any) -> Any:
    if isinstance(parameter, _Parcel):
        return _open_parcel(parameter)
    return parameter.value if isinstance(parameter, Attachment) else parameter


_IN_THIS_PROCESS = threading.Lock()  # the BLAS limit is per process, and a Dask worker may have threads


def _execute(function: Callable[..., Any], parameters: dict[str, Any], code: str) -> Any:
    if code != code_fingerprint():
        raise ValueError("a worker has other versions of rankstage or its libraries than this process")
    arguments = {name: _argument(parameter) for name, parameter in parameters.items()}
    with _IN_THIS_PROCESS, threadpool_limits(1):
        return json.loads(json.dumps(plain(function(**arguments))))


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
