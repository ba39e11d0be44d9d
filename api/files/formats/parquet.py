"""Parquet files. An edit keeps the types, the metadata, the row groups and each column's compression."""

from __future__ import annotations

import io
import json
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow
import pyarrow.compute as arrow
import pyarrow.parquet
from pyarrow import types

from rankstage.files.formats.grid import Changes, Grid, Typed, refuse_change, require_size
from rankstage.files.formats.suffixes import PARQUET, as_damage
from rankstage.solver.problem.errors import InputError
from rankstage.solver.problem.lowrank import Array

_STORED_SCHEMA = b"ARROW:schema"
_CODECS = {"UNCOMPRESSED": "NONE", "UNKNOWN": "LZ4", "LZ4_RAW": "LZ4"}  # Arrow calls Hadoop's LZ4 unknown
_PLAIN_INTEGERS = ("Int(bitWidth=32, isSigned=true)", "Int(bitWidth=64, isSigned=true)")


class ParquetGrid(Grid):
    """Row 0 holds the names."""

    has_header = True

    def __init__(self, content: bytes) -> None:
        with as_damage(PARQUET):
            self._file, self._table = _read(content)
            index = (self._table.schema.pandas_metadata or {}).get("index_columns", ())
        table = self._table
        if not table.num_columns:
            raise InputError("the file is empty")
        self.shape = (len(table) + 1, table.num_columns)
        self.lines = np.arange(len(table) + 1)
        self.index_columns = tuple(
            at for at, field in enumerate(table.schema) if field.name in index or not _may_hold_numbers(field.type)
        )
        self.whole_columns = tuple(at for at, kind in enumerate(table.schema.types) if types.is_integer(kind))
        self.texts = pyarrow.concat_arrays(
            [
                chunk
                for name, column in zip(table.column_names, table.columns, strict=True)
                for chunk in (pyarrow.array([name], pyarrow.large_string()), *_as_text(column).chunks)
            ]
        )

    def read_truth_as_digits(self) -> None:
        super().read_truth_as_digits()
        self.index_columns = tuple(at for at in self.index_columns if not types.is_boolean(self._table.field(at).type))

    def stored(self, rows: Array, column: int) -> list[Any] | None:
        kind = self._table.field(column).type
        if _is_number(kind) or types.is_temporal(kind) or types.is_boolean(kind):
            with suppress(ValueError, OverflowError, KeyError):  # a date that Python cannot hold, or an unknown zone
                return list(self._table.column(column).take(rows - 1).to_pylist())
        return [None] * len(rows)

    def edited(self, changes: Changes) -> bytes:
        table = self._table
        for at in np.unique(changes.columns).tolist():
            mine = changes.columns == at
            field = table.field(at)
            is_changed = np.isin(np.arange(len(table)), changes.rows[mine] - 1)
            try:
                column = _filled(
                    table.column(at).combine_chunks(), is_changed, changes.values[mine], changes.texts[mine]
                )
            except pyarrow.ArrowException:
                raise InputError(
                    f"the column {field.name!r} of type {field.type} cannot hold its fills; limit them with --lower "
                    "and --upper, or leave it out with --exclude"
                ) from None
            table = table.set_column(at, field.with_type(column.type), column)
        if table.schema.types != self._table.schema.types:  # pandas would restore the old types
            table = table.replace_schema_metadata(_with_new_types(table, self._table.schema))
        try:
            return _written_like(table, self._file)
        except (pyarrow.ArrowException, OSError):
            refuse_change(f"the type of one of the columns {table.column_names}")

    def compare(self, content: bytes, changes: Changes) -> list[str]:
        file, table = _read(content)
        if table.column_names != self._table.column_names or len(table) != len(self._table):
            refuse_change("its list of columns or its number of rows")
        for at, name in enumerate(table.column_names):
            kept = ~np.isin(np.arange(len(table)), changes.rows[changes.columns == at] - 1)
            old, new = (
                each.column(at) if kept.all() else each.column(at).filter(kept) for each in (self._table, table)
            )
            if not old.equals(new) and not _as_text(old).equals(_as_text(new)):  # NaN is not equal to itself
                refuse_change(f"the column {name!r}")
        leaves = zip(_leaf_types(self._file), _leaf_types(file), strict=False)
        return [
            f"the column {name!r} changes its type from {old} to {new}"
            for (name, old), (_, new) in leaves
            if old != new
        ]


def _read(content: bytes) -> tuple[Any, Any]:
    """The file and its table. Spark's timestamps are read in nanoseconds only if that does not wrap them around."""
    file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(content))
    require_size(file.metadata.num_rows, file.metadata.num_columns)
    table = file.read()
    if _has_leaf(file, "INT96"):
        coarse = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(content), coerce_int96_timestamp_unit="us").read()
        for at, (fine, wide) in enumerate(zip(table.columns, coarse.columns, strict=True)):
            if fine.type != wide.type and not _is_in_nanosecond_range(wide):
                table = table.set_column(at, coarse.field(at), wide)
    return file, table


def _is_in_nanosecond_range(column: Any) -> bool:
    if not types.is_timestamp(column.type):  # a list or a struct of them
        return False
    return bool((arrow.max(arrow.abs(column.cast(pyarrow.int64()))).as_py() or 0) < 2**63 // 1000)


def _leaves(file: Any) -> list[Any]:
    return [file.schema.column(at) for at in range(file.metadata.num_columns)]


def _has_leaf(file: Any, physical_type: str) -> bool:
    return any(leaf.physical_type == physical_type for leaf in _leaves(file))


def _leaf_types(file: Any) -> Iterator[tuple[str, str]]:
    """Each one's name and its type in Parquet's own terms, which Arrow's do not all tell apart."""
    for leaf in _leaves(file):
        logical = str(leaf.logical_type).replace("is_from_converted_type=true", "is_from_converted_type=false")
        yield leaf.path, leaf.physical_type if logical in ("None", *_PLAIN_INTEGERS) else logical


def _is_number(kind: Any) -> bool:
    return bool(types.is_integer(kind) or types.is_floating(kind) or types.is_decimal(kind))


def _may_hold_numbers(kind: Any) -> bool:
    kind = kind.value_type if types.is_dictionary(kind) else kind
    is_text = types.is_string(kind) or types.is_large_string(kind) or types.is_string_view(kind)
    return bool(_is_number(kind) or is_text or types.is_null(kind))


def _filled(column: Any, is_changed: Array, values: Array, texts: Array) -> Any:
    """In the column's own type if that holds the `values`, and else in a wider one."""
    kind = column.type
    if types.is_integer(kind) and not _fits(values, kind):
        kind = pyarrow.int64() if _fits(values, pyarrow.int64()) else pyarrow.float64()
    elif types.is_decimal(kind) and np.abs(values).max().round(kind.scale) >= 10.0 ** (kind.precision - kind.scale):
        kind = pyarrow.decimal128(38, kind.scale)
    elif types.is_null(kind):
        kind = pyarrow.float64()
    if types.is_float16(kind):
        column, new = column.cast(pyarrow.float64()), pyarrow.array(values)
    elif _is_number(kind):
        column, new = column.cast(kind), pyarrow.array(values).cast(kind, safe=types.is_decimal(kind))
    else:
        column, new = column.cast(pyarrow.large_string()), pyarrow.array(texts, pyarrow.large_string())
    filled = arrow.replace_with_mask(column, pyarrow.array(is_changed), new)
    return (
        filled.cast(kind.value_type).dictionary_encode().cast(kind) if types.is_dictionary(kind) else filled.cast(kind)
    )


def _written_like(table: Any, file: Any) -> bytes:
    metadata = file.metadata
    groups = [metadata.row_group(at) for at in range(metadata.num_row_groups)]
    chunks = [groups[0].column(at) for at in range(metadata.num_columns)] if groups else []
    codecs = {chunk.path_in_schema: _CODECS.get(chunk.compression, chunk.compression) for chunk in chunks}
    leaves = _leaves(file)
    has_schema = _STORED_SCHEMA in (metadata.metadata or {})
    stream = io.BytesIO()
    with pyarrow.parquet.ParquetWriter(
        stream,
        table.schema,
        compression=next(iter(codecs.values())) if len(set(codecs.values())) == 1 else codecs,
        use_deprecated_int96_timestamps=_has_leaf(file, "INT96"),
        use_compliant_nested_type=not any(leaf.path.endswith(".list.item") for leaf in leaves),
        store_decimal_as_integer=any(leaf.precision > 0 and "INT" in leaf.physical_type for leaf in leaves),
        store_schema=has_schema,
    ) as writer:
        start = 0
        for group in groups:
            writer.write_table(table.slice(start, group.num_rows), row_group_size=max(group.num_rows, 1))
            start += group.num_rows
        if table.schema.metadata and not has_schema:
            writer.add_key_value_metadata(table.schema.metadata)
    return stream.getvalue()


def table_bytes(rows: list[list[Any]], has_names: bool) -> bytes:
    """A column whose cells are not all of one type is written as text."""
    names = [str(name) for name in rows[0]] if has_names else [""] * len(rows[0])
    names = [name if name and names.count(name) == 1 else f"{name}_{at + 1}" for at, name in enumerate(names)]
    columns = [_typed_column(cells) for cells in zip(*rows[has_names:], strict=True)]
    stream = io.BytesIO()
    pyarrow.parquet.write_table(pyarrow.table(columns, names), stream)
    return stream.getvalue()


def _typed_column(cells: tuple[Any, ...]) -> Any:
    values = [cell.value if isinstance(cell, Typed) else None if cell == "" else cell for cell in cells]
    kinds = {float if type(value) is int else type(value) for value in values if value is not None}
    if len(kinds) == 1 and kinds != {str}:
        with suppress(pyarrow.ArrowException, OverflowError):
            return pyarrow.array(values, from_pandas=True)
    return pyarrow.array([str(cell) for cell in cells])


def _fits(values: Array, kind: Any) -> bool:
    limits = np.iinfo(kind.to_pandas_dtype())
    return bool(np.all((values == np.round(values)) & (values >= limits.min) & (values <= limits.max)))


def _with_new_types(table: Any, old: Any) -> dict[bytes, bytes]:
    metadata = dict(table.schema.metadata or {})
    described = table.schema.pandas_metadata
    changed = {new.name: str(new.type) for new, own in zip(table.schema, old, strict=True) if new.type != own.type}
    for column in described["columns"] if described else ():
        if (kind := changed.get(column["field_name"])) == "double":
            column.update(pandas_type="float64", numpy_type="float64")
        elif kind == "int64":
            column.update(pandas_type="int64", numpy_type="Int64")
    return metadata | ({b"pandas": json.dumps(described).encode()} if described else {})


def _as_text(column: Any) -> Any:
    """A number's text is the shortest that gives it back exactly."""
    with suppress(pyarrow.ArrowException):
        column = column.cast(pyarrow.float32()) if types.is_float16(column.type) else column
        return column.cast(pyarrow.large_string()).fill_null("")
    try:  # lists, and bytes that are no text
        texts = ["" if cell is None else repr(cell) for cell in column.to_pylist()]
    except (ValueError, OverflowError, KeyError):
        texts = [f"<{column.type}>"] * len(column)
    return pyarrow.chunked_array([texts], pyarrow.large_string())
