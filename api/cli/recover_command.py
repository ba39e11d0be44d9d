"""`recover`."""

from __future__ import annotations

import sys
from argparse import Namespace
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np

from rankstage.cli.shared import chosen_phi, print_json
from rankstage.entry_point import recover as recover_data
from rankstage.files.options import ReadOptions
from rankstage.files.reading import read_document, read_fixed
from rankstage.files.writing import check_target, write_estimate, write_factors, write_text
from rankstage.inputs import STRUCTURES
from rankstage.result import Result
from rankstage.solver.model.errors import InputError
from rankstage.solver.model.structures import Structure
from rankstage.tools.atomic import replacing

_PASSED_ON = (
    "delta",
    "sigma",
    "rho1",
    "mu",
    "stages",
    "engine",
    "refit",
    "rank",
    "keep_observed",
    "tol",
    "max_iter",
    "seed",
)
_OF_STRUCTURES = ("norm_max", "diag_max", "min_eigenvalue", "rows")
_STANDARD_OUTPUT = Path("-")


def recover(options: Namespace) -> int:
    structure, reading = _structure(options), _read_options(options)
    printing = options.out == _STANDARD_OUTPUT
    _check_targets(options, printing)
    document = read_document(options.file, structure, reading)
    fixed = options.fixed and read_fixed(options.fixed, document, structure, reading)
    passed = {name: getattr(options, name) for name in _PASSED_ON}
    result = recover_data(document.data, structure, fixed=fixed, phi=chosen_phi(options), **passed)

    if options.factors:
        write_factors(options.factors, result.factors)
    if printing:
        write_text(sys.stdout, document.holding(result.estimate), np.asarray(result.estimate))
    elif options.out:
        write_estimate(options.out, document.holding(result.estimate), np.asarray(result.estimate))
    if options.plot:
        with replacing(options.plot) as draft:
            result.plot().savefig(draft, dpi=130)
    if options.json:
        print_json(_summary(result))
    else:
        stream = sys.stderr if printing else sys.stdout
        print(f"{document.description()}\n{result}", file=stream)
        if not (options.out or options.factors):
            print("Nothing was saved; --out FILE writes the estimate.", file=stream)
    return int(not result.converged)


def _structure(options: Namespace) -> Structure:
    kind: Any = STRUCTURES[options.structure]
    given = {name: value for name in _OF_STRUCTURES if (value := getattr(options, name)) is not None}
    for name in given.keys() - {field.name for field in fields(kind)}:
        raise InputError(f"--{name.replace('_', '-')} does not apply to --structure {options.structure}")
    structure: Structure = kind(**given)
    return structure


def _read_options(options: Namespace) -> ReadOptions:
    delimiter = "\t" if options.delimiter in ("tab", "\\t") else options.delimiter
    if delimiter is not None and len(delimiter) != 1:
        raise InputError(f"--delimiter must be one character or 'tab', not {delimiter!r}")
    if (options.label_columns or 0) < 0:
        raise InputError("--label-columns cannot be negative")
    special: dict[str, Any] = {
        "delimiter": delimiter,
        "missing": tuple(options.na),
        "shape": options.shape and tuple(options.shape),
    }
    same: dict[str, Any] = {field.name: getattr(options, field.name, None) for field in fields(ReadOptions)}
    return ReadOptions(**(same | special))


def _check_targets(options: Namespace, printing: bool) -> None:
    inputs = [path for path in (options.file, options.fixed) if path]
    if printing and options.json:
        raise InputError("--out - and --json both need standard output")
    if options.out and not printing:
        check_target(options.out, inputs, options.overwrite_input)
    if options.factors:
        check_target(options.factors, inputs, options.overwrite_input, (".npz",))
        if options.out and options.out.resolve() == options.factors.resolve():
            raise InputError("--out and --factors name the same file")
    if options.plot:
        check_target(options.plot, inputs, options.overwrite_input, (".png", ".pdf", ".svg"))


def _summary(result: Result) -> dict[str, Any]:
    return {
        "rank": result.rank,
        "delta": result.delta,
        "converged": result.converged,
        "status": result.status.value,
        "warnings": result.warnings,
        "engine": result.engine,
        "refit": result.refit,
        "held_out_error": result.held_out_error,
        "tuning": result.tuning and asdict(result.tuning.chosen.recipe),
        "stages": [asdict(stage) for stage in result.stages],
    }
