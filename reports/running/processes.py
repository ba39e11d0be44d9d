"""Runs in local processes, by joblib."""

from __future__ import annotations

import signal
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor
from pickle import PicklingError
from typing import Any

from joblib import Parallel, delayed

from rankstage.reports.running.tasks import Call, LostWorkError, execute

_IDLE_SECONDS = 30  # a worker waits so long for the next section's runs, and then ends


def run_in_processes(calls: dict[int, Call], code: str, jobs: int, generation: str = "") -> Iterator[tuple[int, Any]]:
    """Yield the key and the result of each call, as it ends. After a failure joblib ends these workers, and no others.

    Large arrays go to the workers once, as files that each maps into its memory. joblib uses the workers of an
    earlier call again only if they are of the same `generation`.
    """
    parallel = Parallel(
        jobs,
        backend="loky",
        return_as="generator_unordered",
        batch_size=1,
        mmap_mode="c",
        idle_worker_timeout=_IDLE_SECONDS,
        initializer=_leave_ctrl_c_to_the_parent,
        initargs=(generation,),
    )
    try:
        yield from parallel(delayed(_execute_with_key)(key, call, code) for key, call in calls.items())
    except BrokenExecutor:
        raise LostWorkError("a worker died, perhaps for lack of memory; lower --jobs") from None
    except PicklingError:
        raise ValueError("the problem cannot be pickled and sent to other processes, so use one job") from None


def _execute_with_key(key: int, call: Call, code: str) -> tuple[int, Any]:
    return key, execute(*call, code)


def _leave_ctrl_c_to_the_parent(generation: str) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
