"""Parquet files. An edit keeps the types, the metadata and the compression."""

from __future__ import annotations

import io
import json
from typing import Any

import numpy as np
import pyarrow
import pyarrow.compute as arrow
import pyarrow.parquet

from rankstage.files.formats.grid import Changes, Grid, require_size
from rankstage.files.formats.suffixes import PARQUET, as_damage


class ParquetGrid(Grid):
    """Row 0 holds the names."""

    has_header = True

    def __init__(self, content: bytes) -> None:
        with as_damage(PARQUET):
            file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(content))
            require_size(file.metadata.num_rows, file.metadata.num_columns)
            self._table = table = file.read()
            first = file.metadata.row_group(0).column(0) if file.num_row_groups else None
            self._compression = "NONE" if first is None or first.compression == "UNCOMPRESSED" else first.compression
            index = (table.schema.pandas_metadata or {}).get("index_columns", ())
        self.shape = (len(table) + 1, table.num_columns)
        self.lines = np.arange(len(table) + 1)
        self.index_columns = tuple(at for at, name in enumerate(table.column_names) if name in index)
        self.whole_columns = tuple(at for at, kind in enumerate(table.schema.types) if pyarrow.types.is_integer(kind))
        self.texts = pyarrow.concat_arrays(
            [
                chunk
                for name, column in zip(table.column_names, table.columns, strict=True)
                for chunk in (pyarrow.array([name], pyarrow.large_string()), *_as_text(column).chunks)
            ]
        )

    def edited(self, changes: Changes) -> bytes:
        table = self._table
        for at in np.unique(changes.columns).tolist():
            mine = changes.columns == at
            field = table.field(at)
            kind = field.type
            column = table.column(at).combine_chunks()
            if pyarrow.types.is_integer(kind) and not _fits(changes.values[mine], kind):
                kind = pyarrow.float64()
            if pyarrow.types.is_integer(kind) or pyarrow.types.is_floating(kind):
                column = column.cast(kind)
                new = pyarrow.array(changes.values[mine]).cast(kind, safe=False)
            elif pyarrow.types.is_decimal(kind):
                new = pyarrow.array(changes.values[mine]).cast(kind)
            else:
                column = column.cast(pyarrow.large_string())
                new = pyarrow.array(changes.texts[mine], column.type)
            changed = np.isin(np.arange(len(table)), changes.rows[mine] - 1)
            column = arrow.replace_with_mask(column, pyarrow.array(changed), new).cast(kind)
            table = table.set_column(at, field.with_type(kind), column)
        if table.schema.types != self._table.schema.types:  # pandas would restore the integers
            table = table.replace_schema_metadata(_without_integers(table))
        return _written(table, self._compression)


def table_bytes(rows: list[list[Any]], has_names: bool) -> bytes:
    """A column of anything but real numbers is written as text."""
    names = [str(name) for name in rows[0]] if has_names else [""] * len(rows[0])
    names = [name if name and names.count(name) == 1 else f"{name}_{at + 1}" for at, name in enumerate(names)]
    columns = []
    for cells in zip(*rows[has_names:], strict=True):
        numbers = all(isinstance(cell, int | float) for cell in cells)
        columns.append(pyarrow.array(cells if numbers else [str(cell) for cell in cells], from_pandas=True))
    return _written(pyarrow.table(columns, names), "SNAPPY")


def _written(table: Any, compression: str) -> bytes:
    stream = io.BytesIO()
    pyarrow.parquet.write_table(table, stream, compression=compression)
    return stream.getvalue()


def _fits(values: Any, kind: Any) -> bool:
    limits = np.iinfo(kind.to_pandas_dtype())
    return bool(np.all((values == np.round(values)) & (values >= limits.min) & (values <= limits.max)))


def _without_integers(table: Any) -> dict[bytes, bytes]:
    metadata = dict(table.schema.metadata or {})
    described = table.schema.pandas_metadata
    floats = {field.name for field in table.schema if field.type == pyarrow.float64()}
    for column in described["columns"] if described else ():
        if column["field_name"] in floats and "int" in column["pandas_type"]:
            column.update(pandas_type="float64", numpy_type="float64")
    return metadata | ({b"pandas": json.dumps(described).encode()} if described else {})


def _as_text(column: Any) -> Any:
    """A number's text is the shortest that gives it back exactly."""
    try:
        return column.cast(pyarrow.large_string()).fill_null("")
    except pyarrow.ArrowException:  # lists, and bytes that are no text
        return pyarrow.chunked_array([[repr(cell) for cell in column.to_pylist()]], pyarrow.large_string())
