"""A progress line on a terminal, for runs long enough to need one."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm


@contextmanager
def progress_line() -> Iterator[Callable[[str], None]]:
    # disable=None keeps tqdm quiet unless standard error is a terminal.
    with tqdm(disable=None, delay=2, leave=False, bar_format="{elapsed} {desc}", mininterval=0) as line:

        def report(message: str) -> None:
            line.set_description_str(message, refresh=False)
            line.update()

        yield report
