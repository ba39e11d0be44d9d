"""Reading .npy, .npz, .mat and Matrix Market files. Nothing is unpickled."""

from __future__ import annotations

import math
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
from scipy import sparse

from rankstage.solver.model.errors import InputError

MOST_ENTRIES = 1_000_000_000
_DAMAGED = (ValueError, EOFError, OverflowError, IndexError, TypeError, KeyError, zipfile.BadZipFile)


def read_array(path: Path, name: str | None = None) -> Any:
    """A NumPy array or a sparse matrix; `name` picks one of several."""
    try:
        return READERS[path.suffix.lower()](path, name)
    except InputError:
        raise
    except (*_DAMAGED, scipy.io.matlab.MatReadError, NotImplementedError) as error:
        cause = str(error).splitlines()[0] if str(error) else type(error).__name__
        cause = "it holds pickled objects, or is no NumPy file" if "pickle" in cause.lower() else cause
        raise InputError(f"not a readable {path.suffix} file: {cause}") from None


def _npy(path: Path, name: str | None) -> Any:
    mapped = np.load(path, mmap_mode="r", allow_pickle=False)
    _require_size(mapped.size)
    return np.array(mapped)


def _npz(path: Path, name: str | None) -> Any:
    with zipfile.ZipFile(path) as archive:
        _require_size(sum(member.file_size for member in archive.infolist()) // 8)
    with np.load(path, allow_pickle=False) as stored:
        if {"format", "shape", "data"} <= set(stored.files):
            matrix = sparse.load_npz(path)
            if hasattr(matrix, "check_format"):
                matrix.check_format(full_check=True)
            return matrix
        return stored[_chosen(stored.files, name)]


def _mat(path: Path, name: str | None) -> Any:
    shapes = {key: (shape, kind) for key, shape, kind in scipy.io.whosmat(path)}
    matrices = [key for key, (shape, kind) in shapes.items() if math.prod(shape) > 1 and kind != "char"]
    name = _chosen(list(shapes) if name else matrices, name)
    if shapes[name][1] != "sparse":
        _require_size(math.prod(shapes[name][0]))
    return scipy.io.loadmat(path, variable_names=[name])[name]


def _mtx(path: Path, name: str | None) -> Any:
    entries = scipy.io.mminfo(path)[2]
    if entries > 2 * path.stat().st_size:
        raise InputError(f"the header promises {entries:,} entries, more than the file can hold")
    return scipy.io.mmread(path)


READERS = {".npy": _npy, ".npz": _npz, ".mat": _mat, ".mtx": _mtx}


def _chosen(names: list[str], wanted: str | None) -> str:
    if wanted in names or (wanted is None and len(names) == 1):
        return wanted or names[0]
    raise InputError(f"the file holds the arrays {names}; choose one with --name")


def _require_size(entries: int) -> None:
    if entries > MOST_ENTRIES:
        raise InputError(f"an array file is limited to {MOST_ENTRIES:,} entries, and this one has {entries:,}")
