"""Section 5: what the text says of its experiments' setting and of its printed tables."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

import numpy as np
import sympy

from ...solver.lowrank import norm
from ...theory.certify import Certificate, certify
from ...theory.tangent import nuclear_norm
from ..paper import PAPER
from ..problems import NOISE
from .finding import Finding, UndecidedError, Verdict
from .proving import prove_exactly
from .registry import Context, claim, inequality
from .searching import Draw

_ROWS = [(name, row) for name in ("table2", "table3") for row in PAPER[name]["rows"]]


def _as_finding(certificate: Certificate, setting: str, witness: Any) -> Finding:
    if certificate.verdict == "unknown":
        raise UndecidedError(certificate.reason)
    verdict = Verdict.TESTED if certificate.verdict == "certified" else Verdict.REFUTED  # floats, so not "proved"
    constants = "" if certificate.c is None else f", with c = {certificate.c:.3f}"
    return Finding(verdict, "rankstage certify", f"{setting}: {certificate.reason}{constants}.", 1, witness=witness)


def _gaussian(n: int, r: int, m: int, seed: int) -> Finding:
    matrix = np.random.default_rng(seed).standard_normal((m, n * n))
    witness = {
        "A": f"numpy.random.default_rng({seed}).standard_normal(({m}, {n * n}))",
        "shape": [n, n],
        "rank": r,
    }
    return _as_finding(certify(matrix, (n, n), r, seed=seed), f"At n = {n}, r = {r}, m = {m}", witness)


@claim(
    "assumption-sensing",
    "Section 5.1",
    "The Gaussian operator of Figure 1 meets Assumption 1.",
    repair="assumption-sensing-repaired",
)
def _(context: Context) -> Finding:
    figure = PAPER["figure1"]
    found = _gaussian(figure["n"], figure["r"], figure["m"], context.seed)
    return found.noting("The method works there, but the theorems do not cover it.")


@claim(
    "assumption-sensing-repaired",
    "Section 5.1",
    "A Gaussian operator meets it given many more measurements: 16n² suffice at n = 8, r = 1.",
)
def _(context: Context) -> Finding:
    return _gaussian(8, 1, 16 * 64, context.seed)


def _completion(unobserved: int) -> Finding:
    """ϑ₋ > 0 needs each eᵢeⱼᵀ + eⱼeᵢᵀ, of rank at most 2 < 2r + 2s, to be seen."""
    size = 4
    cells = [(i, j) for i in range(size) for j in range(i, size)]
    unit = sympy.eye(size)
    facts = {}
    for i, j in cells:
        matrix = unit[:, i] * unit[j, :] + unit[:, j] * unit[i, :]
        energy = sum(matrix[cell] ** 2 * (1 if cell[0] == cell[1] else 2) for cell in cells[: len(cells) - unobserved])
        facts[f"the rank-{matrix.rank()} matrix on entry ({i}, {j}) keeps its energy"] = bool(
            energy == matrix.norm() ** 2
        )
    return prove_exactly(facts, "a symmetric 4 x 4 matrix")


@claim(
    "assumption-completion",
    "Section 5.2",
    "A completion operator, even with a single unobserved entry, can meet Assumption 1.",
    repair="assumption-completion-repaired",
)
def _(context: Context) -> Finding:
    return _completion(1).noting("𝒜 sends the matrix on an unobserved entry to 0, so ϑ₋(2) = 0, at any size.")


@claim(
    "assumption-completion-repaired",
    "Section 5.2",
    "With every entry observed, and mirror pairs counted twice, 𝒜*𝒜 = I and c = 0.",
)
def _(context: Context) -> Finding:
    return _completion(0)


def _noisy_norm(draw: Draw) -> float:
    """‖b‖ of (23) for ‖𝒜X̄‖ = 1."""
    return norm(np.eye(100)[0] + NOISE * draw.unit(100))


claim(
    "delta-feasible",
    "Section 5.1, implied",
    "δ = 0.1‖b‖ keeps X̄ feasible, which every bound needs. Searched at m = 100.",
    repair="delta-feasible-repaired",
)(inequality()(lambda draw: (NOISE, NOISE * _noisy_norm(draw))))
claim("delta-feasible-repaired", "Section 5.1", "δ = ‖b‖/9 always keeps X̄ feasible under the noise of (23).")(
    inequality()(lambda draw: (NOISE, _noisy_norm(draw) / 9))
)


@claim(
    "constant-nuclear-norm",
    "Sections 1 and 5.2.1",
    "‖X‖_* = n on correlation matrices, so every feasible point solves stage 1.",
    relied_on=True,
)
@inequality(trials=300)
def _(draw: Draw) -> tuple[float, ...]:
    factor = draw.normal(4, 4) * [1, 1, draw.uniform(0, 1), draw.uniform(0, 1)]
    factor /= np.linalg.norm(factor, axis=1, keepdims=True)
    value = nuclear_norm(factor @ factor.T)
    return max(value, 4), min(value, 4)


def _rank_rule(above: bool) -> Finding:
    spectrum, floor = [Fraction(3), Fraction(2), Fraction(0), Fraction(0)], Fraction(3, 10**10)
    count = sum(value > floor if above else 0 < value < floor for value in spectrum)
    return prove_exactly(
        {f"its count for Diag(3, 2, 0, 0), which is {count}, is the rank": count == sympy.diag(*spectrum).rank()}
    )


@claim(
    "rank-rule",
    "Section 5.2",
    "The rank is the number of nonzero singular values below 1e-10·σ_max.",
    repair="rank-rule-repaired",
)
def _(context: Context) -> Finding:
    return _rank_rule(above=False)


@claim("rank-rule-repaired", "Section 5.2", "Counting those above it gives the rank of that example.")
def _(context: Context) -> Finding:
    return _rank_rule(above=True)


def _stops_after(equal: int) -> Finding:
    """Of each row we know the ranks of stages 1, 2 and k; the last `equal` stages must agree."""
    facts = {}
    for at, row in enumerate(PAPER["table3"]["rows"], 1):
        known = dict(zip((1, 2, row["k"]), row["rank"], strict=True))
        last = {known[k] for k in known if k > row["k"] - equal}
        facts[f"row {at}, with the ranks {known} by stage, fits the rule"] = len(last) == 1
    return prove_exactly(facts)


@claim(
    "stopping-rule",
    "Section 5.2",
    "The runs of Table 3 stopped at three equal ranks in a row.",
    repair="stopping-rule-repaired",
)
def _(context: Context) -> Finding:
    return _stops_after(3)


@claim(
    "stopping-rule-repaired",
    "Section 5.2",
    "Every row of Table 3 is consistent with stopping at two equal ranks.",
)
def _(context: Context) -> Finding:
    return _stops_after(2)


def _least_printed_reduction(name: str, ranks: tuple[int, ...]) -> Finding:
    errors = [
        [Fraction(str(error)) for error in row["relerr"]] for table, row in _ROWS if table == name and row["r"] in ranks
    ]
    least, claimed = (
        min(1 - second / first for first, second, _ in errors),
        PAPER[name]["reduction"][str(ranks[0])],
    )
    return prove_exactly(
        {f"the least reduction, {float(least):.2%}, is at least {claimed:.0%}": least >= Fraction(str(claimed))}
    )


claim("table-2-percent", "Section 5.2.1", "In the printed Table 2, stage 2 lowers the error by at least 50%.")(
    lambda context: _least_printed_reduction("table2", (5, 10))
)
claim(
    "table-3-percent-sparse",
    "Section 5.2.2",
    "In the printed Table 3, stage 2 lowers the error by at least 38% at r = 5.",
)(lambda context: _least_printed_reduction("table3", (5,)))
claim(
    "table-3-percent-dense",
    "Section 5.2.2",
    "In the printed Table 3, stage 2 lowers the error by at least 19% at r = 13.",
)(lambda context: _least_printed_reduction("table3", (13,)))
