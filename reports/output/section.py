"""What an experiment hands to the report: findings, tables, figures and the numbers behind them."""

from __future__ import annotations

import csv
import io
import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

from tabulate import tabulate

from rankstage.reports.output.latex import latex_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LINE_WIDTH = 110
_PROSE = 40  # characters in a cell
_LONG = 20  # rows; so many of prose fit a page only in small print
_NUMBER = re.compile(r"[+-][\d.]+(e[+-]?\d+)?%?")


@dataclass(frozen=True)
class Table:
    name: str
    caption: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]
    marked: frozenset[tuple[int, int]] = frozenset()
    """The (row, column) places that get a †, and that the page highlights."""

    @property
    def cells(self) -> list[list[str]]:
        """The rows, with their marks."""
        cells = [list(row) for row in self.rows]
        for row, column in self.marked:
            cells[row][column] += " †"
        return cells

    @property
    def wrapped_caption(self) -> str:
        return textwrap.fill(self.caption, LINE_WIDTH)

    def text(self) -> str:
        return tabulate(self.cells, self.columns, disable_numparse=True)

    def markdown(self) -> str:
        rows = [[re.sub(r"([|*_<])", r"\\\1", cell) for cell in row] for row in self.cells]
        return tabulate(rows, self.columns, "github", disable_numparse=True)

    def csv(self) -> str:
        """Return the cells as they are shown, without their marks."""
        stream = io.StringIO()
        rows = ([_as_spreadsheet_text(cell) for cell in row] for row in (self.columns, *self.rows))
        csv.writer(stream, lineterminator="\n").writerows(rows)
        return stream.getvalue()

    def latex(self) -> str:
        """Return a `table` with the label `tab:` and its name."""
        rows = [list(map(latex_text, row)) for row in self.cells]
        body = tabulate(rows, list(map(latex_text, self.columns)), "latex_raw", disable_numparse=True)
        body = body.replace("{" + "l" * len(self.columns) + "}", f"{{{self._latex_columns()}}}", 1)
        caption = rf"\caption{{{latex_text(self.caption)}}}"
        label = rf"\label{{tab:{self.name}}}"
        size = r"\scriptsize" if "linewidth" in self._latex_columns() and len(rows) > _LONG else r"\small"
        return "\n".join([r"\begin{table}", rf"\centering{size}", caption, label, body, r"\end{table}"])

    def _latex_columns(self) -> str:
        """A column of prose gets its share of the line, and breaks."""
        longest = [max((len(row[at]) for row in self.rows), default=0) for at in range(len(self.columns))]
        widths = [0.9 * length / max(sum(longest), 1) for length in longest]
        return "".join(
            rf"p{{{width:.2f}\linewidth}}" if length > _PROSE else "l"
            for length, width in zip(longest, widths, strict=True)
        )


@dataclass(frozen=True)
class Plot:
    name: str
    caption: str
    figure: Figure

    @cached_property
    def png(self) -> bytes:
        image = io.BytesIO()
        self.figure.savefig(image, format="png", dpi=130)
        self.figure.set_layout_engine(None)  # the layout takes half the time, and the PDF can keep it
        return image.getvalue()


@dataclass(frozen=True)
class Section:
    name: str
    title: str
    findings: Sequence[str]
    method: str
    data: dict[str, Any]
    """Goes out as JSON; its first entry is a list of records, which also goes out as CSV."""
    tables: Sequence[Table] = ()
    plots: Sequence[Plot] = ()
    failures: Sequence[str] = field(default_factory=tuple)
    """Failed checks and unconverged solves, which make the exit status 1."""
    leading_plots: int = 1
    leading_tables: int = 1
    """The page shows these, the tables only where there is no plot, and folds the others away."""

    def csv(self) -> str:
        return csv_text([_flat(record) for record in next(iter(self.data.values()))])


def csv_text(records: Sequence[dict[str, Any]]) -> str:
    stream = io.StringIO()
    writer = csv.DictWriter(stream, list(dict.fromkeys(key for row in records for key in row)), lineterminator="\n")
    writer.writeheader()
    writer.writerows({key: _as_spreadsheet_text(value) for key, value in row.items()} for row in records)
    return stream.getvalue()


def _as_spreadsheet_text(value: Any) -> Any:
    """A spreadsheet would run text that starts as a formula does."""
    is_live = isinstance(value, str) and value.startswith(("=", "+", "-", "@")) and not _NUMBER.fullmatch(value)
    return f"'{value}" if is_live else value


def _flat(record: dict[str, Any]) -> dict[str, Any]:
    """A list of numbers becomes the columns key_1, key_2, …; what nests deeper stays in the JSON."""
    flat: dict[str, Any] = {}
    for key, value in record.items():
        if not isinstance(value, list | dict):
            flat[key] = value
        elif isinstance(value, list) and key != "witness" and not any(isinstance(item, list | dict) for item in value):
            flat.update({f"{key}_{at}": item for at, item in enumerate(value, 1)})
    return flat
