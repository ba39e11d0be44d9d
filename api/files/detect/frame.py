"""Which rows of a grid are the table: past the title, below the header, and without those that a rule sets aside."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rankstage.files.detect.header import is_header
from rankstage.files.detect.row_facts import RowFacts
from rankstage.files.detect.row_rules import FURTHER_NAMES, ROW_RULES, SUMMARY_RULES, Body
from rankstage.files.detect.scan import Scan
from rankstage.files.detect.titles import title_end
from rankstage.files.options import ReadOptions
from rankstage.inputs.labels import label_text
from rankstage.solver.problem.errors import InputError
from rankstage.solver.problem.lowrank import Array


@dataclass(frozen=True)
class Frame:
    header: int | None
    names: list[str] | None
    rows: Array
    """Those with something in them."""
    blank_rows: Array
    """Those among or next to them that could be rows of gaps."""
    set_aside: dict[str, Array]
    """The other rows with something in them, by the name of the rule."""


def find_frame(scan: Scan, options: ReadOptions, symmetric: bool) -> Frame:
    facts = RowFacts(scan)
    kept = np.ones(len(facts.filled), dtype=bool)
    for lines in options.skip or ():
        kept[(scan.grid.lines >= lines.start) & (scan.grid.lines < lines.stop)] = False
    guessing = options.skip is None and not scan.grid.has_header
    if guessing:
        kept[: title_end(facts)] = False
    set_aside = {"title" if guessing else "as asked": np.flatnonzero(~kept & (facts.filled > 0))}
    rows = np.flatnonzero(kept & (facts.filled > 0))
    if not len(rows):
        raise InputError("the file holds no rows of numbers" if facts.filled.any() else "the file is empty")

    has_header = scan.grid.has_header if options.header is None else options.header
    if has_header is None:
        has_header = is_header(scan, rows, facts.counted, options.layout == "triplets")
    header = None
    names = None
    if has_header:
        header, rows = int(rows[0]), rows[1:]
        names = _names(facts, header, rows)
        kept[: header + 1] = False

    body = Body(facts, rows, header, names or [], symmetric, np.zeros(len(kept), dtype=bool))
    for name, rule in ROW_RULES.items() if guessing and len(rows) else ():
        if options.plain_matrix and name in SUMMARY_RULES:
            continue
        found = rule(body) & kept
        set_aside[name] = np.flatnonzero(found & (facts.filled > 0))
        body.aside[found] = True
        kept[found] = False
    rows = rows[kept[rows]]
    if not len(rows):
        raise InputError("the file holds no rows of numbers")
    for row in set_aside.get(FURTHER_NAMES, ()):
        if names and facts.numbers[row]:
            names = _with_second_line(names, scan.grid.row(int(row)))
    _require_even_widths(facts, rows)
    blanks = _blank_rows(facts, kept, rows, header, guessing)
    return Frame(header, names, rows, blanks, {name: found for name, found in set_aside.items() if len(found)})


def _names(facts: RowFacts, header: int, body: Array) -> list[str]:
    names = [label_text(cell) for cell in facts.grid.row(header)]
    widths = facts.grid.widths
    names[0] = names[0].removeprefix("# ")
    reach = facts.reach[body][facts.numbers[body] > 0].max(initial=0)
    if widths is not None and widths[header] == reach - 1 and facts.numbers[header] == 0:
        return ["", *names[:-1]]  # R writes no name above its row names
    return names


def _with_second_line(names: list[str], cells: list[object]) -> list[str]:
    """Such as "Sales 2020". The name of a group may stand above its first column alone."""
    joined = []
    group = ""
    for name, cell in zip(names, map(label_text, cells), strict=True):
        group = name or group
        joined.append(f"{group} {cell}".strip() if cell else name)
    return joined


def _require_even_widths(facts: RowFacts, body: Array) -> None:
    """A short row may have lost a field anywhere, and a long one may hold a delimiter in a label."""
    if facts.grid.widths is None or not np.ptp(widths := facts.grid.widths[body]) or facts.is_triangle(body):
        return
    usual = len(counts := np.bincount(widths)) - 1 - int(np.argmax(counts[::-1]))
    reach = int(facts.reach[body][widths == usual].max())
    for at in np.flatnonzero((widths < reach) | (facts.reach[body] > usual))[:1]:
        remedy = "mark missing values" if widths[at] < reach else "quote any label that holds the delimiter"
        raise InputError(
            f"{facts.grid.place(body[at])} has {widths[at]} fields where others have {usual}; {remedy}, or leave "
            "the line out with --skip"
        )


def _blank_rows(facts: RowFacts, kept: Array, body: Array, header: int | None, guessing: bool) -> Array:
    """Within the table; and at its ends those that were written as fields, unless a title or a note follows."""
    at = np.arange(len(kept))
    widths = facts.grid.widths
    if not guessing:
        return np.flatnonzero(kept & (facts.filled == 0))
    inside = kept & (at < body[-1]) & (at > (body[0] if header is None else header))
    if widths is not None:
        before = at < body[0]
        after = at > body[-1]
        ends = (before & (not facts.filled[before].any())) | (after & (not facts.filled[after].any()))
        inside |= ends & (widths >= facts.width)
    return np.flatnonzero(inside & (facts.filled == 0))
