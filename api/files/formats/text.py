"""Delimited text. Arrow reads it, and an edit replaces single fields in the file's own bytes."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
import pyarrow
import pyarrow.compute as arrow
import pyarrow.csv

from rankstage.files.formats.encodings import decoded
from rankstage.files.formats.grid import Changes, Grid, refuse_change, require_size
from rankstage.files.formats.numerals import readings
from rankstage.files.options import ReadOptions
from rankstage.solver.problem.errors import InputError
from rankstage.solver.problem.lowrank import Array

_SAMPLED_BYTES = 2**20
_SAMPLED_LINES = 200
_SAMPLED_FIELDS = 20
_SNIFFED, _SNIFFED_LINES = 20_000, 60  # characters and lines, to find the delimiter
_BLOCK = 2**22
_QUOTED = rb' *"(?:[^"]|"")*+"'
_LINE_END = rb"\r{0,3}\n|\r"  # Python's csv module, misused on Windows, doubles the CR
_DECLARATION = re.compile(rb'"?sep=(.)"?\n', re.IGNORECASE)
_SAMPLED_ROW = re.compile(r'(?:(?<![^\n\t,;| ])"(?:[^"]|"")*+"|.)+')  # a quoted field may hold line ends
_ONE_COLUMN = "\x1f"


class TextGrid(Grid):
    line_word = "line"
    widths: Array

    def __init__(self, raw: bytes, options: ReadOptions) -> None:
        self._options = options
        self._file = decoded(raw, options.encoding)
        self.encoding = self._file.encoding
        if not self._file.reversible:
            self.loss = f"some characters have several codes in {self.encoding}, and may get another of them"
        content = _with_plain_line_ends(self._file.body)
        if declared := _DECLARATION.match(content):
            content = content[declared.end() - 1 :]
        rows = (row[0] for row in _SAMPLED_ROW.finditer(content[:_SAMPLED_BYTES].decode(errors="ignore")))
        sample = list(islice(filter(str.strip, rows), _SAMPLED_LINES))
        if not sample:
            raise InputError("the file is empty")
        given = options.delimiter or (declared[1].decode() if declared else None)
        self.delimiter = given or _delimiter(sample, options.decimal)
        if not (self.delimiter or ",").isascii() or self.delimiter in ('"', "\n", "\r"):
            raise InputError(f"{self.delimiter!r} cannot be a delimiter; it must be an ASCII character and no quote")
        self._split_at = (self.delimiter or _ONE_COLUMN).encode()
        self._read(_without_padding(content, self._split_at), sample)

    def _read(self, content: bytes, sample: list[str]) -> None:
        delimiter = self._split_at.decode()
        width = Counter(len(_fields(line, delimiter)) for line in reversed(sample)).most_common(1)[0][0]
        require_size(content.count(b"\n") if b'"' not in content else 1, width)
        line_lengths = np.diff(np.flatnonzero(np.frombuffer(content, np.uint8) == ord("\n")), prepend=-1) - 1
        try:
            table, odd = _arrow_table(content, delimiter, width, max(_BLOCK, 4 * int(line_lengths.max())))
        except pyarrow.ArrowInvalid as error:
            self._record_lines()
            raise InputError(f"it cannot be read as delimited text: {str(error)[:100]}") from None
        height = len(table) + len(odd)
        last_line = content[-line_lengths[-1] - 1 :]
        spanning = height != len(line_lengths) or last_line.count(b'"') % 2
        self.lines = self._record_lines() if spanning else np.arange(1, height + 1)
        if len(self.lines) != height:
            raise InputError("its quotes are not paired, so its rows cannot be told apart")
        self.widths = np.full(height, width)
        self.widths[list(odd)] = [len(fields) for fields in odd.values()]
        self.shape = height, max(width, int(self.widths.max()))
        require_size(*self.shape)
        self.widths[line_lengths[self.lines - 1] == 0] = 0
        self.texts = _flattened(table, odd, self.shape)

    def _records(self) -> Iterator[re.Match[bytes]]:
        """Each with two groups: the row, and its line end."""
        delimiter = re.escape(self._split_at)
        field = rb"(?:%b)?+[^%b\r\n]*+" % (_QUOTED, delimiter)
        field = rb" *+(?:%b)?+[^ \r\n]*+" % _QUOTED if self._split_at == b" " else field
        pattern = rb'(?!\Z)([^"\r\n]*+|%b(?:%b%b)*+)(%b|\Z)' % (field, delimiter, field, _LINE_END)
        return re.finditer(pattern, self._file.body)

    def _record_lines(self) -> Array:
        """The line that each row starts on. A quote that runs on into other rows is refused."""
        lines = []
        line = 1
        for record in self._records():
            lines.append(line)
            for field in self._raw_fields(record[1]) if b'"' in record[1] else ():
                closed = re.match(_QUOTED, field)
                runs_on = re.search(_LINE_END, field) and closed and field[closed.end() : -1].strip()
                if field.lstrip(b" ").startswith(b'"') and (runs_on or not closed):
                    raise InputError(f"line {line} opens a quote and does not close it")
            line += len(re.findall(_LINE_END, record[0]))
        return np.array(lines)

    def _raw_fields(self, row: bytes) -> list[bytes]:
        """Each with the delimiter after it; the last one gets one too."""
        if self._split_at == b" ":
            return re.findall(rb" *(?:%b[^ ]*|[^ ]+) (?: +\Z)?" % _QUOTED, row + b" ")
        if b'"' not in row:
            return [field + self._split_at for field in row.split(self._split_at)]
        delimiter = re.escape(self._split_at)
        return re.findall(rb"(?:%b)?[^%b]*%b" % (_QUOTED, delimiter, delimiter), row + self._split_at)

    def edited(self, changes: Changes) -> bytes:
        body = self._file.body
        pieces = []
        copied = 0
        olds = self.cells(changes.rows, changes.columns)
        quoted = self._quotes_numbers()
        records = self._records()
        passed = -1
        for row, part in changes.by_row():
            for _ in range(row - passed):
                record = next(records)
            fields = self._raw_fields(record[1])
            passed = row
            for column, old, new in zip(changes.columns[part].tolist(), olds[part], changes.texts[part], strict=True):
                fields += [self._split_at] * (column + 1 - len(fields))
                fields[column] = self._replaced(fields[column], old.encode(), new.encode(), quoted, row)
            pieces += [body[copied : record.start(1)], b"".join(fields)[:-1]]
            copied = record.end(1)
        return self._file.with_body(b"".join([*pieces, body[copied:]]))

    def compare(self, content: bytes, changes: Changes) -> list[str]:
        new = TextGrid(content, replace(self._options, delimiter=self._split_at.decode()))
        if new.shape != self.shape:
            refuse_change("the number of its lines or fields")
        is_same = arrow.equal(self.texts, new.texts).to_numpy(zero_copy_only=False).reshape(self.shape, order="F")
        is_same[changes.rows, changes.columns] = True
        for row, column in np.argwhere(~is_same)[:1]:
            refuse_change(f"{self.place(row)}, field {column + 1}")
        return []

    def _quotes_numbers(self) -> bool:
        """Whether the file quotes every field that has something in it."""
        rows = [record[1] for record in islice(self._records(), _SAMPLED_LINES)]
        fields = [field[:-1].strip() for row in rows for field in self._raw_fields(row)[1:][:_SAMPLED_FIELDS]]
        quoted = [field.startswith(b'"') for field in fields if any(readings(field.strip(b'"').decode()))]
        return 2 * sum(quoted) > len(quoted)

    def _replaced(self, field: bytes, old: bytes, new: bytes, quoted: bool, row: int) -> bytes:
        content = field[:-1].strip()
        if content != old and content.strip(b'"').strip() != old:  # Arrow and we would have split the row differently
            raise InputError(f"{self.place(row)} is quoted in an unusual way, and cannot be edited safely")
        new = b'"%b"' % new if quoted or self._split_at in new else new
        return field.replace(content, new, 1) if content else field[:-1] + new + field[-1:]


def _with_plain_line_ends(body: bytes) -> bytes:
    if b"\r" in body:
        body = body.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return body if body.endswith(b"\n") else body + b"\n"


def _without_padding(content: bytes, delimiter: bytes) -> bytes:
    """Without the spaces that align columns or come before a quote, which Arrow would take as content."""
    if delimiter != b" " and not (b'"' in content and b' "' in content):
        return content
    parts = content.split(b'"')
    outside = b"\n" + b'"'.join(parts[::2])
    if delimiter == b" ":
        while b"  " in outside:
            outside = outside.replace(b"  ", b" ")
        outside = outside.replace(b"\n ", b"\n").replace(b" \n", b"\n")
    else:
        outside = re.sub(rb'(?<=[%b\n]) +(?=")' % re.escape(delimiter), b"", outside)
    parts[::2] = outside[1:].split(b'"')
    return b'"'.join(parts)


def _arrow_table(content: bytes, delimiter: str, width: int, block: int) -> tuple[Any, dict[int, list[str]]]:
    """The rows of the usual width, and the others by their place."""
    odd: dict[int, str] = {}

    def set_aside(row: Any) -> str:
        odd[row.number - 1] = row.text
        return "skip"

    names = [str(column) for column in range(width)]
    table = pyarrow.csv.read_csv(
        pyarrow.BufferReader(content),
        pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=block),
        pyarrow.csv.ParseOptions(
            delimiter=delimiter,
            newlines_in_values=b'"' in content,
            ignore_empty_lines=False,
            invalid_row_handler=set_aside,
        ),
        pyarrow.csv.ConvertOptions(check_utf8=False, column_types=dict.fromkeys(names, pyarrow.string())),
    )
    return table, {at: _fields(text, delimiter) for at, text in odd.items()}


def _flattened(table: Any, odd: dict[int, list[str]], shape: tuple[int, int]) -> Any:
    """All rows in their order and of one width, column after column."""
    if not odd:
        return pyarrow.concat_arrays([chunk for column in table.columns for chunk in column.chunks])
    is_odd = np.isin(np.arange(shape[0]), list(odd))
    order = np.argsort(np.argsort(is_odd, kind="stable"))
    columns = []
    blank = [pyarrow.repeat("", len(table))]
    for at in range(shape[1]):
        usual = table.column(at).chunks if at < table.num_columns else blank
        others = pyarrow.array([fields[at] if at < len(fields) else "" for fields in odd.values()], pyarrow.string())
        columns.append(pyarrow.concat_arrays([*usual, others]).take(order))
    return pyarrow.concat_arrays(columns)


def _fields(row: str, delimiter: str) -> list[str]:
    row = row.strip(" ") if delimiter == " " else row
    try:
        return next(csv.reader(io.StringIO(row, newline=""), delimiter=delimiter, skipinitialspace=True), [""])
    except csv.Error:  # a field of over 128 kB
        return [row]


def _delimiter(lines: list[str], decimal: str | None) -> str | None:
    """The one that splits most lines, and leaves most digits in numbers. The comma may be a decimal mark."""
    lines = [line[: max(_SNIFFED // len(lines), 200)] for line in lines[:_SNIFFED_LINES]]
    if all(any(readings(line)) for line in lines[1:]):
        one_name = "," not in lines[0] and not any(readings(lines[0]))
        if decimal == "," or one_name:
            return None
    splits = {}
    for candidate in "\t;|, ":
        rows = [_fields(line, candidate) for line in lines]
        if 2 * sum(len(row) > 1 for row in rows) > len(rows) and not (
            candidate == decimal and '"' not in "".join(lines)
        ):
            splits[candidate] = rows

    def digits(candidate: str) -> int:
        numbers = (field for row in splits[candidate] for field in row if any(readings(field)))
        return sum(map(str.isdigit, "".join(numbers)))

    return max(splits, key=digits) if len(splits) > 1 else next(iter(splits), None)
