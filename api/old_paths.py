"""Modules that released pickles name, and that have moved since.

Those pickles also name `presenting.Form` and `coverage.Coverage`, which resolve as they are.
"""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

_MOVED = {
    "cells": "model.cells",
    "errors": "model.errors",
    "frame": "model.treatment",
    "hankel": "model.hankel",
    "pauli": "model.pauli",
    "posterior": "refits.posterior",
    "recipe": "tuning.recipe",
    "structures": "model.structures",
}


class _Alias(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):  # tools that look over all modules must not load this one
            raise AttributeError(name)
        return getattr(import_module(f"rankstage.solver.{_MOVED[self.__name__.rpartition('.')[2]]}"), name)


def serve_old_paths() -> None:
    for old in _MOVED:
        sys.modules[f"rankstage.solver.{old}"] = _Alias(f"rankstage.solver.{old}")
