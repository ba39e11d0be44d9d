"""The constants of the search. `benchmarks/mechanisms.py` measures what each of them buys."""

from __future__ import annotations

from dataclasses import dataclass

NARROW = 2 / 3
"""A fit whose rank is above this share of the shorter side is no simpler than one of full rank."""


@dataclass(frozen=True)
class SearchPolicy:
    least_gain: float = 0.01
    """A point has to lower its path's score by this share, for the next one to be tried."""
    plateau: float = 0.7
    """Above this score a path may still be short of the signal, and is not judged by its gains."""
    plateau_points: int = 4
    """How long that may last."""
    contender: float = 1.1
    """A path ends if at its pace it would not come within this factor of the best other one."""
    look_ahead: int = 3
    """For how many more points that pace is trusted."""
    standard_errors: float = 2.0
    """Within so many of the best, the simpler fit is taken."""
    most_forgone: float = 0.02
    """But not from further behind than this share of the score…"""
    forgone_cells: float = 5.0
    """…or than the share that so many cells are of those held out, if that is more."""


POLICY = SearchPolicy()
