"""`recover`."""

from __future__ import annotations

from argparse import Namespace

import numpy as np

from rankstage.cli.job import (
    STANDARD_OUTPUT,
    Job,
    as_symmetric_if_evident,
    check_outputs,
    further_outputs,
    print_bytes,
    read_options,
    structure_of,
    warn,
)
from rankstage.files.formats.suffixes import ARRAYS, format_of, is_text
from rankstage.files.layouts import filling
from rankstage.files.layouts.documents import TableDocument
from rankstage.files.layouts.pauli import Paulis
from rankstage.files.layouts.reading import read_document
from rankstage.files.layouts.targets import check_capacity, is_among
from rankstage.files.layouts.writing import SUFFIXES, text_chunks, write_array, write_bytes, write_rows
from rankstage.result import Result
from rankstage.solver.problem.errors import InputError


def recover(options: Namespace) -> int:
    structure = structure_of(options)
    in_place = bool(options.out) and is_among(options.out, [options.file])
    check_outputs(options, (*SUFFIXES, format_of(options.file)) if in_place else SUFFIXES)
    document = read_document(options.file, structure, read_options(options))
    if not options.structure_is_named:
        if isinstance(document, Paulis):
            options.structure = "density"
        else:
            document = as_symmetric_if_evident(options, document)
    job = Job.of(options, document)
    editing = bool(options.out) and _is_edited(job, in_place)
    result = job.solved(options.keep_observed)
    job.write_further(result)
    if editing:
        _edit(job, result)
    elif options.out:
        _write(job, result)
    saved = options.out or any(path != options.plot for path, _ in further_outputs(options))
    return job.tell(result, [] if saved else ["Nothing was saved; --out FILE writes the estimate."])


def _is_edited(job: Job, in_place: bool) -> bool:
    """A file that holds more than is written is edited, and not replaced. Refuses where something would be lost."""
    document = job.document
    path = job.options.file
    holds_more = document.source.has_others if document.source else not is_text(format_of(path))
    loss = document.left_out() and f"the output lacks {document.left_out()}"
    if not in_place:
        check_capacity(
            job.options.out, *(document.data.shape if format_of(job.options.out) in ARRAYS else document.size())
        )
        if loss and isinstance(document, TableDocument) and format_of(job.options.out) not in ARRAYS:
            warn(f"{loss}; fill keeps the file as it is")
        return False
    if holds_more and document.layout == "triplets":
        loss = "the estimate has more lines than it"
    if loss := loss or (document.loss() if holds_more else None):
        raise InputError(f"{path} is not overwritten, since {loss}; use fill, or give --out another name")
    return holds_more


def _edit(job: Job, result: Result) -> None:
    document = job.document
    if result.estimate.shape != document.data.shape:
        raise InputError(f"{job.options.file} has no place for the whole estimate; give --out another name")
    edit = filling.replaced(document, result)
    if edit.locked_gaps:
        warn(f"{edit.locked_gaps} cells are formulas or merged, and stay as they were")
    write_bytes(job.options.out, [job.checked(edit)])


def _write(job: Job, result: Result) -> None:
    target = job.options.out
    document = job.document
    if target == STANDARD_OUTPUT:
        print_bytes(text_chunks(document.rows(result.estimate), document))
    elif format_of(target) in ARRAYS:
        write_array(target, np.asarray(result.estimate))
    else:
        write_rows(target, document.rows(result.estimate), document, document.has_names())
