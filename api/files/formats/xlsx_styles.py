"""The cell styles of an .xlsx workbook, and which of them a fill takes."""

from __future__ import annotations

from functools import cache
from statistics import mode

from rankstage.files.formats.sheets import goes_by_row
from rankstage.files.formats.tags import attribute, element, with_attribute

_STYLES = element(rb"(?:\w+:)?cellXfs")
_STYLE = element(rb"(?:\w+:)?xf")
_GENERAL = b"0"


class Styles:
    """A style goes by its place in the list."""

    def __init__(self, xml: bytes) -> None:
        self._xml = xml
        self._list = _STYLES.search(xml)
        self._styles = list(_STYLE.finditer(self._list[3] or b"")) if self._list else []
        self._formats = [attribute(style[2], b"numFmtId") or _GENERAL for style in self._styles]
        self._added: dict[tuple[int, bytes], int] = {}
        self.have_formats = any(each != _GENERAL for each in self._formats)
        self.for_fill = cache(self._for_fill)

    def _for_fill(self, own: int, in_row: tuple[int, ...], in_column: tuple[int, ...]) -> int:
        """That of the numbers like it. A style of its `own` stays, and gets their number format if it has none."""
        by_row = goes_by_row(list(map(self._format, in_row)), list(map(self._format, in_column)))
        like = mode((in_row if by_row else in_column) or [0])
        if not own:
            return like
        if own >= len(self._styles) or self._format(own) != _GENERAL or self._format(like) == _GENERAL:
            return own
        return self._added.setdefault((own, self._format(like)), len(self._styles) + len(self._added))

    def _format(self, style: int) -> bytes:
        return self._formats[style] if style < len(self._formats) else _GENERAL

    def edited(self) -> bytes:
        """With the styles that fills have needed at the end of the list."""
        if self._list is None or not self._added:
            return self._xml
        new = b""
        for own, number_format in self._added:
            name, attributes, inner = self._styles[own].groups(b"")
            attributes = with_attribute(
                with_attribute(attributes, b"numFmtId", number_format), b"applyNumberFormat", b"1"
            )
            new += b"<%b%b>%b</%b>" % (name, attributes, inner, name)
        name, attributes, inner = self._list.groups()
        attributes = with_attribute(attributes, b"count", b"%d" % (len(self._styles) + len(self._added)))
        whole = b"<%b%b>%b%b</%b>" % (name, attributes, inner, new, name)
        return self._xml[: self._list.start()] + whole + self._xml[self._list.end() :]
