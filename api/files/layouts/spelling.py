"""A filled number in the precision and the manner of its column."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from rankstage.files.detect.table import unit_of
from rankstage.solver.problem.lowrank import Array

SAMPLED = 200
_STEPS = 20  # at least this many values fit into a column's range: ratings of 1 to 5 get one decimal
_DIGITS = 6  # for a column that is not rounded at all
_SPARE_DIGITS = 4  # a column with up to this many more counts as rounded
_NUMBER = re.compile(r"[^\d.,]*?(\d[\d.,\s']*?|)(?:MARK(\d+))?([eE][+-]?\d+)?[^\d]*")


def decimals_for(values: Array, known: Array, number_format: NumberFormat) -> Array:
    """How many decimals each of `values` gets in a column that holds `known`."""
    known = np.concatenate([known.real, known.imag]) if np.iscomplexobj(known) else known
    if not known.any():
        return np.full(len(values), _DIGITS)
    spread = np.ptp(known) or np.abs(known).max()
    sample = known[:: max(len(known) // SAMPLED, 1), None]
    powers = 10.0 ** np.arange(_DIGITS + 10)
    with np.errstate(over="ignore", invalid="ignore"):
        rounded = np.all(np.abs(np.round(sample * powers) / powers - sample) <= 1e-14 * np.abs(sample), axis=0)
    own = np.argmax(rounded) if rounded.any() else math.inf
    size = np.clip(np.abs(values), np.abs(known[known != 0]).min(), None).clip(None, spread)
    significant = _DIGITS - 1 - np.floor(np.log10(size))
    coarsest = max(
        math.ceil(math.log10(_STEPS / spread)), 0 if number_format.exponent else number_format.fewest_decimals
    )
    return np.where(own <= significant + _SPARE_DIGITS, max(own, coarsest), significant).astype(int)


def decimals_at(values: Array, digits: int) -> Array:
    """Those that give each value this many significant digits."""
    return np.asarray(digits - 1 - np.floor(np.log10(np.where(values == 0, 1, np.abs(values)))), dtype=int)


def rounded(values: Array, decimals: Array) -> Array:
    if np.iscomplexobj(values):
        return rounded(values.real, decimals) + 1j * rounded(values.imag, decimals)
    return np.array([round(*pair) + 0.0 for pair in zip(values.tolist(), decimals.tolist(), strict=True)])  # no −0


@dataclass(frozen=True)
class NumberFormat:
    mark: str = "."
    fewest_decimals: int = 0
    bare_mark: bool = False
    """As in .38"""
    exponent: str = ""
    """The letter, if the column is written as 3.8e-01."""
    imaginary: str = "j"
    unit: tuple[str, str] = ("", "")
    brackets: bool = False
    """Around a negative number."""

    @classmethod
    def of(cls, sample: Iterable[object], mark: str) -> NumberFormat:
        texts = [str(text) for text in sample]
        pattern = re.compile(_NUMBER.pattern.replace("MARK", re.escape(mark)))
        parts = [found for text in texts if (found := pattern.fullmatch(text))]
        fractions = [found for found in parts if found[2]]
        small = [found[1] for found in fractions if found[1] in ("", "0")]
        return cls(
            mark,
            min((len(found[2] or "") for found in parts), default=0),
            bool(small) and not any(small),
            parts[0][3][0] if parts and all(found[3] for found in parts) else "",
            "i" if any(text.rstrip(")").endswith("i") for text in texts) else "j",
            max(map(unit_of, texts), default=("", "")),
            any(text.startswith("(") for text in texts),
        )

    def spelled(self, value: complex) -> str:
        if isinstance(value, complex):
            imaginary = self._plain(value.imag)
            return f"{self._plain(value.real)}{'+' * (value.imag >= 0)}{imaginary}{self.imaginary}"
        text = f"{self.unit[0]}{self._plain(abs(value))}{self.unit[1]}"
        return text if value >= 0 else f"({text})" if self.brackets else f"-{text}"

    def _plain(self, value: float) -> str:
        text = repr(value)
        if self.exponent:
            text = np.format_float_scientific(value)
        elif "e" in text and 1e-9 < abs(value) < 1:
            text = np.format_float_positional(value)
        mantissa, letter, power = text.partition("e")
        whole, _, fraction = mantissa.partition(".")
        fraction = fraction.rstrip("0").ljust(self.fewest_decimals, "0")
        whole = whole.removesuffix("0") if self.bare_mark and fraction and whole in ("0", "-0") else whole
        return f"{whole}{self.mark * bool(fraction)}{fraction}{self.exponent or letter}{power}"
