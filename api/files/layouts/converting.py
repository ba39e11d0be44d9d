"""What goes with a table into another format, and what does not."""

from __future__ import annotations

from rankstage.files.formats.suffixes import ARRAYS
from rankstage.files.layouts.documents import Document
from rankstage.solver.problem.cells import listed, plural


def left_behind(document: Document, suffix: str) -> list[str]:
    """What the file holds, and one of the format `suffix` that is made from its table or array would not."""
    if document.source is not None:
        return ["the other variables"] if document.source.has_others else []
    table = document.table
    if table is None:
        return []
    lost = table.grid.beyond_its_cells()
    others = sorted([*table.labels, *table.roles.ignored])
    if suffix in ARRAYS and others:
        lost.append(f"the {plural('column', len(others))} {listed([str(table.name(at)) for at in others])}")
    return lost
