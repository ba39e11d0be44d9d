"""Runs the code of a Markdown page, and compares what it prints with the output that the page shows.

A block of `python` or `sh` is run, and a block of `text` right after it is its output. There a line of three dots
stands for any lines, and three dots inside a line for any words. A block of `python` that starts with a comment
such as `# test_it.py` is saved under that name instead.
"""

from __future__ import annotations

import contextlib
import io
import math
import os
import re
import subprocess
import sys
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rankstage import RecoveryWarning

_STEP = re.compile(r"^```(python|sh)\n(.*?)^```\n(?:\n```text\n(.*?)^```\n)?", re.MULTILINE | re.DOTALL)
_NUMBER = re.compile(r"(\d[\d,]*\d|\d)(\.\d+)?(e[-+]?\d+)?")
_FILE_NAME = re.compile(r"# (\w+\.py)\n")
_ANYTHING = "..."
_TOLERANCE = 0.01  # processors round differently, which moves a solver's last digits


@dataclass(frozen=True)
class Step:
    line: int
    shown: str
    place: tuple[int, int]
    """Where `shown` is in the page; (-1, -1) if the step has no block of output."""
    printed: str

    @property
    def is_as_shown(self) -> bool:
        return _all_agree(self.shown.strip().splitlines(), self.printed.strip().splitlines(), _line_agrees)


def run_page(page: str, folder: Path) -> Iterator[Step]:
    """In order, in one namespace, with `folder` as the working directory."""
    namespace: dict[str, Any] = {}
    for match in _STEP.finditer(page):
        language, code, shown = match.groups("")
        with contextlib.chdir(folder):
            printed = _run_python(code, namespace) if language == "python" else _run_shell(code)
        yield Step(page.count("\n", 0, match.start()) + 1, shown, match.span(3), printed)


def _run_python(code: str, namespace: dict[str, Any]) -> str:
    """Our own warnings count as printed, since the reader would see them. Other libraries' come and go."""
    if named := _FILE_NAME.match(code):
        Path(named[1]).write_text(code, encoding="utf-8")
        return ""
    output = io.StringIO()
    with contextlib.redirect_stdout(output), warnings.catch_warnings(action="ignore"):
        warnings.simplefilter("always", RecoveryWarning)
        warnings.showwarning = lambda message, category, *_: print(f"{category.__name__}: {message}")
        exec(code, namespace)
    return output.getvalue()


def _run_shell(code: str) -> str:
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = os.environ | {"PATH": path, "PYTHONUNBUFFERED": "1", "PYTHONUTF8": "1"}
    done = subprocess.run(
        ["sh", "-ec", code], env=environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, encoding="utf-8"
    )
    if done.returncode:
        raise RuntimeError(f"{code.strip()} failed:\n{done.stdout}")
    return done.stdout


def _all_agree(shown: list[str], printed: list[str], agrees: Callable[[str, str], bool]) -> bool:
    """Of lines or of words. An ellipsis stands for any number of them."""
    if not shown:
        return not printed
    if shown[0].strip() == _ANYTHING:
        return any(_all_agree(shown[1:], printed[at:], agrees) for at in range(len(printed) + 1))
    return bool(printed) and agrees(shown[0], printed[0]) and _all_agree(shown[1:], printed[1:], agrees)


def _line_agrees(shown: str, printed: str) -> bool:
    return _all_agree(shown.split(), printed.split(), _word_agrees)


def _word_agrees(shown: str, printed: str) -> bool:
    """A table's rule may have any length, and a number may be off by the tolerance or by one in its last decimal."""
    if set(shown) == set(printed) == {"-"}:
        return True
    if _NUMBER.sub("0", shown) != _NUMBER.sub("0", printed):
        return False
    return all(map(_number_agrees, _NUMBER.finditer(shown), _NUMBER.finditer(printed)))


def _number_agrees(shown: re.Match[str], printed: re.Match[str]) -> bool:
    _, decimals, exponent = shown.groups("")
    last_decimal = float(f"1{exponent}") / 10 ** (len(decimals) - 1) if decimals else 0.0
    values = (float(number[0].replace(",", "")) for number in (shown, printed))
    return math.isclose(*values, rel_tol=_TOLERANCE, abs_tol=1.001 * last_decimal)
