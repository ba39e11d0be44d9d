"""Replacing a file in one step, so that a reader never sees half of it."""

from __future__ import annotations

import os
import shutil
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a draft path beside `path`, which takes its place only if the block completes."""
    target = path.resolve()
    draft = target.with_name(f".{uuid.uuid4().hex}{path.suffix.lower()}")
    try:
        yield draft
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    except OSError as error:  # it would name the draft, or no file at all
        cause = error.strerror or f"it could not be written whole ({error})"
        raise OSError(error.errno, cause, str(path)) from None
    finally:
        draft.unlink(missing_ok=True)


def replace_text(path: Path, text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8")


def require_writable(folder: Path, purpose: Path) -> None:
    """By trying it, since permissions do not tell of a read-only disk."""
    try:
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise OSError(error.errno, f"the folder cannot be written to: {error.strerror}", str(purpose)) from None
