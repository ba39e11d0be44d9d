"""Arrow arrays of text as bytes, for first tests that are much faster than Arrow's own functions."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow

from rankstage.solver.problem.lowrank import Array


def byte_set(characters: Iterable[int]) -> Array:
    """A table to look bytes up in."""
    table = np.zeros(256, dtype=bool)
    table[list(characters)] = True
    return table


class Strings:
    def __init__(self, texts: Any) -> None:
        _, offsets, content = texts.buffers()
        width = np.int64 if pyarrow.types.is_large_string(texts.type) else np.int32
        offsets = np.frombuffer(offsets, width)[texts.offset : texts.offset + len(texts) + 1]
        self._type = texts.type
        self._offsets = offsets - offsets[0]
        self.lengths = np.diff(offsets)
        self.content = np.frombuffer(content or b"", np.uint8)[offsets[0] : offsets[-1]]

    def first_bytes(self) -> Array:
        """Arbitrary for an empty text, as `last_bytes` are."""
        return self._bytes_at(self._offsets[:-1])

    def last_bytes(self) -> Array:
        return self._bytes_at(self._offsets[1:] - 1)

    def _bytes_at(self, places: Array) -> Array:
        return self.content.take(places, mode="clip") if len(self.content) else np.zeros(len(places), np.uint8)

    def only(self, kept: Array, translation: bytes | None = None) -> Any:
        """The Arrow array with nulls elsewhere, and with its bytes translated."""
        content = self.content if translation is None else self.content.tobytes().translate(translation)
        buffers = np.packbits(kept, bitorder="little"), self._offsets, content
        return pyarrow.Array.from_buffers(self._type, len(kept), list(map(pyarrow.py_buffer, buffers)))
