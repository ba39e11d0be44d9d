"""Replacing one field of a struct in a MATLAB file. SciPy would write the others back in other classes."""

from __future__ import annotations

import struct
import zlib
from collections.abc import Sequence

_MATRIX = 14
COMPRESSED = 15
_BEFORE_FIELDS = 5  # elements of a struct: its flags, its shape, its name, and the length and the list of field names


def with_field(variable: bytes, path: Sequence[str], value: bytes) -> bytes:
    """`variable` and `value` are elements of format 5 in this machine's byte order. The latter is not compressed."""
    if _kind(variable) != COMPRESSED:
        return _replaced(variable, path, _without_name(value))
    packed = zlib.compress(_replaced(zlib.decompress(variable[8:]), path, _without_name(value)))
    return struct.pack("=II", COMPRESSED, len(packed)) + packed


def _replaced(matrix: bytes, path: Sequence[str], value: bytes) -> bytes:
    if not path:
        return value
    parts = _elements(matrix)
    (length,) = struct.unpack("=i", _data(parts[3]))
    listed = _data(parts[4])
    names = [listed[start : start + length].split(b"\0")[0].decode() for start in range(0, len(listed), length)]
    at = _BEFORE_FIELDS + names.index(path[0])
    parts[at] = _replaced(parts[at], path[1:], value)
    return _matrix(parts)


def _without_name(matrix: bytes) -> bytes:
    parts = _elements(matrix)
    parts[2] = struct.pack("=II", 1, 0)
    return _matrix(parts)


def _matrix(parts: list[bytes]) -> bytes:
    content = b"".join(parts)
    return struct.pack("=II", _MATRIX, len(content)) + content


def _elements(matrix: bytes) -> list[bytes]:
    """Each with its tag and its padding to 8 bytes. One of up to 4 bytes may lie inside its tag."""
    parts = []
    start = 8
    while start < len(matrix):
        kind, size = struct.unpack_from("=II", matrix, start)
        length = 8 if kind >> 16 else 8 + size + -size % 8
        parts.append(matrix[start : start + length])
        start += length
    return parts


def _kind(element: bytes) -> int:
    return int(struct.unpack_from("=I", element)[0])


def _data(element: bytes) -> bytes:
    kind, size = struct.unpack_from("=II", element)
    return element[4 : 4 + (kind >> 16)] if kind >> 16 else element[8 : 8 + size]
