"""How a file was read, so that a misreading shows; each part with the flags that override it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas
from scipy import sparse

from rankstage.files.detect.table import Table
from rankstage.files.formats.numerals import Kind
from rankstage.files.layouts.documents import Document
from rankstage.inputs.arrays import Sensing
from rankstage.solver.problem.cells import Cells, listed
from rankstage.solver.problem.lowrank import Array

_SAMPLED = 10_000
_DECORATIONS = {Kind.FLAGGED: "flagged", Kind.WITH_UNIT: "with a unit", Kind.BRACKETED: "negative in brackets"}


@dataclass(frozen=True)
class Reading:
    structure: str
    layout: str
    shape: tuple[int, ...]
    known: int
    name: str | None = None
    """Of the sheet or the variable."""
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header: int | None = None
    """Its line."""
    labels: list[Any] = field(default_factory=list)
    values: list[Any] = field(default_factory=list)
    ignored_columns: list[Any] = field(default_factory=list)
    ignored_lines: list[int] = field(default_factory=list)
    gaps: list[str] = field(default_factory=list)
    """Their spellings."""
    decorated: list[str] = field(default_factory=list)
    """The numbers that were read past a flag, a unit or brackets."""
    column_rules: dict[str, list[Any]] = field(default_factory=dict)
    """By the name of a rule, the columns that it kept from the values."""
    line_rules: dict[str, list[int]] = field(default_factory=dict)
    """The same for the lines that were skipped."""
    sheet_rules: dict[str, list[str]] = field(default_factory=dict)
    """And for the sheets that were passed over."""

    def __str__(self) -> str:
        size = " x ".join(map(str, self.shape))
        first = f"read {size} values, {self.known} of them known"
        first = f"read {self.known} measurements of a {size} matrix" if self.layout == "pauli" else first
        text = f"{self.encoding}, delimiter {self.delimiter!r}, decimal mark {self.decimal!r}".replace("None", "none")
        is_table = bool(self.values)
        other_sheets = [f"not {listed(names)} ({rule})" for rule, names in self.sheet_rules.items()]
        parts = (
            ("from", self.name and "; ".join([self.name, *other_sheets]), "--name"),
            ("text", self.encoding and text, "--encoding, --delimiter, --decimal"),
            ("layout", f"{self.layout}, {self.structure}", "--layout, --structure"),
            ("header", is_table and ("none" if self.header is None else _line(self.header)), "--header, --no-header"),
            (
                "labels",
                is_table and (_by_rule(self.labels, self.column_rules, _columns) or "none"),
                "--labels, --label-columns",
            ),
            ("values", _columns(self.values), "--columns, --exclude"),
            ("ignored", _by_rule(self.ignored_columns, self.column_rules, _columns), "--columns"),
            ("skipped", _by_rule(self.ignored_lines, self.line_rules, _lines), "--skip"),
            ("gaps", listed([repr(text) if text else "empty" for text in self.gaps]), "--na"),
            ("numbers", "; ".join(self.decorated), "--plain-numbers"),
        )
        return "\n".join([first, *(f"  {name:8}{text}  [{flags}]" for name, text, flags in parts if text)])

    def briefly(self) -> str:
        """Return it in a line, for a command that lacks the flags."""
        parts = (
            f"{' x '.join(map(str, self.shape))} values",
            self.name and f"from {self.name}",
            self.header is not None and f"names from {_line(self.header)}",
            self.labels and f"labels from {_columns(self.labels)}",
            self.ignored_columns and f"ignored {_by_rule(self.ignored_columns, self.column_rules, _columns)}",
            self.ignored_lines and f"skipped {_by_rule(self.ignored_lines, self.line_rules, _lines)}",
        )
        return "; ".join(part for part in parts if isinstance(part, str) and part)


def _by_rule(items: list[Any], rules: dict[str, list[Any]], spell: Callable[[list[Any]], str]) -> str:
    """Such as "line 1 (title); line 14 (note)"."""
    left = dict.fromkeys(items)
    parts = []
    for rule, own in rules.items():
        if found := [item for item in own if left.pop(item, False) is None]:
            parts.append(f"{spell(found)} ({rule})")
    return "; ".join([spell(list(left)), *parts] if left else parts)


def _columns(names: list[Any]) -> str:
    numbered = bool(names) and all(isinstance(name, int) for name in names)
    return f"column{'s' * (len(names) > 1)} {_runs(names)}" if numbered else listed([str(name) for name in names])


def _line(number: int) -> str:
    return f"line {number}" if number else "the file's own names"


def _lines(numbers: list[int]) -> str:
    return f"line{'s' * (len(numbers) > 1)} {_runs(numbers)}"


def _runs(numbers: list[int]) -> str:
    runs = np.split(numbers, np.flatnonzero(np.diff(numbers) != 1) + 1)
    return listed([f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs])


def reading_of(document: Document, structure: str) -> Reading:
    basics = structure, document.layout, tuple(document.data.shape), _known(document.data)
    if (table := document.table) is None:
        return Reading(*basics, name=document.source.name if document.source else None)
    grid = table.grid
    labels, values, ignored = (
        [table.name(at) for at in part] for part in (table.labels, table.numeric, table.roles.ignored)
    )
    decorated = [
        f"{count} {how}, such as {_spellings(table, table.kinds == kind)[0]!r}"
        for kind, how in _DECORATIONS.items()
        if (count := np.count_nonzero(table.kinds == kind.value))
    ]
    column_rules: dict[str, list[Any]] = {}
    for at, rule in sorted(table.roles.reasons.items()):
        column_rules.setdefault(rule, []).append(table.name(at))
    return Reading(
        *basics,
        name=grid.sheet,
        encoding=grid.encoding,
        delimiter=grid.delimiter,
        decimal=table.scan.decimal,
        header=None if table.header is None else int(grid.lines[table.header]),
        labels=labels,
        values=values,
        ignored_columns=ignored,
        ignored_lines=grid.lines[table.ignored_rows()].tolist(),
        gaps=[""] * bool(np.any(table.kinds == Kind.BLANK.value)) + _spellings(table, table.kinds == Kind.GAP.value),
        decorated=decorated,
        column_rules=column_rules,
        line_rules={rule: grid.lines[rows].tolist() for rule, rows in table.set_aside.items()},
        sheet_rules=dict(grid.sheet_rules),
    )


def _known(data: Any) -> int:
    if isinstance(data, Sensing | Cells):
        return len(data.b if isinstance(data, Sensing) else data)
    return int(np.count_nonzero(pandas.notna(data.tocoo().data if sparse.issparse(data) else data)))


def _spellings(table: Table, cells: Array) -> list[str]:
    rows, columns = (each[:: max(len(each) // _SAMPLED, 1)] for each in np.nonzero(cells))
    return list(dict.fromkeys(map(str, table.grid.cells(table.rows[rows], np.array(table.numeric)[columns]))))
