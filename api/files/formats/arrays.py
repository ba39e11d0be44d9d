"""One array of a .npy, .npz, .mat or Matrix Market file. Nothing is unpickled, and an edit keeps the other arrays."""

from __future__ import annotations

import io
import math
import warnings
import zipfile
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
from scipy import sparse

from rankstage.files.formats.grid import refuse_change
from rankstage.files.formats.market import Market
from rankstage.files.formats.mat_fields import COMPRESSED, with_field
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

    @abstractmethod
    def edited(self, filled: Array, changed: Array) -> bytes:
        """The file with `filled` in the array's place, which differs from it at `changed`."""

    @abstractmethod
    def read_back(self, content: bytes) -> Any:
        """The array in an `edited` file. Refuses if anything else in it has changed."""

    def compare(self, content: bytes, changed: Array) -> list[str]:
        """Read the `edited` file back. Refuses if a value differs outside `changed`, and tells if the type does."""
        new = self.read_back(content)
        before, after = (each.toarray() if sparse.issparse(each) else each for each in (self.array, new))
        if before.shape != after.shape or not np.array_equal(before[~changed], after[~changed], equal_nan=True):
            refuse_change("an entry of the array")
        if new.dtype == self.array.dtype or (self.array.dtype == bool and sparse.issparse(self.array)):
            return []
        return [f"the array changes its type from {self.array.dtype} to {new.dtype}, which can hold its new values"]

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
        _require_size(_promised_entries(path))
        # NumPy tells an archive from a single array, whatever the suffix. Neither is read into memory yet.
        stored = np.load(path, mmap_mode="r", allow_pickle=False)
        if isinstance(stored, np.ndarray):
            return _Npy(stored)
        with stored:
            return _Npz(path, stored, name)


class _Npy(ArrayFile):
    def __init__(self, mapped: Array) -> None:
        self.array = np.array(mapped)

    def read_back(self, content: bytes) -> Any:
        return np.load(io.BytesIO(content))

    def edited(self, filled: Array, changed: Array) -> bytes:
        return _saved(np.save, self._like(filled))


class _Npz(ArrayFile):
    def __init__(self, path: Path, stored: Any, name: str | None) -> None:
        self._path = path
        _require_size(sum(member.file_size for member in stored.zip.infolist()) // 8)
        if {"format", "shape", "data"} <= set(stored.files):
            self.array = sparse.load_npz(path)
            if hasattr(self.array, "check_format"):
                self.array.check_format(full_check=True)
        else:
            self.name = _chosen(stored.files, name)
            self.has_others = len(stored.files) > 1
            self.array = stored[self.name]

    def read_back(self, content: bytes) -> Any:
        if self.name is None:
            return sparse.load_npz(io.BytesIO(content))
        others = []
        for file in (self._path, io.BytesIO(content)):
            with zipfile.ZipFile(file) as archive:
                others.append({each.filename: each.CRC for each in archive.infolist()} | {f"{self.name}.npy": 0})
        if others[0] != others[1]:
            refuse_change("another array")
        return np.load(io.BytesIO(content))[self.name]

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
        listed, has_objects = _listing(path.read_bytes(), self._version)
        if not listed and has_objects:
            raise InputError("the file holds only objects, such as tables; save the numbers as a plain matrix")
        matrices = [
            key for key, (shape, kind) in listed.items() if math.prod(shape) > 1 and kind not in ("char", "cell")
        ]
        variable, *self._fields = (name or "").split(".")
        self.name = variable = _chosen(list(listed) if name or not matrices else matrices, variable or None)
        if listed[variable][1] != "sparse":
            _require_size(math.prod(listed[variable][0]))
        self.array = _load_mat(path, variable_names=[variable], mat_dtype=False)[variable]
        self.has_others = len(listed) > 1 or has_objects or bool(self._fields)
        for field in self._fields:
            if field not in (self.array.dtype.names or ()) or self.array.size != 1:
                break
            self.array = self.array[field].item()
            self.name = f"{self.name}.{field}"
        if self.array.dtype.names or (name and self.name != name):
            fields = [f"{self.name}.{field}" for field in self.array.dtype.names or ()]
            raise InputError(
                f"{self.name} is {'a' if fields else 'no'} struct; choose one of {fields or [self.name]} with --name"
            )
        if self.array.dtype.kind in "iu":  # MATLAB stores whole doubles in less room
            self.array = self._loaded(path, mat_dtype=True)

    def _loaded(self, file: Any, mat_dtype: bool) -> Any:
        variable = self.name.partition(".")[0]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of complex fields beside ours, which `mat_dtype` makes real
            array = _load_mat(file, variable_names=[variable], mat_dtype=mat_dtype)[variable]
        for field in self._fields:
            array = array[field].item()
        return array

    def read_back(self, content: bytes) -> Any:
        files = self._path.read_bytes(), content
        before, after = ({key: own[0] for key, own in _listing(file, self._version)[0].items()} for file in files)
        if before != after:
            refuse_change("the list of variables")
        if self._version:
            name = self.name.partition(".")[0]
            old, new = ([variable for key, variable in _variables(file) if key != name] for file in files)
            if old != new:
                refuse_change("another variable")
        return self._loaded(io.BytesIO(content), mat_dtype=self.array.dtype == bool)

    def edited(self, filled: Array, changed: Array) -> bytes:
        """The other variables, and the other fields of a struct, keep their bytes."""
        name = self.name.partition(".")[0]
        value = self._like(filled)
        if self._version == 0:
            others = {key: each for key, each in _load_mat(self._path).items() if not key.startswith("__")}
            return _saved(scipy.io.savemat, others | {name: value}, format="4")
        content = self._path.read_bytes()
        if content[126:128] != _saved(scipy.io.savemat, {})[126:128]:
            raise InputError("a .mat file of the other byte order cannot be edited; give --out another format")
        old = dict(_variables(content))[name]
        packs = old[0] == COMPRESSED and not self._fields
        new = _saved(scipy.io.savemat, {name: value}, do_compression=packs)[_MAT_HEADER:]
        if self._fields:
            new = with_field(old, self._fields, new)
        header = bytearray(content[:_MAT_HEADER])
        start = content.index(old, _MAT_HEADER)
        objects = int.from_bytes(header[116:124], "little")  # where the data of objects, such as tables, start
        if start < objects < len(content):
            header[116:124] = (objects + len(new) - len(old)).to_bytes(8, "little")
        return b"".join([header, content[_MAT_HEADER:start], new, content[start + len(old) :]])


def _load_mat(file: Any, **options: Any) -> Any:
    return scipy.io.loadmat(file, spmatrix=False, **options)


def _variables(content: bytes) -> list[tuple[str, bytes]]:
    """The name and the bytes of each in a .mat file of format 5. SciPy gives all objects one name."""
    parts = scipy.io.matlab.varmats_from_mat(io.BytesIO(content))
    return [(name, part.getvalue()[_MAT_HEADER:]) for name, part in parts]


def _listing(content: bytes, version: int) -> tuple[dict[str, tuple[tuple[int, ...], str]], bool]:
    """Return the shape and the class of each plain variable, and whether there are objects too, such as a datetime.

    SciPy cannot list an object, which has no shape. Their data are a last variable without a name.
    """
    if not version:
        return {name: (shape, kind) for name, shape, kind in scipy.io.whosmat(io.BytesIO(content))}, False
    variables = _variables(content)
    plain = [variable for name, variable in variables if name not in ("None", "")]
    found = scipy.io.whosmat(io.BytesIO(b"".join([content[:_MAT_HEADER], *plain])))
    return {name: (shape, kind) for name, shape, kind in found}, len(plain) < len(variables)


class _Mtx(ArrayFile):
    counts_from_one = True

    def __init__(self, path: Path) -> None:
        self._file = Market(content_of(path))
        self.array = self._file.matrix()

    def read_back(self, content: bytes) -> Any:
        return Market(content).matrix()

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


def _promised_entries(path: Path) -> int:
    """Return their number by the header of a .npy file, or 0 if there is no such header."""
    with path.open("rb") as stream:
        try:
            if np.lib.format.read_magic(stream) == (1, 0):
                return math.prod(np.lib.format.read_array_header_1_0(stream)[0])
            return math.prod(np.lib.format.read_array_header_2_0(stream)[0])
        except ValueError:
            return 0


def _require_size(entries: int) -> None:
    if entries > MOST_ENTRIES:
        raise InputError(f"an array file is limited to {MOST_ENTRIES:,} entries, and this one has {entries:,}")
