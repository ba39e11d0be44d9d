"""Any text file as UTF-8, and back to the same bytes."""

from __future__ import annotations

import codecs
from dataclasses import dataclass

from rankstage.solver.problem.errors import InputError

UNKNOWN_PAGE = "an unknown code page"
_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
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
    encoding = _encoding(raw, given)
    try:
        content = raw if encoding in (None, "utf-8") and raw.isascii() else raw.decode(encoding or "utf-8").encode()
    except (LookupError, UnicodeError) as error:
        if encoding is not None:
            line = raw.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise InputError(f"line {line} is not {encoding} text; name the right one with --encoding") from None
        content = codecs.charmap_decode(raw, "strict", _ANY_PAGE)[0].encode()
        encoding = UNKNOWN_PAGE
    if content[:4096].count(0) > max(len(content[:4096]) // 500, 2):  # fixed-width exports leave a few
        raise InputError("it is no text file, or a damaged one; the name of any other format must end in its suffix")
    encoding = encoding or "utf-8"
    start = codecs.BOM_UTF8 * content.startswith(codecs.BOM_UTF8)
    body = content[len(start) :].rstrip(b"\x1a")
    return Decoded(start, body, content[len(start) + len(body) :], encoding, encoded(content, encoding) == raw)


def encoded(content: bytes, encoding: str) -> bytes:
    if encoding == UNKNOWN_PAGE:
        return codecs.charmap_encode(content.decode(), "strict", codecs.charmap_build(_ANY_PAGE))[0]
    return content if encoding == "utf-8" else content.decode().encode(encoding)


def _encoding(raw: bytes, given: str | None) -> str | None:
    """The codec, with its byte order spelled out, so that it neither drops nor adds a mark."""
    try:
        given = given and codecs.lookup(given).name.removesuffix("-sig")
    except LookupError:
        raise InputError(f"--encoding {given} is not a known encoding") from None
    found = next((name for mark, name in _BOMS if raw.startswith(mark)), None)
    if found is None and raw[:200].count(0) > len(raw[:200]) // 4:
        found = "utf-16-le" if raw[1:200:2].count(0) > raw[0:200:2].count(0) else "utf-16-be"
    return found if given is None or (found or "").startswith(given) else given
