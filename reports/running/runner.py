"""One executor for all runs: this process, local processes or a Dask cluster."""

from __future__ import annotations

import uuid
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import joblib
from tqdm import tqdm

from rankstage.reports.running.cluster import Cluster
from rankstage.reports.running.processes import run_in_processes
from rankstage.reports.running.store import Store, code_fingerprint
from rankstage.reports.running.tasks import Call, LostWorkError, attachments, execute
from rankstage.tools.atomic import require_writable
from rankstage.tools.json_types import plain

_MOST_DEFAULT_JOBS = 8  # a sensing run at the paper's size holds about 1 GB


def open_runner(jobs: int | None, scheduler: str | None, folder: Path | None, fresh_workers: bool = False) -> Runner:
    """Return a runner, by default with a process for each core. Finished runs are kept in the `folder`.

    Workers that are left from an earlier runner hold the user's modules as they then were. `fresh_workers` ends them.
    """
    if folder is not None:
        folder.mkdir(parents=True, exist_ok=True)
        require_writable(folder, folder)
    jobs = jobs or min(joblib.cpu_count(), _MOST_DEFAULT_JOBS)
    return Runner(jobs, scheduler, None if folder is None else folder / "runs", fresh_workers)


class Runner:
    """Runs are functions of JSON parameters, their seed among them, and each gets one BLAS thread.

    So the numbers depend neither on where a run takes place nor on the order.
    """

    def __init__(
        self, jobs: int = 1, scheduler: str | None = None, store: Path | None = None, fresh_workers: bool = False
    ) -> None:
        self._generation = uuid.uuid4().hex if fresh_workers else ""
        self._jobs = jobs
        self._store = None if store is None else Store(store)
        self._cluster = None if scheduler is None else Cluster(scheduler)
        self._known: dict[str, Any] = {}

    def __enter__(self) -> Runner:
        return self

    def __exit__(self, *failure: object) -> None:
        if self._cluster is not None:
            self._cluster.close()

    def map(self, label: str, calls: Sequence[Call]) -> list[Any]:
        """Return `function(**parameters)` for each call, in the order given. No call is made twice."""
        tasks = [
            {"function": f"{function.__module__}.{function.__qualname__}", "parameters": _as_json(parameters)}
            for function, parameters in calls
        ]
        results = [self._known.get(repr(task)) or (self._store and self._store.load(task)) for task in tasks]
        waiting = {
            at: (calls[at][0], tasks[at]["parameters"] | attachments(calls[at][1]))
            for at, result in enumerate(results)
            if result is None
        }
        done = len(tasks) - len(waiting)
        with tqdm(desc=label, total=len(tasks), initial=done, disable=None, leave=False) as bar:
            for at, result in self._finished(waiting):
                results[at] = self._known[repr(tasks[at])] = result
                if self._store is not None and not _ended_in_error(result):
                    self._store.save(tasks[at], result)
                bar.update()
        return results

    def _finished(self, waiting: dict[int, Call]) -> Iterator[tuple[int, Any]]:
        """Yield the place and the result of each call, as it ends."""
        code = code_fingerprint()
        try:
            if self._cluster is not None:
                yield from self._cluster.run(waiting, code)
            elif self._jobs > 1 and len(waiting) > 1:
                yield from run_in_processes(waiting, code, self._jobs, self._generation)
            else:
                yield from ((at, execute(*call, code)) for at, call in waiting.items())
        except LostWorkError as error:
            advice = "" if self._store is None else ". The finished runs are saved, so the same command resumes"
            raise ConnectionError(f"{error}{advice}") from None


def _ended_in_error(result: Any) -> bool:
    """Return whether it is the record of a check that broke or ran out of time, and so may fare better next time."""
    return isinstance(result, dict) and result.get("verdict") == "error"


def _as_json(parameters: dict[str, Any]) -> Any:
    return plain(parameters | {name: attachment.key for name, attachment in attachments(parameters).items()})
