"""Runs on a Dask cluster.

joblib's back end for Dask does not serve: it gives up on a cluster that has no worker yet, and takes one with a single
thread as a call to run in this process.
"""

from __future__ import annotations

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

    def close(self) -> None:
        self._client.close()

    def run(self, calls: dict[int, Call], code: str) -> Iterator[tuple[int, Any]]:
        """Yield the key and the result of each call, as it ends.

        It polls, since Dask's own waiting outlasts a scheduler that has gone.
        """
        from distributed import KilledWorker

        futures = {self._submit(call, code): key for key, call in calls.items()}
        has_told = False
        while futures:
            try:
                if self._client.status != "running":
                    raise CancelledError
                for future in [future for future in futures if future.done()]:
                    yield futures.pop(future), future.result()
            except KilledWorker:
                raise LostWorkError("a run killed every worker that took it, perhaps for lack of memory") from None
            except CancelledError:
                raise LostWorkError("the Dask scheduler has gone") from None
            if futures and not has_told and not self._client.scheduler_info()["workers"]:
                has_told = True
                print("rankstage: the Dask cluster has no workers; waiting for one", file=sys.stderr)
            time.sleep(_POLL if futures else 0)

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
