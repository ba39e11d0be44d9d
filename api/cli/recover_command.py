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
from rankstage.files.listings import LISTING_SUFFIXES, gross_errors, intervals, write_listing
from rankstage.files.options import ReadOptions
from rankstage.files.reading import read_document, read_fixed
from rankstage.files.writing import check_target, write_estimate, write_factors, write_text
from rankstage.inputs import STRUCTURES
from rankstage.result import Result
from rankstage.solver.model.errors import InputError
from rankstage.solver.model.structures import Structure
from rankstage.stored import shallow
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
_OF_STRUCTURES = ("norm_max", "diag_max", "min_eigenvalue", "rows", "lower", "upper")
_STANDARD_OUTPUT = Path("-")


def recover(options: Namespace) -> int:
    structure, reading = _structure(options), _read_options(options)
    printing = options.out == _STANDARD_OUTPUT
    _check_targets(options, printing)
    document = read_document(options.file, structure, reading)
    fixed = options.fixed and read_fixed(options.fixed, document, structure, reading)
    passed = {name: getattr(options, name) for name in _PASSED_ON}
    result = recover_data(
        document.data, structure, fixed=fixed, phi=chosen_phi(options), outliers=bool(options.outliers), **passed
    )
    # Before anything is written, since it may be refused.
    ends = options.interval and result.interval(0.9 if options.level is None else options.level)

    if options.factors:
        write_factors(options.factors, result.factors)
    if printing:
        write_text(sys.stdout, document.holding(result.estimate), np.asarray(result.estimate))
    elif options.out:
        write_estimate(options.out, document.holding(result.estimate), np.asarray(result.estimate))
    if ends:
        write_listing(options.interval, intervals(document, result.estimate, *ends))
    if isinstance(options.outliers, Path):
        write_listing(options.outliers, gross_errors(document, result))
    if options.plot:
        with replacing(options.plot) as draft:
            result.plot().savefig(draft, dpi=130)
    if options.json:
        print_json(
            _summary(result) | ({"outliers": gross_errors(document, result).records()} if options.outliers else {})
        )
    else:
        stream = sys.stderr if printing else sys.stdout
        print(f"{document.description()}\n{result}", file=stream)
        if options.outliers is True:
            print(*gross_errors(document, result).worst_lines(), sep="\n", file=stream)
        if not (options.out or options.factors or options.interval or isinstance(options.outliers, Path)):
            print("Nothing was saved; --out FILE writes the estimate.", file=stream)
    return int(not result.converged)


def _structure(options: Namespace) -> Structure:
    kind: Any = STRUCTURES[options.structure]
    given = {name: value for name in _OF_STRUCTURES if (value := getattr(options, name)) is not None}
    for name in given.keys() - {field.name for field in fields(kind)}:
        raise InputError(f"--{name.replace('_', '-')} does not apply to --structure {options.structure}")
    limits = {side: _limits(side, given[side]) for side in ("lower", "upper") if side in given}
    structure: Structure = kind(**given | limits)
    return structure


def _limits(side: str, words: list[str]) -> Any:
    """One number, one for each column with "none" for no limit, or NAME=X; parted by spaces or commas."""
    parts = [part.rpartition("=") for word in words for part in ([word] if word.count("=") == 1 else word.split(","))]
    try:
        values = [None if text.strip().lower() in ("", "none", "na") else float(text) for _, _, text in parts]
    except ValueError:
        raise InputError(f"--{side} takes numbers or NAME=NUMBER, not {' '.join(words)!r}") from None
    if any(sign for _, sign, _ in parts):
        return {name: value for (name, _, _), value in zip(parts, values, strict=True)}
    return values[0] if len(values) == 1 else values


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
    listings = [path for path in (options.interval, options.outliers) if isinstance(path, Path)]
    for path in listings:
        check_target(path, inputs, options.overwrite_input, LISTING_SUFFIXES)
    targets = [path.resolve() for path in (options.out, options.factors, *listings) if path]
    if len(set(targets)) < len(targets):
        raise InputError("two outputs name the same file")
    if options.level is not None and not (options.interval and 0 < options.level < 1):
        raise InputError("--level must lie between 0 and 1, and goes with --interval FILE")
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
        "stages": [
            {key: value for key, value in shallow(stage).items() if key != "gross_errors"} for stage in result.stages
        ],
    }
