"""Which columns of a table are labels, which are values, and which take no part."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from rankstage.files.detect.column_rules import LABEL_RULES, VALUE_RULES, Column, is_text
from rankstage.files.detect.scan import Scan
from rankstage.files.options import ReadOptions
from rankstage.solver.problem.cells import listed
from rankstage.solver.problem.errors import InputError
from rankstage.solver.problem.lowrank import Array


@dataclass(frozen=True)
class Roles:
    labels: list[int]
    numeric: list[int]
    ignored: list[int]
    """With something in them, but no part in the fit."""
    reasons: dict[int, str]
    """For each column that a rule kept from the values, the name of the rule."""

    def without(self, reasons: dict[int, str]) -> Roles:
        """With these columns ignored."""
        numeric = [at for at in self.numeric if at not in reasons]
        labels = [at for at in self.labels if at not in reasons]
        return Roles(labels, numeric, sorted({*self.ignored, *reasons}), self.reasons | reasons)


def roles_of(scan: Scan, rows: Array, names: list[str] | None, options: ReadOptions) -> Roles:
    width = scan.kinds.shape[1]
    present = scan.kinds.T.take(rows, axis=1).any(axis=1) | np.array(names or [""] * width, dtype=object).astype(bool)
    span = np.flatnonzero(present)
    chosen = None if options.columns is None else set(picked("--columns", options.columns, names, width))
    excluded = set(picked("--exclude", options.exclude, names, width))
    given = picked("--labels", options.labels or (), names, width)
    given += list(range(span[0], width))[: options.label_columns or 0]
    if clash := set(given) & (chosen or set()):
        raise InputError(f"column {min(clash) + 1} cannot be both a label and a value")
    rules = LABEL_RULES if options.labels is None and options.label_columns is None else {}
    if options.plain_matrix:
        rules = {name: rule for name, rule in rules.items() if name not in VALUE_RULES}
    roles = Roles(list(dict.fromkeys(given)), [], [], {})
    for at in (span if names or options.plain_matrix else np.arange(span[0], span[-1] + 1)).tolist():
        if at in given:
            continue
        column = Column(scan, rows, at, names[at] if names else None, at == span[0], not roles.numeric)
        if at in excluded:
            roles.ignored.append(at)
        elif chosen is not None and at in chosen:
            roles.numeric.append(at)
        elif is_text(column):
            (roles.labels if options.labels is None else roles.ignored).append(at)
            roles.reasons[at] = "text"
        elif rule := next((name for name, applies in rules.items() if applies(column)), None):
            roles.labels.append(at)
            roles.reasons[at] = rule
        else:
            (roles.numeric if chosen is None else roles.ignored).append(at)
    return roles


def picked(flag: str, words: Iterable[str], names: list[str] | None, width: int) -> list[int]:
    """Columns by name or by number from 1; several with commas between them, and a run as FIRST:LAST."""

    def places(word: str) -> list[int]:
        for same in (str, str.casefold):
            if found := [at for at, name in enumerate(names or ()) if same(name) == same(word.strip())]:
                return found
        if word.isdecimal() and 1 <= int(word) <= width:
            return [int(word) - 1]
        if "," in word:
            return [at for part in word.split(",") for at in places(part)]
        if word.count(":") == 1 and all(ends := word.split(":")):
            first, last = sorted(places(end)[0] for end in ends)
            return list(range(first, last + 1))
        known = listed([name for name in names if name]) if names else f"numbered 1 to {width}"
        raise InputError(f"{flag} names {word!r}, but the columns are {known}")

    return [at for word in words for at in places(word)]
