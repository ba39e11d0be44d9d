"""Whether `recover` is ever wrong in silence, on matrices of low rank with ordinary patterns of gaps.

    python benchmarks/trial.py [SEED ...]

Each answer is set beside least squares started at the truth. It is wrong if its fills have three times that error, and
twice the error that it reports: the held-out one, or the `sigma` that it was given, or else none. It is silently
wrong if it also has no warning.
"""

import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np
from tabulate import tabulate
from threadpoolctl import threadpool_limits
from trial_problems import KINDS, Kind

from rankstage import RecoveryWarning, recover

MODES = {
    "no knobs": lambda drawn: {},
    "rank": lambda drawn: {"rank": drawn.rank},
    "rank, refit": lambda drawn: {"rank": drawn.rank, "refit": True},
    "sigma": lambda drawn: {"sigma": drawn.sigma},
    "sigma, refit": lambda drawn: {"sigma": drawn.sigma, "refit": True},
}
PUBLISHED_SEEDS = (201, 202, 203)
"""They served for no tuning."""


@dataclass(frozen=True)
class Outcome:
    kind: Kind
    mode: str
    seed: int
    error: float
    least_error: float
    """That of least squares started at the truth."""
    reported: float
    warnings: tuple
    model: str
    seconds: float

    @property
    def is_wrong(self):
        """A fill that was left as NaN is wrong too."""
        return not (self.error <= 3 * self.least_error or self.error <= 2 * self.reported)

    @property
    def verdict(self):
        if self.is_wrong:
            return "wrong and warned" if self.warnings else "silently wrong"
        return "right and warned" if self.warnings else "right"

    def __str__(self):
        ratio = self.error / self.least_error
        return f"{self.verdict}: {self.kind}; {self.mode}; seed {self.seed}: {ratio:.3g} times, by {self.model}"


def has_noise_in_units(kind, mode):
    """A `sigma` is one size of noise, which plain least squares assumes too."""
    return kind.scaled and (mode == "no knobs" or (mode == "rank" and kind.structure == "general"))


@cache
def least_error(kind, seed, in_units):
    drawn = kind.draw(seed)
    return drawn.error(drawn.least_squares(in_units), in_units)


def try_mode(kind, seed, mode):
    drawn = kind.draw(seed)
    in_units = has_noise_in_units(kind, mode)
    began = time.process_time()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RecoveryWarning)
        result = recover(drawn.data(in_units), kind.structure, **MODES[mode](drawn))
    seconds = time.process_time() - began
    error = drawn.error(result.estimate, in_units)
    reported = drawn.sigma if "sigma" in mode else _held_out_error(drawn, result, in_units)
    least = least_error(kind, seed, in_units)
    return Outcome(kind, mode, seed, error, least, reported, result.warnings, str(result.model), seconds)


def _held_out_error(drawn, result, in_units):
    if in_units and result.column_errors is not None:
        by_cell = np.broadcast_to(result.column_errors / drawn.units, drawn.known.shape)
        return float(np.sqrt(np.nanmean(by_cell[drawn.scored] ** 2)))
    if in_units and drawn.units.ndim == 1:
        return 0.0
    return result.held_out_error or 0.0


def try_modes(job):
    with threadpool_limits(1):
        return [try_mode(*job, mode) for mode in MODES]


def counts_by(name, outcomes, key):
    for value in dict.fromkeys(map(key, outcomes)):
        verdicts = [outcome.verdict for outcome in outcomes if key(outcome) == value]
        counted = ("silently wrong", "wrong and warned", "right and warned")
        yield {name: value, "answers": len(verdicts)} | {verdict: verdicts.count(verdict) for verdict in counted}


if __name__ == "__main__":
    jobs = product(KINDS, [int(seed) for seed in sys.argv[1:]] or PUBLISHED_SEEDS)
    with ProcessPoolExecutor() as pool:
        outcomes = [outcome for found in pool.map(try_modes, jobs) for outcome in found]
    print(*(outcome for outcome in outcomes if outcome.is_wrong), sep="\n")
    keys = {
        "mode": lambda outcome: outcome.mode,
        "structure": lambda outcome: outcome.kind.structure,
        "pattern": lambda outcome: outcome.kind.pattern,
        "": lambda outcome: "all",
    }
    for name, key in keys.items():
        print(f"\n{tabulate(counts_by(name, outcomes, key), 'keys', 'github')}")
