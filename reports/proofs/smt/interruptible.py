"""Asking z3 in such a way that Ctrl-C is an interruption, and never an answer."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

_SECONDS_BETWEEN_LOOKS = 0.1


def ask(solver: Any) -> Any:
    """Return `solver.check()`.

    Left to itself, z3 takes the signal and answers "unknown". So it runs in a thread, and Python keeps the signal.
    """
    solver.set(ctrl_c=False)
    with ThreadPoolExecutor(1) as pool:
        answer = pool.submit(solver.check)
        try:
            # On Windows, a wait without a limit does not see Ctrl-C.
            while wait([answer], _SECONDS_BETWEEN_LOOKS).not_done:
                pass
        finally:
            while not answer.done():
                solver.interrupt()
                wait([answer], _SECONDS_BETWEEN_LOOKS)
    return answer.result()
