"""A slice of `benchmarks/trial.py`, and what each of its remedies buys."""

from dataclasses import replace

import numpy as np
import pytest
from trial import MODES, try_mode
from trial_problems import KINDS, Kind

from rankstage.applied.estimators import joined, least_squares, restarts
from rankstage.applied.newton import peaks, wide_start
from rankstage.applied.strategies import batches, refitting

SEED = 7
SLICE = [(kind, list(MODES)[at % len(MODES)]) for at, kind in enumerate(KINDS[::2])]


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "mode"), SLICE, ids=str)
def test_no_answer_is_silently_wrong(kind, mode):
    if (kind.structure, mode) == ("covariance", "no knobs"):  # it takes as long as all the others
        mode = "rank"
    assert try_mode(kind, SEED, mode).verdict != "silently wrong"


@pytest.mark.parametrize("structure", ["general", "symmetric", "covariance", "correlation", "density"])
def test_the_reference_has_the_error_that_least_squares_must_have(structure):
    """With d degrees of freedom and m cells at random, that is about σ·√(d/(m − d))."""
    drawn = Kind(structure, "random").draw(0)
    cells = drawn.known.sum() / (2 if structure in ("symmetric", "covariance", "correlation") else 1)
    freedom = len(drawn.parameters) - len(drawn.known) * (structure == "correlation")
    expected = drawn.sigma * np.sqrt(freedom / (cells - freedom))
    assert drawn.error(drawn.least_squares(False), False) == pytest.approx(expected, rel=0.25)


def test_the_verdict_follows_the_errors_and_the_warnings():
    right = try_mode(Kind("general", "random"), 0, "rank, refit")
    wrong = replace(right, error=3.1 * right.least_error)
    assert right.error == pytest.approx(right.least_error, rel=0.01)
    assert (right.verdict, wrong.verdict) == ("right", "silently wrong")
    assert replace(wrong, warnings=("doubt",)).verdict == "wrong and warned"
    assert replace(wrong, reported=wrong.error / 2).verdict == "right"
    assert replace(right, error=np.nan).is_wrong


def nothing(*arguments):
    return None


REMEDIES = {
    "a restart": (least_squares, "better_minimum", nothing, Kind("general", "near neighbours"), "rank, refit", 0),
    "spare components": (wide_start, "_SPARE_COMPONENTS", 0, Kind("correlation", "near neighbours"), "rank", 0),
    "a joined fit": (batches, "comes_in_batches", nothing, Kind("symmetric", "batches", True), "no knobs", 0),
    "one at a given rank": (batches, "comes_in_batches", nothing, Kind("general", "tracks", False, True), "rank", 0),
    "one for short rows": (batches, "has_short_lines", nothing, Kind("symmetric", "short rows"), "no knobs", 101),
    "the least rank": (refitting, "find_least_rank", nothing, Kind("general", "forms", True), "sigma, refit", 0),
    "a refit unasked": (
        refitting._Refitting,
        "plain_refit",
        nothing,
        Kind("general", "bands", False, True),
        "sigma",
        0,
    ),
    "reseating": (restarts, "reseat", lambda *_, **__: None, Kind("density", "short rows"), "rank", 2),
    "the peaks": (least_squares, "better_minimum", nothing, Kind("hankel", "batches", True), "rank", 7),
    "moved peaks": (peaks, "_ROUNDS", 0, Kind("hankel", "batches"), "rank", 39),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", REMEDIES)
def test_an_answer_is_wrong_without(name, monkeypatch):
    owner, attribute, off, kind, mode, seed = REMEDIES[name]
    assert not try_mode(kind, seed, mode).is_wrong
    monkeypatch.setattr(owner, attribute, off)
    assert try_mode(kind, seed, mode).is_wrong


@pytest.mark.slow
def test_columns_in_their_own_units_are_weighted_by_their_noise(monkeypatch):
    kind = Kind("general", "bands", True, True)
    weighted = try_mode(kind, 0, "rank")
    monkeypatch.setattr(joined, "Transformed", lambda transform, estimator: estimator)
    assert weighted.error < 1.3 * weighted.least_error and weighted.error < 0.5 * try_mode(kind, 0, "rank").error
