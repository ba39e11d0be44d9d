"""Any text file as UTF-8, and back to the same bytes."""

from __future__ import annotations

import codecs
from dataclasses import dataclass

import chardet

from rankstage.solver.problem.errors import InputError

UNKNOWN_PAGE = "an unknown code page"
_WIDE = ("utf-16", "utf-32")
_CANDIDATES = ("ascii", "utf-8", *_WIDE, "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be", "cp1252")
# Two delimiters and the end mark of DOS, for which chardet would take a table to be binary.
_CONTROLS_AS_TABS = bytes.maketrans(b"\x01\x1f\x1a", b"\t\t\t")
# Western Windows, with its five holes filled. Every byte then has a character of its own, whatever the page really is.
_ANY_PAGE = "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256))


@dataclass(frozen=True)
class Decoded:
    start: bytes
    """Any byte-order mark."""
    body: bytes
    end: bytes
    """Any end-of-file marks of DOS."""
    encoding: str
    reversible: bool

    def with_body(self, body: bytes) -> bytes:
        return encoded(b"".join((self.start, body, self.end)), self.encoding)


def decoded(raw: bytes, given: str | None) -> Decoded:
    """Decode a file in the `given` encoding, or else in the one that chardet finds."""
    encoding = _encoding(raw, given)
    try:
        content = _as_utf_8(raw, encoding)
    except (LookupError, UnicodeError) as error:
        line = raw.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(f"line {line} is not {encoding} text; name the right one with --encoding") from None
    start = codecs.BOM_UTF8 * content.startswith(codecs.BOM_UTF8)
    body = content[len(start) :].rstrip(b"\x1a")
    return Decoded(start, body, content[len(start) + len(body) :], encoding, encoded(content, encoding) == raw)


def encoded(content: bytes, encoding: str) -> bytes:
    if encoding == UNKNOWN_PAGE:
        return codecs.charmap_encode(content.decode(), "strict", codecs.charmap_build(_ANY_PAGE))[0]
    return content if encoding == "utf-8" else content.decode().encode(encoding)


def _as_utf_8(raw: bytes, encoding: str) -> bytes:
    if encoding == UNKNOWN_PAGE:
        return codecs.charmap_decode(raw, "strict", _ANY_PAGE)[0].encode()
    if encoding == "utf-8" and raw.isascii():
        return raw
    return raw.decode(encoding).encode()


def _encoding(raw: bytes, given: str | None) -> str:
    """Return the codec, with its byte order spelled out, so that it neither drops nor adds a mark."""
    try:
        given = given and codecs.lookup(given).name.removesuffix("-sig")
    except LookupError:
        raise InputError(f"--encoding {given} is not a known encoding") from None
    if given and given not in _WIDE:
        return given
    text = raw.translate(_CONTROLS_AS_TABS)
    found = chardet.detect(text, max_bytes=len(text) or 1, include_encodings=_CANDIDATES, compat_names=False)[
        "encoding"
    ]
    if found in _WIDE:
        found += "-le" if raw.startswith(codecs.BOM_LE) else "-be"
    if given:
        return found if found and found.startswith(given) else given
    if found is None and b"\0" in raw:
        raise InputError(
            "it is no text file, or a damaged one; the name of any other format must end in its suffix, "
            "and --encoding reads it as text all the same"
        )
    if found in (None, "ascii"):
        return "utf-8"
    return UNKNOWN_PAGE if found == "cp1252" else str(found)
