"""The format that a file's name stands for, and its bytes."""

from __future__ import annotations

import gzip
import io
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rankstage.solver.problem.errors import InputError

TEXT = (".csv", ".tsv", ".txt")
WORKBOOKS = (".xlsx", ".xlsm", ".ods", ".xls", ".xlsb")
ARRAYS = (".npy", ".npz", ".mat", ".mtx")
PARQUET = ".parquet"
_LARGEST = 2**30


def is_compressed(path: Path) -> bool:
    return path.suffix.lower() == ".gz"


def format_of(path: Path) -> str:
    """The suffix, or the one before .gz."""
    return (path.with_suffix("") if is_compressed(path) else path).suffix.lower()


def is_text(suffix: str) -> bool:
    """Tables of text go by many names, such as .dat and .data."""
    return suffix not in (*WORKBOOKS, *ARRAYS, PARQUET)


def content_of(path: Path) -> bytes:
    if is_compressed(path):
        with as_damage(".gz", gzip.BadGzipFile, EOFError, zlib.error), gzip.open(path) as stream:
            content = stream.read(_LARGEST + 1)
        size = len(content)
    else:
        size = path.stat().st_size
        content = path.read_bytes() if size <= _LARGEST else b""
    if size > _LARGEST:
        raise InputError("a table is limited to 1 GiB; use .npy or .npz for more")
    return content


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
