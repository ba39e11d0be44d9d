"""Frozen dataclasses that a pickle holds as plain data, under the name of their class and not of their module."""

from __future__ import annotations

from typing import Any, ClassVar


class Storable:
    """Subclassing enters a class in `classes`. Its name and its fields then belong to the pickle format."""

    classes: ClassVar[dict[str, type[Storable]]] = {}

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if cls.__module__.startswith("rankstage."):
            if Storable.classes.get(cls.__name__, cls).__module__ != cls.__module__:
                raise TypeError(f"two storable classes are named {cls.__name__}")
            Storable.classes[cls.__name__] = cls
