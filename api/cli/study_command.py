"""`study`."""

from __future__ import annotations

import sys
from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

from rankstage.cli.design_files import read_design
from rankstage.cli.shared import chosen_phi, print_json
from rankstage.inputs.arrays import as_structure
from rankstage.solver.problem.errors import InputError
from rankstage.solver.problem.structures import General
from rankstage.studying import study as run_study
from rankstage.theory.phi import Phi2

_PASSED_ON = (
    *("gaussian", "entries", "ensemble", "measurements", "shape", "rank", "singular_values"),
    *("noise", "noise_model", "delta", "stages", "rho1", "mu", "engine", "methods"),
    *("draws", "seed", "out", "jobs", "scheduler"),
)
_WHOLE = ("rank", "stages", "gaussian", "entries", "measurements")
_REAL = ("noise", "delta", "rho1", "mu", "q", "epsilon")
_WORDS = ("phi", "engine", "ensemble", "noise_model", "structure")


def study(options: Namespace) -> int:
    structure = as_structure(options.structure)
    vary = options.vary and _varied(options)

    def read(path: Path | None, role: str, name: str | None = None) -> Any:
        layout = General() if role == "operator" else structure
        return None if path is None else read_design(path, role, layout, name, options.header)

    found = run_study(
        mask=read(options.mask, "mask", options.name),
        operator=read(options.operator, "operator", options.name),
        fixed=read(options.fixed, "mask of fixed entries"),
        truth=read(options.truth, "truth", options.truth_name),
        structure=structure,
        phi=chosen_phi(options),
        vary=vary,
        **{name: getattr(options, name) for name in _PASSED_ON},
    )
    if options.json:
        print_json(found.to_json())
    else:
        print(found)
        if options.out is not None:
            print(f"\nWrote study.png, .pdf, .csv, .tex and .json to {options.out}")
    if not found.converged:
        print("rankstage: failed: a stage did not converge", file=sys.stderr)
    return int(not found.converged)


def _varied(options: Namespace) -> dict[str, list[Any]]:
    """Return `vary` from the words of its flag."""
    flag, *words = options.vary
    name = flag.lower().replace("-", "_")
    if name not in (*_WHOLE, *_REAL, *_WORDS):
        raise InputError(f"--vary takes one of {', '.join((*_REAL, *_WHOLE, *_WORDS))}, and then its values")
    kind = int if name in _WHOLE else float if name in _REAL else str.lower
    try:
        values: list[Any] = [kind(word) for word in words]
    except ValueError:
        raise InputError(f"--vary {flag} takes {'whole ' * (name in _WHOLE)}numbers, not {' '.join(words)}") from None
    if name in ("q", "epsilon"):
        return {"phi": [replace(Phi2(options.q, options.epsilon), **{name: value}) for value in values]}
    if name == "phi":
        return {"phi": [Phi2(options.q, options.epsilon) if value == "phi2" else value for value in values]}
    return {name: values}
