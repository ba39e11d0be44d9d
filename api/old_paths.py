"""Modules that released pickles name, and that have moved since.

Those pickles also name `presenting.Form` and `coverage.Coverage`, which resolve as they are.
"""

import sys
from importlib import import_module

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


def serve_old_paths() -> None:
    for old, new in _MOVED.items():
        sys.modules[f"rankstage.solver.{old}"] = import_module(f"rankstage.solver.{new}")
