"""The rules by which a column of numbers is no observation, each under the name that the printed reading gives."""

from __future__ import annotations

from rankstage.files.detect.scan import Scan
from rankstage.files.detect.sums import summary_columns
from rankstage.files.formats.numerals import is_number
from rankstage.solver.problem.lowrank import Array

_MOSTLY = 0.8
_SEARCHED = 100_000  # rows, for some with gaps


def derived_columns(scan: Scan, rows: Array, numeric: list[int], names: list[str] | None) -> dict[int, str]:
    """None are set aside if fewer than two columns would be left."""
    found: dict[int, str] = {}
    for rule in (_unnamed_margins, _formulas, _sums_and_means):
        left = [at for at in numeric if at not in found]
        more = rule(scan, rows, left, names)
        if len(left) - len(more) >= 2:
            found |= more
    return found


def _unnamed_margins(scan: Scan, rows: Array, columns: list[int], names: list[str] | None) -> dict[int, str]:
    """A number or two to the right of the last name."""
    last_named = max((at for at in columns if names and names[at]), default=None)
    if last_named is None:
        return {}
    beyond = (at for at in columns if at > last_named)
    return {at: "note beside the table" for at in beyond if 4 * is_number(scan.kinds[rows, at]).sum() <= len(rows)}


def _formulas(scan: Scan, rows: Array, columns: list[int], names: list[str] | None) -> dict[int, str]:
    """A formula takes a gap as 0."""
    derived = scan.grid.derived
    if derived is None:
        return {}
    return {at: "formulas" for at in columns if derived[rows, at].mean() >= _MOSTLY}


def _sums_and_means(scan: Scan, rows: Array, columns: list[int], names: list[str] | None) -> dict[int, str]:
    found = summary_columns(scan.values[rows[:_SEARCHED]][:, columns].real)
    return {columns[at]: f"{kind} of its neighbours" for at, kind in found.items()}
