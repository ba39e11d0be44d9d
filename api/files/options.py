"""What a user can say about a file where it does not say so itself."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class ReadOptions:
    """None leaves a choice to detection."""

    layout: str | None = None
    header: bool | None = None
    label_columns: int | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    missing: tuple[str, ...] = ()
    name: str | None = None
    """The sheet of a workbook, or the variable of an .npz or .mat file."""
    index_base: int | None = None
    shape: tuple[int, int] | None = None
