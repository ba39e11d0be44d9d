"""Runs on a Dask cluster.

joblib's back end for Dask does not serve: it gives up on a cluster that has no worker yet, and takes one with a single
thread as a call to run in this process.
"""

from __future__ import annotations

import pkgutil
import sys
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import CancelledError
from typing import Any

from rankstage.reports.running.tasks import Attachment, Call, LostWorkError, attachments, execute

_POLL = 0.05  # seconds


class Cluster:
    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise ValueError("--scheduler needs Dask: install the extra 'cluster'") from None
        try:
            self._client: Any = Client(address, timeout=10, set_as_default=False)  # type: ignore[no-untyped-call]
        except OSError:
            raise ValueError(f"no Dask scheduler answered at {address}") from None
        self._sent: dict[str, Any] = {}
        self._has_told = False

    def close(self) -> None:
        self._client.close()

    def run(self, calls: dict[int, Call], code: str) -> Iterator[tuple[int, Any]]:
        """Yield the key and the result of each call, as it ends.

        It polls, since Dask's own waiting outlasts a scheduler that has gone.
        """
        from distributed import KilledWorker

        try:
            if calls:
                self._require_rankstage()
            futures = {self._submit(call, code): key for key, call in calls.items()}
            while futures:
                self._has_workers()
                for future in [future for future in futures if future.done()]:
                    yield futures.pop(future), future.result()
                time.sleep(_POLL if futures else 0)
        except KilledWorker:
            raise LostWorkError("a run killed every worker that took it, perhaps for lack of memory") from None
        except CancelledError:
            raise LostWorkError("the Dask scheduler has gone") from None

    def _require_rankstage(self) -> None:
        """Ask before any task is sent: a worker that cannot unpickle one ends without a word to us."""
        self._ask("scheduler", self._client.run_on_scheduler)
        while not self._has_workers():
            time.sleep(_POLL)
        self._ask("workers", self._client.run)

    def _ask(self, part: str, run: Any) -> None:
        try:
            run(pkgutil.resolve_name, "rankstage:__name__")
        except ImportError:
            raise ValueError(f"the Dask cluster lacks rankstage: install it for its {part} too") from None

    def _has_workers(self) -> bool:
        """Say once if there is none. Raise `CancelledError` if the scheduler has gone."""
        if self._client.status != "running":
            raise CancelledError
        if self._client.scheduler_info()["workers"]:
            return True
        if not self._has_told and self._client.status == "running":
            self._has_told = True
            print("rankstage: the Dask cluster has no workers; waiting for one", file=sys.stderr)
        return False

    def _submit(self, call: Call, code: str) -> Any:
        function, parameters = call
        sent = {name: self._send_once(attachment) for name, attachment in attachments(parameters).items()}
        return self._client.submit(execute, function, parameters | sent, code, pure=False)

    def _send_once(self, attachment: Attachment) -> Any:
        """Send it as a task and not by scattering, so that it needs no worker yet and outlives a lost one."""
        if attachment.key not in self._sent:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                future = self._client.submit(Attachment, attachment.value, attachment.key, pure=False)
            self._sent[attachment.key] = future
        return self._sent[attachment.key]
