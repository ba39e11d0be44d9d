"""Finished runs on disk, keyed by their parameters and by the code that produced them."""

from __future__ import annotations

import hashlib
import json
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from rankstage import reports, solver, theory, tools
from rankstage.tools.atomic import replace_text

RUN_FORMAT = 1


@cache
def code_fingerprint() -> str:
    digest = hashlib.sha256(" ".join(map(version, ("numpy", "scipy", "sympy", "mpmath", "z3-solver"))).encode())
    for module_file in (theory.__file__, solver.__file__, tools.__file__, reports.__file__):
        folder = Path(module_file).parent
        for path in sorted([*folder.rglob("*.py"), *folder.rglob("*.toml")]):
            digest.update(path.relative_to(folder).as_posix().encode() + path.read_bytes())
    return digest.hexdigest()


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()


class Store:
    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def load(self, task: dict[str, Any]) -> Any:
        """The saved result, or None if it is absent, damaged or from other code."""
        try:
            entry = json.loads(self._path(task).read_text(encoding="utf-8"))
            return entry["result"] if entry == self._entry(task, entry["result"]) else None
        except (OSError, ValueError, KeyError, TypeError):
            return None

    def save(self, task: dict[str, Any], result: Any) -> None:
        self._folder.mkdir(parents=True, exist_ok=True)
        replace_text(self._path(task), json.dumps(self._entry(task, result)))

    def _entry(self, task: dict[str, Any], result: Any) -> dict[str, Any]:
        header = {"format_version": RUN_FORMAT, "code": code_fingerprint(), "task": task}
        return {**header, "checksum": _digest(result), "result": result}

    def _path(self, task: dict[str, Any]) -> Path:
        return self._folder / f"{_digest(task)[:24]}.json"
