"""`fill`."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import asdict
from pathlib import Path

import numpy as np

from rankstage.cli.job import (
    STANDARD_OUTPUT,
    Job,
    as_symmetric_if_evident,
    check_outputs,
    further_outputs,
    print_bytes,
    read_options,
    warn,
)
from rankstage.files.formats.suffixes import ARRAYS, TEXT, WORKBOOKS, format_of, is_compressed, is_text
from rankstage.files.layouts import filling
from rankstage.files.layouts.account import column_lines, filled_columns, left_empty
from rankstage.files.layouts.documents import Document, TableDocument
from rankstage.files.layouts.matrices import Matrix
from rankstage.files.layouts.pauli import Paulis
from rankstage.files.layouts.reading import read_as_evident
from rankstage.files.layouts.targets import check_capacity, is_among
from rankstage.files.layouts.writing import SUFFIXES, text_chunks, write_array, write_bytes, write_rows
from rankstage.result import Result
from rankstage.solver.problem.cells import plural
from rankstage.solver.problem.errors import InfeasibleError, InputError

_NOT_EDITABLE = {".xls": ".xlsx", ".xlsb": ".xlsx"}
_OF_THE_STAGES = ("delta", "sigma", "stages", "refit")


def fill(options: Namespace) -> int:
    own = _NOT_EDITABLE.get(format_of(options.file), format_of(options.file))
    options.out = options.out or _default_target(options.file, own)
    options.file.stat()
    if format_of(options.out) in _NOT_EDITABLE:
        raise InputError(f"{options.out}: this format can be read but not written; write .xlsx")
    check_outputs(options, (*SUFFIXES, own))
    document = None
    if options.structure is None:
        document, options.structure = read_as_evident(options.file, read_options(options))
        if options.structure == "general":
            document = as_symmetric_if_evident(options, document)
    job = Job.of(options, document)
    target = (own if is_text(own) else ".csv") if options.out == STANDARD_OUTPUT else format_of(options.out)
    editing = target == own or (is_text(own) and target in TEXT and (target == ".txt" or own not in TEXT))
    _check(job, editing)

    solving = filling.has_gaps(job.document, job.structure) or further_outputs(options) or options.outliers
    result = _solved(job) if solving else None
    if result is None:
        edit = filling.unchanged(job.document, job.structure)
    else:
        given = np.zeros(0) if job.fixed is None else job.fixed.values
        edit = filling.filled(job.document, result, job.structure, given, options.digits)
        job.write_further(result)
    _write(job, edit, editing, result)
    return _tell(job, edit, result)


def _tell(job: Job, edit: filling.Edit, result: Result | None) -> int:
    """The stages and their residuals are shown only to one who has steered them."""
    options = job.options
    count = int(edit.changed.sum())
    columns = filled_columns(edit, result)
    left = left_empty(edit)
    place = "" if options.out == STANDARD_OUTPUT else f" in {options.out}"
    lines = [f"filled {count} {plural('gap', count)}{place}", *column_lines(columns), *map(str, left)]
    lines += _remarks(job.document, edit, result)
    steered = any(getattr(options, name) is not None for name in _OF_THE_STAGES)
    return job.tell(
        result,
        lines,
        in_brief=(bool(columns) or not count) and not steered and not options.outliers,
        out=str(options.out),
        filled=count,
        unfilled=edit.open_gaps + edit.locked_gaps,
        filled_columns=list(map(asdict, columns)),
        left_empty=list(map(asdict, left)),
    )


def _default_target(path: Path, suffix: str) -> Path:
    inner = path.with_suffix("") if is_compressed(path) else path
    suffix = inner.suffix if inner.suffix.lower() == suffix else suffix
    compression = path.suffix if is_compressed(path) else ""
    return path.with_name(f"{inner.stem}.filled{suffix}{compression}")


def _check(job: Job, editing: bool) -> None:
    options = job.options
    document = job.document
    if isinstance(document, Paulis):
        raise InputError(f"{options.file} holds measurements, and no matrix with gaps; use recover")
    if isinstance(document, Matrix) and len(document.table.with_numbers()) == 1 and not job.fixed:
        raise InputError(f"{options.file}: one column of values can be filled only as a series; say --structure hankel")
    if editing and (loss := document.loss()):
        if is_among(options.out, [options.file]):
            raise InputError(f"{options.file} is not overwritten, since {loss}; give --out another name")
        warn(f"{options.file}: {loss}")
    if document.table is None or format_of(options.out) in ARRAYS:
        check_capacity(options.out, *document.size())
    elif not editing:
        check_capacity(options.out, *document.table.grid.shape)


def _solved(job: Job) -> Result:
    try:
        return job.solved(keep_observed=True)
    except InfeasibleError as error:
        raise InputError(f"{error}. fill changes only gaps; recover repairs the known cells too") from None


def _write(job: Job, edit: filling.Edit, editing: bool, result: Result | None) -> None:
    target = job.options.out
    document = job.document
    if target == STANDARD_OUTPUT:
        print_bytes([job.checked(edit)] if editing else text_chunks(edit.rows(), document))
    elif editing:
        write_bytes(target, [job.checked(edit)])
    elif format_of(target) == ".xlsx" and format_of(job.options.file) in WORKBOOKS:
        _write_as_xlsx(job, edit)
    else:
        job.warn_of_conversion()
        if format_of(target) in ARRAYS:
            write_array(target, np.asarray((result or job.solved(keep_observed=True)).estimate))
        else:
            write_rows(target, edit.rows(), document, document.has_names())


def _write_as_xlsx(job: Job, edit: filling.Edit) -> None:
    from rankstage.files.formats.workbook import VALUES_ONLY, WorkbookGrid

    table = job.document.table
    assert table is not None and isinstance(table.grid, WorkbookGrid)
    warn(f"{job.options.file}: {VALUES_ONLY}")
    write_bytes(job.options.out, [table.grid.as_xlsx(edit.changes())])


def _remarks(document: Document, edit: filling.Edit, result: Result | None) -> list[str]:
    lines = []
    if isinstance(document, TableDocument):
        if absent := document.unlisted(result):
            lines.append(f"{absent} more values have no place in the file; `recover --out` writes those too")
        if edit.changed.any() and document.table.grid.has_formulas():
            lines.append("formulas show their old results until the spreadsheet recalculates them")
    return lines
