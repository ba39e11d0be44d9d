"""One run, as any worker does it."""

from __future__ import annotations

import json
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from threadpoolctl import threadpool_limits

from rankstage.reports.running.store import code_fingerprint
from rankstage.tools.json_types import plain

Call = tuple[Callable[..., Any], dict[str, Any]]
_IN_THIS_PROCESS = threading.Lock()  # the BLAS limit is per process, and a Dask worker may have threads


class LostWorkError(Exception):
    """A worker or a scheduler has gone. The message says which."""


@dataclass(frozen=True)
class Attachment:
    """A parameter that is no JSON, such as an operator. A run is given its `value`, and is known by its `key`."""

    value: Any
    key: str


def attachments(parameters: dict[str, Any]) -> dict[str, Attachment]:
    return {name: value for name, value in parameters.items() if isinstance(value, Attachment)}


def execute(function: Callable[..., Any], parameters: dict[str, Any], code: str) -> Any:
    """Return the function's result as JSON. `code` is the fingerprint of the process that asks for it."""
    if code != code_fingerprint():
        raise ValueError("a worker has other versions of rankstage or its libraries than this process")
    arguments = parameters | {name: attachment.value for name, attachment in attachments(parameters).items()}
    with _IN_THIS_PROCESS, threadpool_limits(1):
        return json.loads(json.dumps(plain(function(**arguments))))
