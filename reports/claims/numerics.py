"""Section 5: what the text says of its experiments' setting and of its printed tables."""

from __future__ import annotations

from fractions import Fraction
from itertools import product
from typing import Any

import numpy as np
import sympy

from rankstage.reports.claims.draws import show
from rankstage.reports.claims.finding import Finding, Kind, UndecidedError, Verdict
from rankstage.reports.claims.proving import prove_exactly
from rankstage.reports.claims.registry import Context, claim, inequality
from rankstage.reports.claims.searching import Draw
from rankstage.reports.paper import PAPER
from rankstage.solver.problem.lowrank import norm
from rankstage.solver.study.instances import NOISE
from rankstage.theory.certify import Certificate, decide
from rankstage.theory.tangent import nuclear_norm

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
    certificate, _ = decide(matrix, (n, n), r, seed=seed)
    return _as_finding(certificate, f"At n = {n}, r = {r}, m = {m}", witness)


@claim(
    "assumption-sensing",
    "Section 5.1",
    "The Gaussian operator of Figure 1 meets Assumption 1.",
    repair="assumption-sensing-repaired",
    kind=Kind.OUTSIDE_ASSUMPTION,
)
def _(context: Context) -> Finding:
    figure = PAPER["figure1"]
    found = _gaussian(figure["n"], figure["r"], figure["m"], context.seed)
    return found.noting("The method works there, but the theorems do not cover it.")


@claim(
    "assumption-sensing-repaired",
    "Section 5.1",
    "A Gaussian operator meets Assumption 1 given many more measurements: 16n² suffice at n = 8, r = 2.",
)
def _(context: Context) -> Finding:
    return _gaussian(8, 2, 16 * 64, context.seed)


_COMPLETION_SIZES = range(4, 9)


def _sampled_form(first: Any, second: Any, unobserved: tuple[int, int] | None = None) -> Any:
    """⟨𝒜Y, 𝒜Z⟩ for the entries on and above the diagonal, with a mirror pair counted twice."""
    cells = [(i, j) for i in range(first.rows) for j in range(i, first.rows) if (i, j) != unobserved]
    return sum(first[cell] * second[cell] * (1 if cell[0] == cell[1] else 2) for cell in cells)


@claim(
    "assumption-completion",
    "Section 5.2",
    "A completion operator with a single unobserved entry has ϑ₋(2) > 0, which Assumption 1 needs.",
    repair="assumption-completion-repaired",
    kind=Kind.OUTSIDE_ASSUMPTION,
)
def _(context: Context) -> Finding:
    seen = []
    for size in _COMPLETION_SIZES:
        unit, cells = sympy.eye(size), [(i, j) for i in range(size) for j in range(i, size)]
        pairs = {(i, j): unit[:, i] * unit[j, :] + unit[:, j] * unit[i, :] for i, j in cells}
        seen += [sympy.Gt(_sampled_form(matrix, matrix, cell), 0) for cell, matrix in pairs.items()]
    sides = f"{min(_COMPLETION_SIZES)} to {max(_COMPLETION_SIZES)}"
    fact = f"𝒜 ever sees eᵢeⱼᵀ + eⱼeᵢᵀ, where (i, j) is its unobserved entry and the side is {sides}"
    remark = "That matrix has rank at most 2, and nothing in the argument depends on the side."
    return prove_exactly({fact: sympy.Or(*seen)}).noting(remark)


@claim(
    "assumption-completion-repaired",
    "Section 5.2",
    "With every entry observed, and mirror pairs counted twice, 𝒜*𝒜 = I and so c = 0, on symmetric matrices of "
    "side 4 to 8.",
)
def _(context: Context) -> Finding:
    def general(name: str, size: int) -> Any:
        return sympy.Matrix(size, size, lambda i, j: sympy.Symbol(f"{name}{min(i, j)}_{max(i, j)}", real=True))

    facts = {}
    for size in _COMPLETION_SIZES:
        first, second = general("y", size), general("z", size)
        facts[f"⟨𝒜Y, 𝒜Z⟩ = ⟨Y, Z⟩ at n = {size}"] = sympy.Eq(_sampled_form(first, second), (first.T * second).trace())
    return prove_exactly(facts, "all symmetric Y and Z")


def _noisy_norm(draw: Draw) -> float:
    """‖b‖ of (23) for ‖𝒜X̄‖ = 1."""
    direction = draw.unit(100)
    length = norm(np.eye(100)[0] + NOISE * direction)
    show(draw, {"‖𝒜X̄‖": 1, "‖ξ‖": NOISE, "⟨ξ, 𝒜X̄⟩": NOISE * direction[0], "‖b‖": length})
    return length


claim(
    "delta-feasible",
    "Section 5.1, implied",
    "δ = 0.1‖b‖ keeps X̄ feasible, which every bound needs. Searched at m = 100.",
    repair="delta-feasible-repaired",
    kind=Kind.NOT_CLAIMED,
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
    is_right = sympy.Eq(count, sympy.diag(*spectrum).rank())
    return prove_exactly({"the rule gives Diag(3, 2, 0, 0) its rank": is_right}).noting(f"It counts {count}.")


@claim(
    "rank-rule",
    "Section 5.2",
    "The rank is the number of nonzero singular values below 1e-10·σ_max.",
    repair="rank-rule-repaired",
    kind=Kind.MISPRINT,
)
def _(context: Context) -> Finding:
    return _rank_rule(above=False)


@claim(
    "rank-rule-repaired",
    "Section 5.2",
    "For Diag(3, 2, 0, 0), counting the singular values above 1e-10·σ_max gives the rank.",
)
def _(context: Context) -> Finding:
    return _rank_rule(above=True)


def _stops_after(equal: int) -> Finding:
    """Of each row we know the ranks of stages 1, 2 and k. Some ranks between must make the rule fire first at k."""
    facts = {}
    for at, row in enumerate(PAPER["table3"]["rows"], 1):
        first, second, last = row["rank"]
        runs = ((first, second, *between, last) for between in product(range(first + 1), repeat=row["k"] - 3))
        stops = [
            next((k for k in range(equal, len(ranks) + 1) if len(set(ranks[k - equal : k])) == 1), 0) for ranks in runs
        ]
        name = (
            f"row {at} (ranks {first}, {second} and {last} at stages 1, 2 and {row['k']}) can have stopped by this rule"
        )
        facts[name] = sympy.Gt(stops.count(row["k"]), 0)
    return prove_exactly(facts)


@claim(
    "stopping-rule",
    "Section 5.2",
    "The runs of Table 3 stopped at three equal ranks in a row.",
    repair="stopping-rule-repaired",
    kind=Kind.MISPRINT,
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
        {f"the least reduction, {float(least):.2%}, is at least {claimed:.0%}": sympy.Ge(least, Fraction(str(claimed)))}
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
