"""The flags that give `reproduce table1` a setting of the user's own."""

from __future__ import annotations

from argparse import Namespace
from tokenize import TokenError
from typing import Any

from sympy.parsing.sympy_parser import convert_xor, parse_expr, standard_transformations

from rankstage.reports.experiments.ratios import Table1, table1
from rankstage.solver.problem.errors import InputError
from rankstage.theory.phi import Phi2

_FLAGS = ("r", "s", "alpha", "c", "phi", "q", "epsilon", "stages")


def table1_of(options: Namespace) -> Table1 | None:
    """Return None if none of the flags is given."""
    given = {name: getattr(options, name) for name in _FLAGS if getattr(options, name) is not None}
    if not given:
        return None
    if options.name != "table1":
        raise InputError(f"--{next(iter(given))} is a setting of table1, and not of {options.name}")
    phi2 = Phi2(**{name: given.pop(name) for name in ("q", "epsilon") if name in given})
    given["phi"] = [_as_penalty(text, phi2) for text in given.get("phi", ("phi1", "phi2"))]
    return table1(**given)


def _as_penalty(text: str, phi2: Phi2) -> Any:
    if text.lower() in ("phi1", "phi2"):
        return phi2 if text.lower() == "phi2" else "phi1"
    try:
        expression = parse_expr(text, transformations=(*standard_transformations, convert_xor))
    except (SyntaxError, TokenError, TypeError, AttributeError, NameError):
        expression = None
    if {str(symbol) for symbol in getattr(expression, "free_symbols", ())} != {"t"}:
        raise InputError(f"--phi takes phi1, phi2, or an expression in t such as '3*t^2 + t'; not {text!r}")
    return expression
