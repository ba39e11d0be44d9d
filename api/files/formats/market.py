"""Matrix Market files. SciPy's reader crashes on some, and silently cuts numbers such as 1.5D+02 short."""

from __future__ import annotations

import io
import re
import sys
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy import sparse

from rankstage.solver.problem.errors import InputError
from rankstage.solver.problem.lowrank import Array

_BANNER = re.compile(
    rb"(?:\xef\xbb\xbf)?\s*%+MatrixMarket\s+matrix\s+(coordinate|array)\s+"
    rb"(real|double|integer|unsigned-integer|complex|pattern)\s+"
    rb"(general|symmetric|hermitian|skew-symmetric)\s*?\n(?:\s*%[^\n]*\n)*+"
    rb"\s*(\d+)[ \t]+(\d+)(?:[ \t]+(\d+))?[ \t\r]*(?:\n|\Z)",
    re.IGNORECASE,
)
_ENTRY = re.compile(rb"^[ \t]*([^%\s][^%\r\n]*?)[ \t]*(?=%|\r|$)", re.MULTILINE)
_FORTRAN = bytes.maketrans(b"dD", b"eE")


class Market:
    def __init__(self, content: bytes) -> None:
        if (banner := _BANNER.match(content)) is None or (banner[1].lower() == b"array") != (banner[6] is None):
            raise InputError("not a readable .mtx file: it needs the %%MatrixMarket line of a matrix, and its size")
        self._content = content
        self._banner = banner
        self._field, self._symmetry = (banner[at].decode().lower() for at in (2, 3))
        self._listed = banner[6] is not None
        self.shape = (int(banner[4]), int(banner[5]))
        if max(self.shape) > sys.maxsize:
            raise InputError(f"no matrix can have the shape {self.shape}")
        if self._symmetry != "general" and self.shape[0] != self.shape[1]:
            raise InputError(f"a {self._symmetry} matrix cannot have the shape {self.shape}")
        numbers = self._numbers()
        self._places = self._indices(numbers[:, :2]) if self._listed else self._all_places()
        self._values = self._entries(numbers[:, 2 * self._listed :])

    def _numbers(self) -> Array:
        side = self.shape[0]
        skew = self._symmetry == "skew-symmetric"
        stored = side * self.shape[1] if self._symmetry == "general" else side * (side + 1 - 2 * skew) // 2
        count = int(self._banner[6]) if self._listed else stored
        width = 2 * self._listed + {"pattern": 0, "complex": 2}.get(self._field, 1)
        body = io.BytesIO(self._content[self._banner.end() :].translate(_FORTRAN))
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # of a matrix with no entries
                numbers = np.loadtxt(body, comments="%", ndmin=2, encoding="latin-1")
        except ValueError as error:
            raise InputError(f"among its entries, {str(error).split(';')[0].split(' at row')[0]}") from None
        if len(numbers) != count or (count and numbers.shape[1] != width):
            raise InputError(
                f"the header promises {count:,} entries of {width} numbers, and the file holds {len(numbers):,} of "
                f"{numbers.shape[1]}"
            )
        return numbers.reshape(count, width)

    def _indices(self, numbers: Array) -> Array:
        is_index = (numbers >= 1) & (numbers <= self.shape) & (numbers == np.floor(numbers))
        for at in np.flatnonzero(~is_index.all(axis=1))[:1]:
            raise InputError(f"entry {at + 1} is at no row and column of a {self.shape[0]} x {self.shape[1]} matrix")
        return numbers.T.astype(np.int64) - 1

    def _all_places(self) -> Array:
        """Column after column; of a symmetric matrix, the lower triangle."""
        if self._symmetry == "general":
            return np.indices(self.shape[::-1]).reshape(2, -1)[::-1]
        return np.array(np.triu_indices(self.shape[0], self._symmetry == "skew-symmetric"))[::-1]

    def _entries(self, numbers: Array) -> Array:
        if self._field == "pattern":
            return np.ones(len(numbers), dtype=bool)
        for value in numbers[numbers > np.floor(numbers)][:1] if self._field.endswith("integer") else ():
            raise InputError(f"the header promises integers, and the file holds {value:g}")
        if self._field == "complex":
            numbers = np.ascontiguousarray(numbers).view(complex)
        return numbers[:, 0]

    def matrix(self) -> Any:
        """Sparse if the file lists its entries; of booleans if it lists only their places."""
        places = self._places
        values = self._values
        if self._symmetry != "general":
            off = places[0] != places[1]
            mirrored = values[off].conj() if self._symmetry == "hermitian" else values[off]
            mirrored = -mirrored.astype(np.result_type(mirrored, 1.0)) if "skew" in self._symmetry else mirrored
            places = np.hstack([places, places[::-1, off]])
            values = np.concatenate([values, mirrored])
        if self._listed:
            return sparse.coo_array((values, tuple(places)), self.shape)
        dense = np.zeros(self.shape, values.dtype)
        dense[tuple(places)] = values
        return dense

    def edited(self, filled: Array, changed: Array) -> bytes:
        """Entries that were not listed are added at the end."""
        head = self._content[: self._banner.end()]
        body = self._content[self._banner.end() :]
        wanted = changed & ~np.isnan(filled)
        olds = iter(zip(*self._places.tolist(), strict=True))

        def entry(found: re.Match[bytes]) -> bytes:
            place = next(olds)
            return self._line(place, filled) if wanted[place] else found[0]

        body = _ENTRY.sub(entry, body)
        wanted[tuple(self._places)] = False
        if self._symmetry != "general":
            wanted[tuple(self._places[::-1])] = False
            wanted = np.tril(wanted, -("skew" in self._symmetry))
        added = [self._line(place, filled) for place in np.argwhere(wanted).tolist()] if self._listed else []
        if added:
            head = b"%b%d%b" % (
                head[: self._banner.start(6)],
                len(self._values) + len(added),
                head[self._banner.end(6) :],
            )
            end = b"\r\n" if b"\r\n" in head else b"\n"
            body = b"".join([body, end * (not body.endswith(b"\n")), *(line + end for line in added)])
        is_negative = self._field == "unsigned-integer" and np.any(filled < 0)
        if self._field.endswith("integer") and (is_negative or np.any(filled % 1 > 0)):
            head = head[: self._banner.start(2)] + b"real" + head[self._banner.end(2) :]
        return head + body

    def _line(self, place: Iterable[int], filled: Array) -> bytes:
        row, column = place
        value = complex(filled[row, column])
        parts = [row + 1, column + 1][: 2 * self._listed] + [value.real, value.imag][: 1 + (self._field == "complex")]
        return " ".join(repr(part).removesuffix(".0") for part in parts).encode()
