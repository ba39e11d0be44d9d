"""Refusing a bad output before any time is spent on solving."""

from __future__ import annotations

import os
import stat
from pathlib import Path

from rankstage.files.formats.grid import require_sheet_size
from rankstage.files.formats.suffixes import format_of, is_compressed, is_text
from rankstage.outputs.layout import LARGEST_ESTIMATE
from rankstage.solver.problem.errors import InputError
from rankstage.tools.atomic import require_writable


def is_among(path: Path, others: list[Path]) -> bool:
    return path.exists() and any(other.exists() and path.samefile(other) for other in others)


def check_target(path: Path, suffixes: tuple[str, ...]) -> None:
    suffix = format_of(path)
    packs = suffix == ".mtx" or (is_text(suffix) and ".csv" in suffixes)
    if suffix not in suffixes or (is_compressed(path) and not packs):
        raise InputError(f"{path}: the name must end in one of {', '.join(dict.fromkeys(filter(None, suffixes)))}")
    target = path.resolve()
    if not target.parent.is_dir():
        raise InputError(f"{path}: its folder does not exist")
    if target.exists() and not target.is_file():
        raise InputError(f"{path}: {'it is a folder' if target.is_dir() else 'it is no ordinary file; --out - prints'}")
    if target.exists() and not (os.access(target, os.W_OK) and target.stat().st_mode & stat.S_IWUSR):
        raise InputError(f"{path}: it is read-only")
    require_writable(target.parent, path)


def check_capacity(path: Path, height: int, width: int = 1) -> None:
    if height * width > LARGEST_ESTIMATE:
        raise InputError(f"{path}: an output is limited to {LARGEST_ESTIMATE:,} values; use --factors")
    if format_of(path) == ".xlsx":
        require_sheet_size(height, width)
