"""Long tables: a line for each cell, with its row, its column and its value."""

from __future__ import annotations

import re
import unicodedata
from contextlib import suppress
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas

from rankstage.files.detect.panels import Panel
from rankstage.files.detect.table import Table
from rankstage.files.layouts.documents import Rows, TableDocument, require_labels
from rankstage.files.options import ReadOptions
from rankstage.inputs.arrays import LONGEST_SIDE
from rankstage.inputs.labels import TIME_NAME, label_text
from rankstage.solver.problem.cells import Cells, listed
from rankstage.solver.problem.errors import InputError
from rankstage.solver.problem.lowrank import Array

if TYPE_CHECKING:  # `certify` and `study` read files too, and need no estimator
    from rankstage.result import Result

_NAMES = (
    {"row", "rows", "i", "user", "userid"},
    {"col", "cols", "column", "columns", "j", "item", "itemid", "movie", "movieid"},
    {"value", "val", "rating"},
)
_POSITIONS = {"row", "rows", "i", "col", "cols", "column", "columns", "j"}
_PANEL_KEY = "key of a long table"


class Triplets(TableDocument):
    """The table's last label column gives a cell's column, and the others together its row."""

    layout = "triplets"

    def __init__(self, table: Table, options: ReadOptions, square: bool) -> None:
        self.table = table
        self._square = square
        numbers = table.numbers_in(table.labels).T
        self.labelled = not _are_indices(table, numbers, options)
        self.places, self.axes = self._named() if self.labelled else _numbered(numbers, options, square)
        shape = tuple(len(axis) for axis in self.axes)
        index = np.ravel_multi_index(tuple(self.places), shape)
        values = table.values[:, 0]
        for at in np.flatnonzero(pandas.Index(index).duplicated())[:1]:
            row, column = (axis[place] for axis, place in zip(self.axes, self.places[:, at], strict=True))
            raise InputError(
                f"entry ({row}, {column}) occurs more than once, again in {table.grid.place(table.rows[at])}; keep one "
                "value for it, or name all the columns that tell entries apart with --labels"
            )
        known = np.flatnonzero(~np.isnan(values))
        known = known[np.argsort(index[known])]
        self.data = Cells(shape, index[known], values[known], self.axes)

    def _named(self) -> tuple[Array, list[Any]]:
        """Names keep the order of the file, and ids their own."""
        keys = [self._key(at) for at in self.table.labels]
        if len(keys) > 2:
            keys = [np.array([" ".join(map(str, parts)) for parts in zip(*keys[:-1], strict=True)], object), keys[-1]]
        if self._square:
            keys = [key.astype(str).astype(object) for key in keys] if keys[0].dtype != keys[1].dtype else keys
        axes = [pandas.Index(pandas.unique(np.concatenate(keys) if self._square else key)) for key in keys]
        axes = [axis.sort_values() if axis.dtype.kind == "i" else axis for axis in axes]
        for axis in axes[: 2 - self._square]:
            folded = pandas.Index([_loosely(name) if isinstance(name, str) else name for name in axis])
            if len(twins := axis[folded.duplicated(keep=False)]):
                self.notes += (
                    f"the labels {listed(list(twins))} differ only in case or spelling, and were taken as different",
                )
        places = np.array([axis.get_indexer(pandas.Index(key)) for axis, key in zip(axes, keys, strict=True)])
        return places, [axis.tolist() for axis in axes]

    def _key(self, column: int) -> Array:
        labels = self.table.column(column)
        require_labels(self.table, column, labels)
        which, spellings = pandas.factorize(labels)
        names = [unicodedata.normalize("NFC", label_text(name)) for name in spellings]
        if all(re.fullmatch(r"0|-?[1-9]\d{0,17}", name) for name in names):
            return np.array(names, dtype=np.int64)[which]
        return np.array(names, dtype=object)[which]

    def answers(self, result: Result) -> Array:
        return result._at(*self.places)[:, None]

    def positions(self, result: Result) -> list[Array]:
        return list(self.places[:, :, None])

    def unlisted(self, result: Result | None) -> int:
        return 0 if self._square else int(np.prod(self.data.shape)) - len(self.table.rows)

    def size(self) -> tuple[int, int]:
        return int(np.prod(self.data.shape)), 3

    def left_out(self) -> str | None:
        names = [str(self.table.name(at)) for at in self.table.roles.ignored]
        return f"the column{'s' * (len(names) > 1)} {listed(names)}" if names else None

    def rows(self, estimate: Any) -> Rows:
        table = self.table
        above, below = table.margins()
        firsts = table.rows[np.unique(self.places[0], return_index=True)[1]]
        joint = len(table.labels) > 2 and not self._square
        keys = table.grid.cells(firsts[:, None], table.labels[:-1]).tolist() if joint else [[at] for at in self.axes[0]]
        yield from above
        if table.header is not None:
            yield [table.header_row()[at] for at in (*table.labels, *table.numeric)]
        for key, values in zip(keys, estimate, strict=True):
            yield from ([*key, column, value] for column, value in zip(self.axes[1], values.tolist(), strict=True))
        yield from below


def _loosely(name: str) -> str:
    with suppress(UnicodeError):  # UTF-8 in a file that also has bytes of a code page
        name = name.encode("cp1252").decode()
    return unicodedata.normalize("NFKC", name).casefold().rstrip(".")


def as_triplets(table: Table, options: ReadOptions, square: bool, panel: Panel | None) -> Table | None:
    """The table with its keys as labels and one column of values, or None if it is a matrix."""
    forced = options.layout == "triplets"
    numeric = table.with_numbers()
    keys = table.labels if options.labels and len(table.labels) > 1 else _named_keys(table, options)
    if keys:
        others = [at for at in numeric if at not in keys]
        named = [at for at in others if _plain_name(table, at) in _NAMES[2] and not options.labels]
        if len(values := named or others) == 1:
            return table.with_roles(keys, values)
    if len(numeric) == 1 and len(table.labels) > 1 and (found := keys or _keys(table, forced or square)):
        return table.with_roles(found, numeric)
    if panel is not None and len(panel.measured) == 1:
        reasons = dict.fromkeys(panel.descriptive, "describes the units or the times")
        return table.with_roles(panel.keys, panel.measured, reasons | _as_keys(table, panel))
    columns = sorted([*table.labels, *numeric])
    if forced or _looks_long(table, columns, square):
        keys = keys or (table.labels if len(table.labels) == 2 else columns[:2])
        values = [at for at in numeric if at not in keys]
        if len(keys) < 2 or not values or (len(values) > 1 and table.names):
            raise InputError(
                "triplets need a row, a column and one numeric value; name them with --labels and --columns"
            )
        return table.with_roles(keys, values[:1])
    return None


def _as_keys(table: Table, panel: Panel) -> dict[int, str]:
    return {at: _PANEL_KEY for at in panel.keys if at not in table.labels}


def with_keys_as_labels(table: Table, panel: Panel) -> tuple[Table, str]:
    """A long table of several measurements, to be read as a matrix; and the warning that says so."""
    labels = sorted({*table.labels, *panel.keys})
    numeric = [at for at in table.numeric if at not in labels]
    unit, time = (table.name(at) for at in panel.keys)
    note = (
        f"{unit} and {time} together name each row, as in a panel, but a gap is filled from the other columns of its "
        f"row alone. To fill one column from its other values by {unit} and {time}, give it as in --columns "
        f"{table.name(panel.measured[0])}; --layout matrix keeps this reading"
    )
    return table.with_roles(labels, numeric, _as_keys(table, panel)), note


def _plain_name(table: Table, column: int) -> str:
    return re.sub(r"[\W_]", "", str(table.name(column)).lower())


def _named_keys(table: Table, options: ReadOptions) -> list[int]:
    columns = [*table.labels, *table.numeric, *(at for at in table.roles.ignored if options.columns)]
    rows, others = ([at for at in columns if _plain_name(table, at) in known] for known in _NAMES[:2])
    return [*rows, *others] if len(rows) == len(others) == 1 else []


def _keys(table: Table, anyway: bool) -> list[int] | None:
    """Two label columns that tell the lines apart only together; or else the fewest, with any time last."""
    codes = {at: pandas.factorize(table.column(at))[0] for at in table.labels}
    repeating = [at for at in table.labels if codes[at].max() + 1 < len(table.rows)]
    times = [at for at in repeating if TIME_NAME.fullmatch(str(table.name(at)))][-1:] or repeating[-1:]
    others = [at for at in repeating if at not in times]
    for keys in (*combinations(repeating, 2), *([*others[:count], *times] for count in range(2, len(others) + 1))):
        if not pandas.DataFrame({at: codes[at] for at in keys}).duplicated().any():
            return list(keys)
    return table.labels[:2] if anyway or len(repeating) == len(table.labels) == 2 else None


def _looks_long(table: Table, columns: list[int], square: bool) -> bool:
    """For three columns that start with whole numbers, or four without names, as ratings with a timestamp have."""
    if len(columns) not in (3, 3 if table.names else 4) or columns[2] not in table.numeric or len(table.rows) <= 3:
        return False
    values = table.numbers_in(columns[:3])
    pairs = values[:, :2]
    if not np.all((pairs >= 0) & (pairs == pairs.round())):
        return False
    if square and len(columns) == 3:
        return True
    repeating = all(2 * len(np.unique(key)) <= len(key) for key in pairs.T)
    if pandas.DataFrame(pairs).duplicated().mean() > 0.01 or ((len(columns) > 3 or table.labels) and not repeating):
        return False
    if len(columns) == 3 and len(pairs) > 20 and not table.names and np.any(values[:, 2] % 1 > 0):
        return True
    raise InputError("these columns could be a matrix or row, column, value triplets; say which with --layout")


def _are_indices(table: Table, numbers: Array, options: ReadOptions) -> bool:
    """As opposed to ids, which leave no empty rows between them."""
    if len(numbers) > 2 or np.isnan(numbers).any() or options.numbers_are_ids:
        return False
    names = [_plain_name(table, at) for at in table.labels]
    if options.index_base is not None or options.shape is not None or set(names) <= _POSITIONS:
        return True
    if not table.names and not table.roles.ignored:
        return True
    if options.layout is None and _PANEL_KEY in table.roles.reasons.values():  # such as the days 0, 2, 4
        return False
    dense = all(2 * len(np.unique(key)) > key.max() for key in numbers)
    return dense and bool(np.all((numbers >= 0) & (numbers == numbers.round())))


def _numbered(indices: Array, options: ReadOptions, square: bool) -> tuple[Array, list[Any]]:
    if not np.all((indices >= 0) & (indices == np.round(indices)) & np.isfinite(indices)):
        raise InputError("the row and column of a triplet must be whole numbers, none negative, or names")
    base = int(indices.min() > 0) if options.index_base is None else options.index_base
    sizes = indices.max(axis=1) + 1 - base
    if options.shape is None and sizes.max() > 100_000 + 100 * indices.shape[1]:
        raise InputError(
            f"the index {indices.max():.0f} is far too large for {indices.shape[1]} triplets; correct it, confirm "
            "the size with --shape, or take the numbers as ids with --ids"
        )
    shape = options.shape or tuple(int(sizes.max() if square else size) for size in sizes)
    if max(shape) > LONGEST_SIDE:
        raise InputError(f"the shape is {shape[0]} x {shape[1]}, and a side is limited to {LONGEST_SIDE:,}")
    if indices.min() < base or np.any(sizes > shape):
        raise InputError(f"some indices lie outside a {shape[0]} x {shape[1]} matrix counted from {base}")
    return indices.astype(np.int64) - base, [range(base, base + size) for size in shape]
