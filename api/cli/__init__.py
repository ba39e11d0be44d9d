"""The `rankstage` command. Exit status: 0 done, 1 a failed check or an unconverged solve, 2 bad usage or input."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Any

from rankstage.cli.parser import build_parser
from rankstage.solver.model.errors import RecoveryWarning

_INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None) -> int:
    options = build_parser().parse_args(arguments)
    # Imported late, so that --help loads neither sympy nor matplotlib.
    module, function = options.handler
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(encoding="utf-8")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            warnings.simplefilter("always", RecoveryWarning)
            return int(getattr(import_module(f"{__name__}.{module}"), function)(options))
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OSError as error:
        return _refuse(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except MemoryError:
        return _refuse("the problem does not fit in this machine's memory")
    except ValueError as error:
        return _refuse(str(error))
    except KeyboardInterrupt:
        print("rankstage: interrupted", file=sys.stderr)
        return _INTERRUPTED


def _refuse(cause: str) -> int:
    print(f"rankstage: error: {' '.join(cause.split())}", file=sys.stderr)
    return 2


def _show_warning(message: Warning | str, *details: Any, **more: Any) -> None:
    print(f"rankstage: warning: {message}", file=sys.stderr)
