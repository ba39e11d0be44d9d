"""The `rankstage` command. Exit status: 0 done, 1 a failed check or an unconverged solve, 2 bad usage or input."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Sequence
from contextlib import redirect_stdout
from importlib import import_module
from typing import Any

from rankstage.cli.pipe import Forgiving

_INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    try:
        with redirect_stdout(Forgiving(sys.stdout)):
            try:
                return _run(arguments)
            finally:
                sys.stdout.flush()
    except BaseException as error:
        if _was_interrupted(error):
            print("rankstage: interrupted", file=sys.stderr)
            return _INTERRUPTED
        if isinstance(error, MemoryError):
            return _refuse("the problem does not fit in this machine's memory")
        if isinstance(error, OSError) and error.filename:
            return _refuse(f"{error.filename}: {error.strerror}")
        if isinstance(error, OSError | ValueError):
            return _refuse(str(error))
        raise


def _run(arguments: Sequence[str] | None) -> int:
    # Imported late, so that Ctrl-C is caught while NumPy loads, and --help loads neither sympy nor matplotlib.
    from rankstage.cli.parser import build_parser
    from rankstage.solver.problem.errors import RecoveryWarning

    options = build_parser().parse_args(arguments)
    module, function = options.handler
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        warnings.simplefilter("always", RecoveryWarning)
        return int(getattr(import_module(f"{__name__}.{module}"), function)(options))


def _was_interrupted(error: BaseException | None) -> bool:
    """A library that is interrupted while it loads may raise another error from that."""
    return error is not None and (isinstance(error, KeyboardInterrupt) or _was_interrupted(error.__context__))


def _refuse(cause: str) -> int:
    print(f"rankstage: error: {' '.join(cause.split())}", file=sys.stderr)
    return 2


def _show_warning(message: Warning | str, *details: Any, **more: Any) -> None:
    print(f"rankstage: warning: {message}", file=sys.stderr)
