"""The format that a file's name stands for, and its bytes."""

from __future__ import annotations

import gzip
import io
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rankstage.files.formats.grid import MOST_CELLS
from rankstage.solver.problem.errors import InputError

TEXT = (".csv", ".tsv", ".txt")
WORKBOOKS = (".xlsx", ".xlsm", ".ods", ".xls", ".xlsb")
ARRAYS = (".npy", ".npz", ".mat", ".mtx")
PARQUET = ".parquet"
_LARGEST = 2**30
_TOO_LARGE = "a table is limited to 1 GiB; use .npy or .npz for more"
_PIECE = 2**22
_DELIMITERS = (b",", b";", b"\t", b"|")


def is_compressed(path: Path) -> bool:
    return path.suffix.lower() == ".gz"


def format_of(path: Path) -> str:
    """The suffix, or the one before .gz."""
    return (path.with_suffix("") if is_compressed(path) else path).suffix.lower()


def is_text(suffix: str) -> bool:
    """Tables of text go by many names, such as .dat and .data."""
    return suffix not in (*WORKBOOKS, *ARRAYS, PARQUET)


def content_of(path: Path) -> bytes:
    if not is_compressed(path) and path.stat().st_size <= MOST_CELLS:
        return path.read_bytes()
    with as_damage(".gz", gzip.BadGzipFile, EOFError, zlib.error), _open(path) as stream:
        content = io.BytesIO()
        for piece in _within_limits(stream, is_text(format_of(path))):
            content.write(piece)
    return content.getvalue()


def _open(path: Path) -> Any:
    if is_compressed(path):
        return gzip.open(path)
    if path.stat().st_size > _LARGEST:
        raise InputError(_TOO_LARGE)
    return path.open("rb")


def _within_limits(stream: Any, has_fields: bool) -> Iterator[bytes]:
    """The pieces of a file, which is refused as soon as they show too much."""
    size = 0
    separators = 0
    while piece := stream.read(_PIECE):
        size += len(piece)
        if has_fields:
            start = piece[: _PIECE // 100]
            separators += piece.count(max(_DELIMITERS, key=start.count)) + piece.count(b"\n")
        if size > _LARGEST:
            raise InputError(_TOO_LARGE)
        if separators > MOST_CELLS:
            raise InputError(f"a table is limited to {MOST_CELLS:,} cells; use .npy or .npz for more")
        yield piece


def rezipped(archive: zipfile.ZipFile, parts: dict[str, bytes]) -> bytes:
    """The archive with these members replaced."""
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as copy:
        copy.comment = archive.comment
        for member in archive.infolist():
            entry = zipfile.ZipInfo(member.filename, member.date_time)
            entry.external_attr = member.external_attr
            content = parts[member.filename] if member.filename in parts else archive.read(member)
            copy.writestr(entry, content, member.compress_type)
    return stream.getvalue()


@contextmanager
def as_damage(suffix: str, *errors: type[BaseException]) -> Iterator[None]:
    """A library's failure as one line. By default any failure, since damage shows in every way, a Rust panic too."""
    caught = errors or (BaseException,)
    try:
        yield
    except (InputError, MemoryError, KeyboardInterrupt, FileNotFoundError, PermissionError, IsADirectoryError):
        raise
    except caught as error:
        cause = str(error).splitlines()[0] if str(error) else type(error).__name__
        cause = "it holds pickled objects, or is no NumPy file" if "pickle" in cause.lower() else cause
        raise InputError(f"not a readable {suffix} file: {cause}") from None
