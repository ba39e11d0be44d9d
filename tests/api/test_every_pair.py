"""Problem (1) in full: every structure, with every kind of operator, in every mode."""

import functools
import itertools
import re
from dataclasses import dataclass
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
from oracle import relative_error
from own_structures import Duck, Stationary
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

from rankstage import (
    Correlation,
    Covariance,
    Density,
    General,
    Hankel,
    InputError,
    Sensing,
    Symmetric,
    algorithm1,
    recover,
    study,
)

pytestmark = pytest.mark.filterwarnings("ignore::rankstage.RecoveryWarning", "ignore:Solution may be inaccurate")

SIDE = 8
ROWS = 5
# Each with the name that the manual's table knows it by.
STRUCTURES = {
    "general": (General(), "General"),
    "symmetric": (Symmetric(), "Symmetric"),
    "covariance": (Covariance(), "Covariance"),
    "correlation": (Correlation(), "Correlation"),
    "density": (Density(), "Density"),
    "series": (Hankel(ROWS), "Hankel"),
    "channels": (Hankel(ROWS), "Hankel"),
    "own": (Stationary(), "Covariance"),
}
KINDS = {
    "cells": "cells",
    "complex cells": "complex cells",
    "array": "operator",
    "sparse": "operator",
    "LinearOperator": "operator",
    "duck": "operator",
    "complex array": "complex operator",
    "complex LinearOperator": "complex operator",
    "Pauli": "Pauli strings",
}
MODES = {
    "delta": {"delta": 0},
    "sigma": {"sigma": 1e-6},
    "refit": {"sigma": 1e-6, "refit": True},
    "rank": {"rank": 1},
    "self-tuning": {},
    "keep_observed": {"keep_observed": True},
    "outliers": {"delta": 0, "outliers": True},
    "algorithm1": None,
    "study": None,
}
PAULI = {"I": np.eye(2), "X": [[0, 1], [1, 0]], "Y": [[0, -1j], [1j, 0]], "Z": [[1, 0], [0, -1]]}


@functools.cache
def refusals():
    text = (Path(__file__).parents[2] / "docs" / "structures.md").read_text(encoding="utf-8")
    lines = re.findall(r"^\|(.*)\|$", text.split("## What is refused")[1], re.MULTILINE)[2:]
    return [[cell.strip().replace("`", "") for cell in line.split("|")] for line in lines]


def listed_refusal(name, kind, mode):
    for *columns, words in refusals():
        own = STRUCTURES[name][1], KINDS[kind], mode
        if all(listed == "any" or each in listed.split(", ") for listed, each in zip(columns, own, strict=True)):
            return words
    return None


def draw_truth(name, is_complex, rng):
    """Of rank 1, and with cells of one size, so that the nuclear norm alone finds it."""
    root = np.exp(0.7j) if is_complex else -1.0
    if name in ("series", "channels"):
        series = (0.98 * root) ** np.arange(24)
        return series if name == "series" else np.outer(series, [1, -0.7])
    vector = root ** np.arange(SIDE) if name == "own" else root ** rng.integers(9, size=SIDE)
    if name in ("general", "symmetric", "covariance"):
        vector = vector * rng.uniform(0.8, 1.2, SIDE)
    if name == "general":
        return np.outer(vector, rng.uniform(0.8, 1.2, SIDE))
    return np.outer(vector, vector.conj()) / {"density": SIDE, "symmetric": -1}.get(name, 1)


@dataclass
class Pair:
    name: str
    kind: str
    truth: np.ndarray
    rows: np.ndarray
    """b = rows @ truth.ravel(), whatever the kind."""
    strings: list

    def data(self, values):
        shape = self.truth.shape
        if "cells" in self.kind:
            return np.where(self.rows.any(axis=0), values @ self.rows, np.nan).reshape(shape)
        if self.kind == "Pauli":
            return Sensing.pauli(self.strings, values)
        form = {"array": np.array, "sparse": sparse.csr_array, "LinearOperator": aslinearoperator, "duck": Duck}
        return Sensing(form[self.kind.split()[-1]](self.rows), values, shape, conjugate=False)

    @property
    def clean(self):
        values = self.rows @ self.truth.ravel()
        return values.real if self.kind == "Pauli" else values

    def solve_by_cvxpy(self, values, delta, weight=0):
        """Return a stage's least objective, and its minimiser in the form of the data."""
        is_complex = np.iscomplexobj(self.truth) or (self.name == "density" and "cells" not in self.kind)
        is_psd = self.name in ("covariance", "correlation", "density", "own")
        kind = {"complex": is_complex}
        if is_psd or self.name == "symmetric":
            kind = {"hermitian" if is_complex else "symmetric": True}
        x = cp.Variable(self.truth.shape, **kind)
        matrix = x
        if self.name in ("series", "channels"):
            channels = cp.reshape(x, (24, -1), order="C")
            matrix = cp.vstack([channels[lag : lag + 24 - ROWS + 1].T for lag in range(ROWS)])
        misfit = self.rows @ cp.vec(x, order="C") - values
        constraints = [cp.norm(misfit) <= delta, *([x >> 0] if is_psd else [])]
        constraints += {
            "correlation": lambda: [cp.diag(x) == 1],
            "density": lambda: [cp.trace(x) == 1],
            "own": lambda: [x[1:, 1:] == x[:-1, :-1]],
        }.get(self.name, list)()
        real = cp.real if is_complex else cp.sum
        nuclear = real(cp.trace(x)) if is_psd else cp.normNuc(matrix)
        objective = nuclear - real(cp.sum(cp.multiply(np.conj(weight), matrix)))
        return cp.Problem(cp.Minimize(objective), constraints).solve(solver="SCS", eps=1e-8), x.value


def make_pair(name, kind):
    rng = np.random.default_rng(0)
    is_complex = "complex" in kind or (kind == "Pauli" and name != "symmetric")
    truth = draw_truth(name, is_complex, rng)
    is_square = name not in ("general", "series", "channels")
    strings = []
    if "cells" in kind:
        usable = np.triu(np.ones(truth.shape, bool), name == "correlation") if is_square else np.ones(truth.shape, bool)
        usable.flat[np.arange(3, truth.size, 7)] = False
        rows = np.eye(truth.size)[usable.ravel()]
    elif kind == "Pauli":
        strings = ["".join(each) for each in rng.permutation(list(itertools.product("IXYZ", repeat=3)))[:52]]
        rows = np.array([functools.reduce(np.kron, map(PAULI.get, each)).T.ravel() for each in strings])
        rows = rows[:, : truth.size]  # of a series, which is to be refused
    else:
        rows = rng.standard_normal((32 if is_square else int(0.8 * truth.size), truth.size))
        rows = rows + 1j * rng.standard_normal(rows.shape) if is_complex else rows
    return Pair(name, kind, truth, rows, strings)


def noisy(pair):
    noise = np.random.default_rng(1).standard_normal(len(pair.rows))
    delta = 0.05 * np.linalg.norm(pair.clean)
    return pair.clean + 0.9 * delta * noise / np.linalg.norm(noise), delta


def run(pair, mode):
    structure = STRUCTURES[pair.name][0]
    if mode == "algorithm1":
        values, delta = noisy(pair)
        return list(algorithm1(pair.data(values), structure, delta=delta, stages=2))
    data = pair.data(pair.clean)
    if mode == "study":
        design = {"operator": data} if isinstance(data, Sensing) else {"mask": ~np.isnan(data)}
        truth = pair.truth.real if pair.kind == "Pauli" and pair.name != "density" else pair.truth
        return study(**design, truth=truth, structure=structure, noise=0, stages=1, draws=1, shape=shape_of(pair))
    return recover(data, structure, **MODES[mode])


def shape_of(pair):
    return (ROWS * pair.truth[0].size, 24 - ROWS + 1) if pair.name in ("series", "channels") else pair.truth.shape


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", STRUCTURES)
def test_each_mode_matches_cvxpy_or_is_refused_as_the_manual_says(name, kind):
    pair = make_pair(name, kind)
    exact = functools.cache(lambda: pair.solve_by_cvxpy(pair.clean, 0)[1])
    for mode in MODES:
        if words := listed_refusal(name, kind, mode):
            with pytest.raises(InputError, match=re.escape(words)) as refusal:
                run(pair, mode)
            assert "\n" not in str(refusal.value)
            continue
        found = run(pair, mode)
        if mode == "algorithm1":
            for stage in found:
                assert stage.objective == pytest.approx(
                    pair.solve_by_cvxpy(*noisy(pair), stage.W)[0], rel=2e-4, abs=2e-5
                )
        elif mode == "study":
            assert found.settings[0].stages[0].errors[0] == pytest.approx(relative_error(exact(), pair.truth), abs=1e-3)
        else:
            assert relative_error(found.estimate, exact()) < 1e-3, mode
