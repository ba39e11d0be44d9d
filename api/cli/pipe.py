"""Standard output whose reader may go away, as `head` does."""

from __future__ import annotations

import errno
import os
import sys
from typing import Any


class Forgiving:
    """Once the pipe is closed the rest goes nowhere, so a command still writes its files and gives its true status."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        found = getattr(self._stream, name)
        return Forgiving(found) if name == "buffer" else found

    def write(self, content: Any) -> int:
        self._attempt(self._stream.write, content)
        return len(content)

    def flush(self) -> None:
        self._attempt(self._stream.flush)

    def _attempt(self, action: Any, *arguments: Any) -> None:
        try:
            action(*arguments)
        except OSError as error:
            with open(os.devnull, "wb") as nowhere:  # or Python would fail on the same bytes again as it exits
                os.dup2(nowhere.fileno(), self._stream.fileno())
            is_closed = isinstance(error, BrokenPipeError) or (sys.platform == "win32" and error.errno == errno.EINVAL)
            if not is_closed:
                raise OSError(error.errno, error.strerror, "standard output") from None
