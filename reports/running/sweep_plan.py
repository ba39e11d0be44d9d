"""How large the experiments are, how often they are repeated, and how repeats are summed up."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rankstage.reports.running.runner import Runner
from rankstage.reports.running.tasks import Call

INTERVAL = (10, 90)
"""The percentiles quoted around a median."""
_SEEDS_PER_DRAW = 1000


@dataclass(frozen=True)
class Plan:
    full: bool = True
    """The paper's sizes, and not the reduced ones."""
    seeds: int = 1
    effort: float = 1.0
    runner: Runner = field(default_factory=Runner)
    seed: int = 0
    kernel: bool = False
    """Check the Coq proofs too."""
    engine: str = "auto"
    """That of Section 5's figures and tables."""
    full_tables: bool = False
    """Run Tables 2 and 3 at the paper's size, even if the plan is not full."""
    dual_tables: bool = False
    """Run them by the paper's own solver too."""

    def at_least(self, draws: int) -> Plan:
        return replace(self, seeds=max(self.seeds, draws))

    def calls(self, function: Callable[..., Any], settings: Sequence[dict[str, Any]], at: int) -> list[Call]:
        """The runs of one setting. Run j of setting i has the seed 10⁶·`seed` + 1000·j + i, whatever else is run."""
        first = 1_000_000 * self.seed + at
        return [(function, {"seed": first + _SEEDS_PER_DRAW * repeat, **settings[at]}) for repeat in range(self.seeds)]

    def run(self, label: str, groups: Sequence[list[Call]]) -> list[list[Any]]:
        """The results, grouped as the calls are, each with its seed."""
        # A sweep's later settings are the larger ones. Starting with those keeps every core busy to the end.
        results = reversed(self.runner.map(label, [call for group in groups for call in group][::-1]))
        return [[{**next(results), "seed": parameters["seed"]} for _, parameters in group] for group in groups]

    def sweep(self, label: str, function: Callable[..., Any], settings: Sequence[dict[str, Any]]) -> list[list[Any]]:
        return self.run(label, [self.calls(function, settings, at) for at in range(len(settings))])

    def with_engine(self, settings: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
        """Return the settings with any engine that was asked for. Otherwise the ledger can share their runs."""
        return [setting if self.engine == "auto" else setting | {"engine": self.engine} for setting in settings]

    def titled(self, title: str) -> str:
        return title if self.full else f"{title} (reduced size)"

    @property
    def repeats(self) -> str:
        if self.seeds == 1:
            return "One random draw each."
        return f"Medians of {self.seeds} draws, with the {INTERVAL[0]}th to {INTERVAL[1]}th percentile."


def draw_seed(seed: int) -> int:
    """A seed that the runs of one draw share, whatever their setting."""
    return seed - seed % _SEEDS_PER_DRAW


def median(runs: Sequence[dict[str, Any]], key: str) -> Any:
    return np.median([run[key] for run in runs], axis=0)


def interval(runs: Sequence[dict[str, Any]], key: str) -> Any:
    return np.percentile([run[key] for run in runs], INTERVAL, axis=0)


def summary(runs: Sequence[dict[str, Any]], keys: Sequence[str]) -> dict[str, Any]:
    """The median of each key, and its interval where there are several runs."""
    summed = {key: float(median(runs, key)) for key in keys}
    record: dict[str, Any] = {
        key: int(value) if isinstance(runs[0][key], int) and value.is_integer() else value
        for key, value in summed.items()
    }
    if len(runs) > 1:
        record |= {f"{key}_interval": interval(runs, key).tolist() for key in keys}
    return record | {
        "seeds": [run["seed"] for run in runs],
        "converged": all(run["converged"] for run in runs),
    }


def quoted(record: dict[str, Any], key: str, style: str = ".3f") -> str:
    if record[key] is None:
        return "none"
    spread = record.get(f"{key}_interval")
    return f"{record[key]:{style}}" + (f" [{spread[0]:{style}}, {spread[1]:{style}}]" if spread else "")


def unconverged(name: str, groups: Sequence[Sequence[dict[str, Any]]]) -> list[str]:
    seeds = [run["seed"] for runs in groups for run in runs if not run["converged"]]
    return [f"{name}: the runs with seeds {seeds} did not converge"] if seeds else []
