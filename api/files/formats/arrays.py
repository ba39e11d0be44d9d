"""One array of a .npy, .npz, .mat or Matrix Market file. Nothing is unpickled, and an edit keeps the other arrays."""

from __future__ import annotations

import io
import math
import zipfile
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
from scipy import sparse

from rankstage.files.formats.market import Market
from rankstage.files.formats.suffixes import as_damage, content_of, format_of, is_compressed, rezipped
from rankstage.solver.problem.errors import InputError
from rankstage.solver.problem.lowrank import Array

MOST_ENTRIES = 1_000_000_000
_MAT_HEADER = 128


class ArrayFile(ABC):
    array: Any
    """A NumPy array or a sparse matrix."""
    name: str | None = None
    has_others: bool = False
    counts_from_one: bool = False
    loss: str | None = None
    """What `edited` cannot keep."""

    @abstractmethod
    def edited(self, filled: Array, changed: Array) -> bytes:
        """The file with `filled` in the array's place, which differs from it at `changed`."""

    def _like(self, filled: Array) -> Any:
        """In the array's own type, where that holds the values. A sparse matrix stores every known entry."""
        kind = self.array.dtype
        with np.errstate(invalid="ignore"):
            fits = kind.kind in "fc" or np.array_equal(filled.astype(kind), filled)
        filled = filled.astype(kind) if fits else filled
        if not sparse.issparse(self.array):
            return np.asfortranarray(filled) if np.isfortran(self.array) else filled
        known = np.nonzero(~np.isnan(filled))
        return type(self.array)(sparse.coo_array((filled[known], known), filled.shape))


def array_file(path: Path, name: str | None = None) -> ArrayFile:
    """`name` picks one of several."""
    suffix = format_of(path)
    if suffix != ".mtx" and is_compressed(path):
        raise InputError(f"a {suffix} file cannot be read through .gz; unpack it")
    with as_damage(suffix):
        if suffix == ".mtx":
            return _Mtx(path)
        if suffix == ".mat":
            return _Mat(path, name)
        with path.open("rb") as stream:
            zipped = stream.read(2) == b"PK"
        return _Npz(path, name) if zipped else _Npy(path)


class _Npy(ArrayFile):
    def __init__(self, path: Path) -> None:
        mapped = np.load(path, mmap_mode="r", allow_pickle=False)
        _require_size(mapped.size)
        self.array = np.array(mapped)

    def edited(self, filled: Array, changed: Array) -> bytes:
        return _saved(np.save, self._like(filled))


class _Npz(ArrayFile):
    def __init__(self, path: Path, name: str | None) -> None:
        self._path = path
        with zipfile.ZipFile(path) as archive:
            _require_size(sum(member.file_size for member in archive.infolist()) // 8)
        with np.load(path, allow_pickle=False) as stored:
            if {"format", "shape", "data"} <= set(stored.files):
                self.array = sparse.load_npz(path)
                if hasattr(self.array, "check_format"):
                    self.array.check_format(full_check=True)
            else:
                self.name = _chosen(stored.files, name)
                self.has_others = len(stored.files) > 1
                self.array = stored[self.name]

    def edited(self, filled: Array, changed: Array) -> bytes:
        if self.name is None:
            return _saved(sparse.save_npz, self._like(filled))
        with zipfile.ZipFile(self._path) as archive:
            return rezipped(archive, {f"{self.name}.npy": _saved(np.save, self._like(filled))})


class _Mat(ArrayFile):
    counts_from_one = True
    name: str
    _fields: list[str]

    def __init__(self, path: Path, name: str | None) -> None:
        self._path = path
        self._version = scipy.io.matlab.matfile_version(path)[0]
        if self._version == 2:
            raise InputError("MATLAB's format 7.3 is not read; save the file again with -v7")
        listed = {key: (shape, kind) for key, shape, kind in scipy.io.whosmat(path)}
        matrices = [
            key for key, (shape, kind) in listed.items() if math.prod(shape) > 1 and kind not in ("char", "cell")
        ]
        variable, *self._fields = (name or "").split(".")
        self.name = variable = _chosen(list(listed) if name or not matrices else matrices, variable or None)
        if listed[variable][1] != "sparse":
            _require_size(math.prod(listed[variable][0]))
        self.array = self._variable = scipy.io.loadmat(path, variable_names=[variable], mat_dtype=False)[variable]
        self._kind = listed[variable][1]
        self.has_others = len(listed) > 1 or bool(self._fields)
        for field in self._fields:
            if field not in (self.array.dtype.names or ()) or self.array.size != 1:
                break
            self._holder, self.array, self.name = self.array, self.array[field].item(), f"{self.name}.{field}"
        if self.array.dtype.names or (name and self.name != name):
            fields = [f"{self.name}.{field}" for field in self.array.dtype.names or ()]
            raise InputError(
                f"{self.name} is {'a' if fields else 'no'} struct; choose one of {fields or [self.name]} with --name"
            )
        if self._fields:
            self.loss = f"the other fields of {variable} are written anew, and any object among them is lost"
        elif self._kind == "double" and self.array.dtype.kind in "iu":  # MATLAB stores whole doubles in less room
            self.array = self.array.astype(float)

    def edited(self, filled: Array, changed: Array) -> bytes:
        """The other variables keep their bytes."""
        name = self.name.partition(".")[0]
        value = self._like(filled)
        if self._fields:
            self._holder[self._fields[-1]].flat[0] = value
            value = self._variable
        if self._version == 0:
            others = {key: each for key, each in scipy.io.loadmat(self._path).items() if not key.startswith("__")}
            return _saved(scipy.io.savemat, others | {name: value}, format="4")
        content = self._path.read_bytes()
        if content[126:128] != _saved(scipy.io.savemat, {})[126:128]:
            raise InputError("a .mat file of the other byte order cannot be edited; give --out another format")
        parts = {
            key: part.getvalue()[_MAT_HEADER:] for key, part in scipy.io.matlab.varmats_from_mat(io.BytesIO(content))
        }
        new = _saved(scipy.io.savemat, {name: value}, long_field_names=True, do_compression=parts[name][0] == 15)
        header = bytearray(content[:_MAT_HEADER])
        start = content.index(parts[name], _MAT_HEADER)
        objects = int.from_bytes(header[116:124], "little")  # where the data of objects, such as tables, start
        if start < objects < len(content):
            header[116:124] = (objects + len(new) - _MAT_HEADER - len(parts[name])).to_bytes(8, "little")
        return b"".join([header, content[_MAT_HEADER:start], new[_MAT_HEADER:], content[start + len(parts[name]) :]])


class _Mtx(ArrayFile):
    counts_from_one = True

    def __init__(self, path: Path) -> None:
        self._file = Market(content_of(path))
        self.array = self._file.matrix()

    def edited(self, filled: Array, changed: Array) -> bytes:
        return self._file.edited(filled, changed)


def _saved(save: Any, value: Any, **options: Any) -> bytes:
    stream = io.BytesIO()
    save(stream, value, **options)
    return stream.getvalue()


def _chosen(names: list[str], wanted: str | None) -> str:
    if wanted in names or (wanted is None and len(names) == 1):
        return wanted or names[0]
    raise InputError(f"the file holds the arrays {names}; choose one with --name")


def _require_size(entries: int) -> None:
    if entries > MOST_ENTRIES:
        raise InputError(f"an array file is limited to {MOST_ENTRIES:,} entries, and this one has {entries:,}")
