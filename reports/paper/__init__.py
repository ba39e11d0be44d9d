"""The paper's printed numbers, and the settings that they go with."""

from __future__ import annotations

import tomllib
from fractions import Fraction
from importlib.resources import files
from typing import Any

from rankstage.theory.arithmetic import Number
from rankstage.theory.bounds import Assumption
from rankstage.theory.phi_choice import as_phi
from rankstage.theory.recursion import Setting

PAPER: dict[str, Any] = tomllib.loads(files(__package__).joinpath("paper.toml").read_text(encoding="utf-8"))
PHI_NAMES = {"phi1": "φ₁", "phi2": "φ₂"}


def table1_setting(phi: str, c: Number) -> Setting:
    """Table 1's setting, with ρ₁ at the midpoint of the printed interval."""
    table = PAPER["table1"]
    midpoint = sum(Fraction(str(end)) for end in table[phi]["rho1"]) / 2
    return Setting(Assumption(table["r"], table["s"], c), table["alpha"], as_phi(phi), midpoint)
