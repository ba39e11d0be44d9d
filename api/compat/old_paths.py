"""Modules and classes that released pickles name, and that have moved since."""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

_MOVED = {
    "coverage": "outputs.connectivity",
    "presenting": "outputs.layout",
    "solver.cells": "solver.problem.cells",
    "solver.errors": "solver.problem.errors",
    "solver.frame": "compat.records",
    "solver.hankel": "solver.problem.hankel",
    "solver.pauli": "solver.problem.pauli",
    "solver.posterior": "solver.rows.latent",
    "solver.recipe": "compat.records",
    "solver.structures": "solver.problem.structures",
    # The homes of the public classes in release c2819ec, which a user may have pickled on their own.
    "solver.model.errors": "solver.problem.errors",
    "solver.model.hankel": "solver.problem.hankel",
    "solver.model.pauli": "solver.problem.pauli",
    "solver.model.structures": "solver.problem.structures",
}
_RENAMED = {"Coverage": "Connectivity", "Form": "Layout", "RowModel": "LatentRows"}


class _Alias(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):  # tools that look over all modules must not load this one
            raise AttributeError(name)
        home = _MOVED[self.__name__.removeprefix("rankstage.")]
        return getattr(import_module(f"rankstage.{home}"), _RENAMED.get(name, name))


def serve_old_paths() -> None:
    for old in _MOVED:
        sys.modules[f"rankstage.{old}"] = _Alias(f"rankstage.{old}")
