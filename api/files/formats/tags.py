"""XML as bytes, so that an edit leaves all else as it was written. A parser would spell it anew."""

from __future__ import annotations

import re
from collections.abc import Iterator

_VALUE = rb"""\s*=\s*(?:"([^"]*)"|'([^']*)')"""
_ATTRIBUTES = rb"""(?:\s+[^\s=/>]+\s*=\s*(?:"[^"]*"|'[^']*'))*+"""
_TAG = re.compile(rb"<(/?)([\w:.-]+)%b\s*(/?)>" % _ATTRIBUTES)


def element(name: bytes) -> re.Pattern[bytes]:
    """For one that does not hold another of its name. The groups are the name, the attributes and the content."""
    return re.compile(rb"<(%b)(%b)\s*(?:/>|>(.*?)</\1\s*>)" % (name, _ATTRIBUTES), re.DOTALL)


def children(content: bytes) -> Iterator[tuple[bytes, bytes]]:
    """Yield the name and the bytes of each outermost element, whatever it holds."""
    depth = start = 0
    for tag in _TAG.finditer(content):
        if not depth:
            start = tag.start()
        if not tag[3]:
            depth += -1 if tag[1] else 1
        if not depth:
            yield tag[2], content[start : tag.end()]


def attribute(attributes: bytes, name: bytes) -> bytes | None:
    found = re.search(rb"\s" + name + _VALUE, attributes)
    return None if found is None else found[1] or found[2] or b""


def without_attributes(attributes: bytes, names: bytes) -> bytes:
    """`names` is a pattern."""
    return re.sub(rb"\s(?:%b)%b" % (names, _VALUE), b"", attributes)


def with_attribute(attributes: bytes, name: bytes, value: bytes) -> bytes:
    return b'%b %b="%b"' % (without_attributes(attributes, name), name, value)
