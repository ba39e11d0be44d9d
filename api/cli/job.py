"""What `recover` and `fill` share: from the flags to a solve, the further outputs, and the account of it all."""

from __future__ import annotations

import math
import sys
import warnings
from argparse import Namespace
from collections.abc import Iterable
from dataclasses import asdict, dataclass, fields
from itertools import chain, count
from pathlib import Path
from typing import Any

import numpy as np

from rankstage.applied.interface.model import Model
from rankstage.cli.shared import chosen_phi, print_json
from rankstage.compat.plain import shallow
from rankstage.files.formats.suffixes import format_of
from rankstage.files.layouts.converting import left_behind
from rankstage.files.layouts.description import reading_of
from rankstage.files.layouts.documents import Document
from rankstage.files.layouts.filling import Edit
from rankstage.files.layouts.fixed import read_fixed
from rankstage.files.layouts.listings import gross_errors, intervals
from rankstage.files.layouts.reading import document_in, naming, read_document
from rankstage.files.layouts.targets import check_capacity, check_target, is_among
from rankstage.files.layouts.triplets import Triplets
from rankstage.files.layouts.writing import TABLE_SUFFIXES, write_factors, write_rows
from rankstage.files.options import ReadOptions
from rankstage.inputs.arrays import STRUCTURES
from rankstage.inputs.symmetry import looks_symmetric
from rankstage.outputs.summary import describe
from rankstage.recovering import recover
from rankstage.result import Result
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.errors import InputError, RecoveryWarning
from rankstage.solver.problem.structures import Structure, Symmetric
from rankstage.tools.atomic import replacing

_PASSED_ON = ("delta", "sigma", "rho1", "mu", "stages", "engine", "refit", "rank", "tol", "max_iter", "seed")
_OF_STRUCTURES = ("norm_max", "diag_max", "min_eigenvalue", "rows", "lower", "upper")
STANDARD_OUTPUT = Path("-")


@dataclass(frozen=True)
class Job:
    options: Namespace
    structure: Structure
    document: Document
    fixed: Cells | None

    @classmethod
    def of(cls, options: Namespace, document: Document | None = None) -> Job:
        structure = structure_of(options)
        reading = read_options(options)
        document = document or read_document(options.file, structure, reading)
        fixed = options.fixed and read_fixed(options.fixed, document, structure, reading)
        for note in document.notes:
            warn(note)
        if options.interval:
            check_capacity(options.interval, math.prod(document.data.shape), 5)
        return cls(options, structure, document, fixed)

    def solved(self, keep_observed: bool) -> Result:
        options = self.options
        passed = {name: getattr(options, name) for name in _PASSED_ON}
        result = recover(
            self.document.numbered(self.structure),
            self.structure,
            fixed=self.fixed,
            phi=chosen_phi(options),
            outliers=bool(options.outliers),
            keep_observed=keep_observed,
            **passed,
        )
        if options.interval:  # before anything is written, since it may be refused
            result.interval(options.level or 0.9)
        return result

    def checked(self, edit: Edit) -> bytes:
        """The edited file. What it has lost is a warning, or a refusal if it would replace the input."""
        path = self.options.file
        with naming(path):
            content, losses = edit.content()
        for loss in losses:
            if is_among(self.options.out, [path]):
                raise InputError(f"{path} is not overwritten, since {loss}; give --out another name")
            warn(f"{path}: {loss}")
        return content

    def warn_of_conversion(self) -> None:
        if lost := left_behind(self.document, format_of(self.options.out)):
            warn(f"{self.options.out} gets only the table, and lacks {'; '.join(lost)}")

    def write_further(self, result: Result) -> None:
        options = self.options
        document = self.document
        if options.factors:
            named = isinstance(document, Triplets) and document.labelled
            write_factors(options.factors, result.factors, document.data.labels if named else None)
        if options.interval:
            low, high = result.interval(options.level or 0.9)
            listing = intervals(document, result.estimate, low, high)
            write_rows(options.interval, listing.rows(), document, has_names=True)
        if isinstance(options.outliers, Path):
            write_rows(options.outliers, gross_errors(document, result).rows(), document, has_names=True)
        if options.plot:
            with replacing(options.plot) as draft:
                result.plot().savefig(draft, dpi=130)

    def tell(self, result: Result | None, lines: list[str], in_brief: bool = False, **facts: Any) -> int:
        """Prints how the file was read, what was found, and `lines` or with --json `facts`.

        `in_brief`, only the model is named of what was found. Returns the exit status.
        """
        options = self.options
        reading = reading_of(self.document, self.options.structure)
        listing = gross_errors(self.document, result) if result and options.outliers else None
        if options.json:
            found: dict[str, Any] = _summary(result) if result else {"converged": True, "warnings": []}
            found["warnings"] = [*self.document.notes, *found["warnings"]]
            print_json(
                found | ({"outliers": listing.records()} if listing else {}) | {"reading": asdict(reading)} | facts
            )
        else:
            lines = [*listing.worst_lines(), *lines] if listing and options.outliers is True else lines
            stream = sys.stderr if options.out == STANDARD_OUTPUT else sys.stdout
            about = describe(result.model) if in_brief and result else [result]
            print("\n".join(str(part) for part in (reading, *about, *lines) if part), file=stream)
        return int(result is not None and not result.converged)


def warn(message: str) -> None:
    warnings.warn(message, RecoveryWarning, stacklevel=2)


def structure_of(options: Namespace) -> Structure:
    kind: Any = STRUCTURES[options.structure]
    given = {name: value for name in _OF_STRUCTURES if (value := getattr(options, name)) is not None}
    for name in given.keys() - {field.name for field in fields(kind)}:
        raise InputError(f"--{name.replace('_', '-')} does not apply to --structure {options.structure}")
    limits = {side: _limits(side, given[side]) for side in ("lower", "upper") if side in given}
    structure: Structure = kind(**given | limits)
    return structure


def as_symmetric_if_evident(options: Namespace, document: Document) -> Document:
    """For a file that was read as a table since no structure was given. It sets `options.structure`."""
    limits = [_limits(side, words) for side in ("lower", "upper") if (words := getattr(options, side))]
    for_a_table = options.norm_max is not None or not all(isinstance(limit, float) for limit in limits)
    counts_each_cell = any(option is not None for option in (options.delta, options.sigma, options.fixed))
    if for_a_table or counts_each_cell or not looks_symmetric(document.data):
        return document
    options.structure = "symmetric"
    if document.table is None:
        return document
    with naming(options.file):
        return document_in(document.table.grid, Symmetric(), read_options(options))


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


def read_options(options: Namespace) -> ReadOptions:
    delimiter = "\t" if options.delimiter in ("tab", "\\t") else options.delimiter
    if delimiter is not None and len(delimiter) != 1:
        raise InputError(f"--delimiter must be one character or 'tab', not {delimiter!r}")
    if (options.label_columns or 0) < 0:
        raise InputError("--label-columns cannot be negative")
    given = {field.name: getattr(options, field.name, None) for field in fields(ReadOptions)}
    given |= {"delimiter": delimiter, "missing": options.na}
    plain: dict[str, Any] = {name: tuple(each) if isinstance(each, list) else each for name, each in given.items()}
    return ReadOptions(**plain)


def further_outputs(options: Namespace) -> list[tuple[Path, tuple[str, ...]]]:
    """Each with the suffixes that it may have."""
    offered = (
        (options.factors, (".npz",)),
        (options.interval, TABLE_SUFFIXES),
        (options.outliers, TABLE_SUFFIXES),
        (options.plot, (".png", ".pdf", ".svg")),
    )
    return [(path, suffixes) for path, suffixes in offered if isinstance(path, Path)]


def check_outputs(options: Namespace, suffixes: tuple[str, ...]) -> None:
    """`suffixes` are those of --out."""
    printing = options.out == STANDARD_OUTPUT
    inputs = [path for path in (options.file, options.fixed) if path]
    if printing and options.json:
        raise InputError("--out - and --json both need standard output")
    outputs = further_outputs(options)
    if options.out and not printing:
        outputs.insert(0, (options.out, suffixes))
    for path, allowed in outputs:
        if is_among(path, inputs) and not options.overwrite_input:
            raise InputError(f"{path} is an input file; pass --overwrite-input to replace it")
        check_target(path, allowed)
    if len({path.resolve() for path, _ in outputs}) < len(outputs):
        raise InputError("two outputs name the same file")
    if options.level is not None and not (options.interval and 0 < options.level < 1):
        raise InputError("--level must lie between 0 and 1, and goes with --interval FILE")


def print_bytes(chunks: Iterable[bytes]) -> None:
    for chunk in chunks:
        if hasattr(sys.stdout, "buffer"):
            sys.stdout.buffer.write(chunk)
        else:
            sys.stdout.write(chunk.decode(errors="surrogateescape"))


def _summary(result: Result) -> dict[str, Any]:
    return {
        "model": _model_summary(result.model),
        "rank": result.rank,
        "delta": result.delta,
        "converged": result.converged,
        "status": result.status.value,
        "warnings": result.warnings,
        "engine": result.engine,
        "refit": result.refit,
        "held_out_error": result.held_out_error,
        "column_errors": _column_errors(result),
        "tuning": result.tuning and asdict(result.tuning.chosen.recipe),
        "stages": [
            {key: value for key, value in shallow(stage).items() if key != "gross_errors"} for stage in result.stages
        ],
    }


def _model_summary(model: Model) -> dict[str, Any]:
    parts = [_model_summary(part) for part in model.parts]
    return {"name": model.name, "description": str(model), "parameters": model.parameters, "parts": parts}


def _column_errors(result: Result) -> dict[str, float | None] | None:
    """By the column's name or number, for those with an observation. A name that repeats gets its count added."""
    if result._column_errors is None or result._evidence is None:
        return None
    errors: dict[str, float | None] = {}
    observed = result._evidence.observed
    for column in np.unique(observed.coordinates[1]).tolist():
        error = float(result._column_errors[column])
        name = observed.label(1, column)
        key = next(key for key in chain([name], (f"{name} ({k})" for k in count(2))) if key not in errors)
        errors[key] = None if math.isnan(error) else error
    return errors
