"""Modules and classes that released programs or pickles name, and that have moved since."""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

_MOVED = {
    # Named by pickles of format 1.
    "coverage": "outputs.connectivity",
    "presenting": "outputs.layout",
    "solver.cells": "solver.problem.cells",
    "solver.errors": "solver.problem.errors",
    "solver.frame": "compat.records",
    "solver.hankel": "solver.problem.hankel",
    "solver.pauli": "solver.problem.pauli",
    "solver.posterior": "applied.rows.latent",
    "solver.recipe": "compat.records",
    "solver.structures": "solver.problem.structures",
    # Earlier homes of public classes, which a user may have pickled on their own.
    "solver.model.errors": "solver.problem.errors",
    "solver.model.hankel": "solver.problem.hankel",
    "solver.model.pauli": "solver.problem.pauli",
    "solver.model.structures": "solver.problem.structures",
}
_DOCUMENTED = {
    "solver.interface": "applied.interface",
    "solver.interface.model": "applied.interface.model",
}
"""Paths of the reference, each after its parent. A program may also reach these as attributes."""
_RENAMED = {"Coverage": "Connectivity", "Form": "Layout", "RowModel": "LatentRows"}


class _Alias(ModuleType):
    """A module that loads its new home once a name is asked of it."""

    def __init__(self, old: str, home: str) -> None:
        super().__init__(f"rankstage.{old}")
        self._home = f"rankstage.{home}"

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):  # tools that look over all modules must not load this one
            raise AttributeError(name)
        return getattr(import_module(self._home), _RENAMED.get(name, name))


def serve_old_paths() -> None:
    for old, home in (_MOVED | _DOCUMENTED).items():
        sys.modules[f"rankstage.{old}"] = _Alias(old, home)
    for old in _DOCUMENTED:
        parent, _, name = f"rankstage.{old}".rpartition(".")
        setattr(import_module(parent), name, sys.modules[f"rankstage.{old}"])
