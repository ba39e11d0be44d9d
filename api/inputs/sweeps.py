"""The argument `vary` of `study`."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import fields, replace
from numbers import Number
from typing import Any

import numpy as np

from rankstage.inputs.own_functions import name_of
from rankstage.inputs.setups import Arguments
from rankstage.solver.problem.errors import InputError
from rankstage.theory.phi import Phi, Phi2

_ARRAYS = ("mask", "operator", "truth", "fixed")
VARIABLE = tuple(field.name for field in fields(Arguments) if field.name not in _ARRAYS)


def sweep(arguments: Arguments, vary: Any) -> list[tuple[Arguments, dict[str, Any] | None]]:
    """Return the arguments of each setting, and what was varied in the types of JSON."""
    if vary is None:
        return [(arguments, None)]
    if not isinstance(vary, Mapping) or len(vary) != 1:
        raise InputError("vary takes one argument and its values, as in {'rho1': [1, 10]}")
    ((name, given),) = vary.items()
    if name not in VARIABLE:
        raise InputError(f"vary takes one of {', '.join(VARIABLE)}; not {name!r}")
    values = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else []
    if not values:
        raise InputError(f"vary needs a list of at least one value of {name}")
    return [(replace(arguments, **{name: value}), {name: _as_json(value)}) for value in values]


def _as_json(value: Any) -> Any:
    if isinstance(value, Phi2) and value != Phi2():
        return f"phi2(q={value.q}, epsilon={value.epsilon})"
    if isinstance(value, Phi):
        return value.name
    if hasattr(value, "free_symbols"):
        return str(value)
    if isinstance(value, Number | list | tuple | np.ndarray):
        return np.asarray(value).tolist()
    return None if value is None else name_of(value)
