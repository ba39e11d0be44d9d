"""The constants of the search. `benchmarks/mechanisms.py` measures what each of them buys."""

from __future__ import annotations

from dataclasses import dataclass

NARROW = 2 / 3
"""A fit whose rank is above this share of the shorter side is no simpler than one of full rank."""


@dataclass(frozen=True)
class SearchPolicy:
    # When a path ends.
    least_gain: float = 0.01
    """A point has to lower the score by this share, for the next one to be tried."""
    plateau: float = 0.7
    """Above this score a path may still be short of the signal, and is not judged by its gains…"""
    plateau_points: int = 3
    """…for so many points."""
    forgiven: bool = True
    one_per: bool = True
    narrow: bool = True
    contender: float = 1.1
    """A path ends if at its pace it would not come within this factor of the best other one…"""
    look_ahead: int = 3
    """…in so many more points."""

    # What follows the paths.
    refined_within: float = 1.02
    """A path's best is refined if it is within this factor of the best of all."""
    most_averaged: int = 3
    """Each part of an average is one more fit to all the data."""

    # The standard-error rule.
    standard_errors: float = 2.0
    """Within so many of the best, the simpler fit is taken."""
    always_forgone: float = 0.005
    """So it is within this share of the best score, whatever the evidence."""
    most_forgone: float = 0.02
    """But not from further behind than this share, where there is much evidence."""


POLICY = SearchPolicy()
