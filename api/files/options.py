"""What a user can say about a file where it does not say so itself."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class ReadOptions:
    """None leaves a choice to detection."""

    layout: str | None = None
    header: bool | None = None
    skip: tuple[range, ...] | None = None
    """The lines that are no part of the table, counted from 1."""
    label_columns: int | None = None
    labels: tuple[str, ...] | None = None
    columns: tuple[str, ...] | None = None
    exclude: tuple[str, ...] = ()
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    missing: tuple[str, ...] = ()
    plain_numbers: bool = False
    """Refuse flags, units and brackets, and do not read past them."""
    plain_matrix: bool = False
    """Take every row and column of numbers as part of the matrix, whatever they add up to; and no empty one."""
    name: str | None = None
    """The sheet of a workbook, or the variable of an .npz or .mat file."""
    numbers_are_ids: bool = False
    """Whether whole numbers name the rows and columns of triplets, and do not count them."""
    index_base: int | None = None
    shape: tuple[int, int] | None = None
