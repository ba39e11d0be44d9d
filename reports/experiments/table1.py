"""Table 1: how far the later stages lower stage 1's bounds."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from rankstage.reports.experiments.ratios import Table1, table1
from rankstage.reports.output.section import Plot, Section, Table
from rankstage.reports.paper import PAPER, PHI_NAMES, table1_setting
from rankstage.reports.running.sweep_plan import Plan
from rankstage.theory.arithmetic import FLOATS, Arithmetic

TABLE = PAPER["table1"]


def cells(num: Arithmetic = FLOATS) -> list[dict[str, Any]]:
    """The 54 cells, row by row. In the last row, the limit Ξ(0)/Ξ(γ₀), `phi` and `k` are None."""
    found = []
    for phi in PHI_NAMES:
        settings = [table1_setting(phi, c) for c in TABLE["c"]]
        steps = [setting.steps(len(TABLE[phi]["ratios"]), num=num) for setting in settings]
        for k, printed_row in enumerate(TABLE[phi]["ratios"], 1):
            for setting, column, printed in zip(settings, steps, printed_row, strict=True):
                found.append((phi, k, setting.assumption, column[k - 1].gamma(TABLE["r"], num), printed))
    limits = [
        (None, None, table1_setting("phi1", c).assumption, 0, printed)
        for c, printed in zip(TABLE["c"], TABLE["limit"], strict=True)
    ]
    return [
        {
            "phi": phi,
            "k": k,
            "c": assumption.c,
            "computed": assumption.error_ratio(gamma, num),
            "printed": printed,
            "rank_ratio": assumption.rank_ratio(gamma, num),
        }
        for phi, k, assumption, gamma, printed in [*found, *limits]
    ]


def sharp_cells() -> list[dict[str, Any]]:
    """Table 1 by Theorem A, from k = 0, the bound on stage 1 itself."""
    count = len(TABLE["phi1"]["ratios"]) + 1
    columns = {(phi, c): table1_setting(phi, c).steps(count, sharp=True) for phi in PHI_NAMES for c in TABLE["c"]}
    return [
        {"phi": phi, "k": k, "c": c, "sharp_xi_ratio": columns[phi, c][k].error}
        for phi in PHI_NAMES
        for k in range(count)
        for c in TABLE["c"]
    ]


def lemma_b_cells() -> list[dict[str, Any]]:
    """Table 1 with the β̃ of Lemma B, at the same ρ₁, beside the values with the paper's β̃."""
    found = []
    for cell in cells():
        if cell["phi"] is not None:
            setting = replace(table1_setting(cell["phi"], cell["c"]), sharp_beta=True)
            ratio = setting.error_after(setting.steps(cell["k"])[-1])
            found.append(
                {key: cell[key] for key in ("phi", "k", "c")}
                | {"xi_ratio": ratio, "fall": 1 - ratio / cell["computed"]}
            )
    return found


def place(cell: dict[str, Any]) -> str:
    row = "the limit" if cell["phi"] is None else f"{PHI_NAMES[cell['phi']]}, k = {cell['k']}"
    return f"{row}, c = {cell['c']:g}"


def section(plan: Plan) -> Section:
    records = [cell | {"agrees": abs(cell["computed"] - cell["printed"]) <= TABLE["tolerance"]} for cell in cells()]
    wrong = [cell for cell in records if not cell["agrees"]]
    recomputed = table1()
    ends = {phi: list(interval) for phi, interval in zip(PHI_NAMES, recomputed.rho1_intervals, strict=True)}
    width = len(TABLE["c"])
    rows = [records[at : at + width] for at in range(0, len(records), width)]
    sharp, lemma_b = sharp_cells(), lemma_b_cells()
    best = max(lemma_b, key=lambda cell: cell["fall"])
    columns = ["φ", "k", *(f"c = {c:g}" for c in TABLE["c"])]

    def lead(row: list[dict[str, Any]]) -> list[str]:
        return ["limit", ""] if row[0]["phi"] is None else [PHI_NAMES[row[0]["phi"]], str(row[0]["k"])]

    def compared(cell: dict[str, Any]) -> str:
        return f"{cell['computed']:.4f} ({cell['printed']:.3f})"

    plain, of_ranks = recomputed.tables()
    tables = [
        replace(plain, caption=f"Table 1, recomputed: {plain.caption}"),
        Table(
            "table1",
            "The same, with the printed value in brackets. "
            "† marks a misprint, a cell more than 0.001 from the computed value.",
            columns,
            [lead(row) + [compared(cell) for cell in row] for row in rows],
            frozenset((at // width, 2 + at % width) for at, cell in enumerate(records) if not cell["agrees"]),
        ),
        replace(of_ranks, caption=f"{of_ranks.caption} The text announces it, and the table omits it."),
        Table(
            "table1_rho1",
            "The admissible ρ₁·Ξ(γ₀), an open interval that does not depend on c.",
            ["φ", "solved from Theorem 4.1", "printed"],
            [
                [name, "{:.6f} to {:.6f}".format(*ends[phi]), "{:g} to {:g}".format(*TABLE[phi]["rho1"])]
                for phi, name in PHI_NAMES.items()
            ],
        ),
        Table(
            "table1_sharp",
            "Ours: Table 1 with Theorem A's sharper bound throughout the recursion, still over the paper's "
            "Ξ(γ₀). k = 0 is stage 1. At c = 0 every stage has the bound Ξ(0), so the fall in Table 1's first column "
            "comes from the proof and not from the method.",
            columns,
            [
                lead(sharp[at:]) + [f"{cell['sharp_xi_ratio']:.4f}" for cell in sharp[at : at + width]]
                for at in range(0, len(sharp), width)
            ],
        ),
        Table(
            "table1_lemma_b",
            "Ours: Table 1 with Lemma B's β̃ = e/(σ_r − e/√2) for the paper's logarithm, and the change in brackets. "
            f"No cell falls by more than {best['fall']:.2%} ({place(best)}).",
            columns,
            [
                lead(lemma_b[at:])
                + [f"{cell['xi_ratio']:.4f} (−{cell['fall']:.2%})" for cell in lemma_b[at : at + width]]
                for at in range(0, len(lemma_b), width)
            ],
        ),
    ]
    misprints = "; ".join(f"{cell['printed']:.3f} for {cell['computed']:.3f} ({place(cell)})" for cell in wrong)
    finding = f"{len(records) - len(wrong)} of the {len(records)} cells of Table 1 agree with our values to 0.001."
    return Section(
        "table1",
        "Table 1: the reduction of the bounds",
        [finding + (f" The arXiv text prints {misprints}." if wrong else "")],
        f"The recursion (20) at r = {TABLE['r']}, s = {TABLE['s']}, σ_r(X̄) = {TABLE['alpha']}·Ξ(γ₀) and μ = 1, "
        "with ρ₁ at the midpoint of the printed interval. The paper rounds upward.",
        {"cells": records, "rho1_intervals": ends, "sharp_cells": sharp, "lemma_b_cells": lemma_b},
        tables,
        leading_tables=2,
    )


def own_section(table: Table1) -> Section:
    """Return the table at a setting that the paper does not print."""
    setting = {key: getattr(table, key) for key in ("r", "s", "alpha", "rho1", "rho1_intervals", "limits")}
    return Section(
        "table1",
        "Table 1 at your setting",
        [],
        "The recursion (20) of Theorem 4.1.",
        {"cells": table.records()} | setting,
        table.tables(),
        [Plot("table1", "The bound on stage k + 1 over that on stage 1.", table.plot())],
    )
