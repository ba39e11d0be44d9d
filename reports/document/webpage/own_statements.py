"""Our own results as the page states them, and the sections that use them."""

from __future__ import annotations

import re
from collections.abc import Sequence

from matplotlib.text import Text

from rankstage.reports.document.webpage.formulas import ERROR, TAIL, Statement, expressions, row
from rankstage.reports.output.section import Section


def used_in(section: Section, statements: Sequence[Statement]) -> list[Statement]:
    """Return those that the section's text, tables or figures speak of, though they stand elsewhere."""
    texts = [*section.findings, section.method]
    for table in section.tables:
        texts += [table.caption, *table.columns, *(cells[0] for cells in table.rows)]
    for plot in section.plots:
        texts += [plot.caption, *(label.get_text() for label in plot.figure.findobj(Text))]
    words = "\n".join(texts)
    return [each for each in statements if each.home != section.name and re.search(each.mention, words)]


def own_statements() -> list[Statement]:
    of = expressions()
    return [
        Statement(
            "Theorem A: a sharper bound",
            "theorem-a",
            [
                "In Proposition 4.1, and if γ_(k−1) ≤ √2, the square root in Ξ is not needed:",
                row((ERROR, r"\le \Xi^\sharp(\gamma_{k-1})"), (r"\Xi^\sharp(t) =", of["sharp"])),
            ],
            "beyond",
            r"Theorem A\b",
        ),
        Statement(
            "Theorem C: inexact stages",
            "theorem-c",
            [
                "Let X^k miss its stage's optimum by at most g·Ξ(0), and have ‖𝒜X^k − b‖ ≤ (1 + x)δ. Let its weight "
                "have ‖P_T⊥(W)‖ ≤ w < 1 and a γ below 1/c. Then",
                row((ERROR, r"\le \Xi(0)", of["inexact"]), (TAIL, r"\le \Xi(0) G")),
                row(("H =", of["head"]), ("G =", of["tail"])),
            ],
            "inexact",
            r"Theorem C\b",
        ),
        Statement(
            "Theorem F: the curvature along the error",
            "theorem-f",
            [
                "Under the hypotheses of Proposition 4.1, the error Δ = X^k − X̄ has ‖𝒜Δ‖² ≥ κ‖Δ‖²_F. So",
                row((ERROR, r"\le", of["any_noise"])),
                row((r"\kappa = \vartheta_-(2r+2s)", of["curvature"])),
            ],
            "tightness",
            r"Theorem F\b",
        ),
        Statement(
            "Theorem E: the noise that occurred",
            "theorem-e",
            [
                "Let κ be that of Theorem F, or the least eigenvalue of 𝒜*𝒜. Let Π project on 𝒜(T), and put u = ‖Πξ‖ "
                "and v = ‖𝒜*(ξ − Πξ)‖. Then",
                row((ERROR, r"\le", of["given_noise"]), ("N =", of["reach"])),
            ],
            "tightness",
            r"Theorem E\b",
        ),
        Statement(
            "Lemma B: the singular vectors, at any rank",
            "lemma-b",
            [
                "Let X have any rank, and let ϵ = ‖X − X̄‖_F/σ_r(X̄) be under 1/2. Its r leading singular vectors have",
                row((r"\|U_1V_1^T - \bar U_1\bar V_1^T\|_F \le", of["sharp_beta"])),
            ],
            "beyond",
            r"Lemma B\b",
        ),
        Statement(
            "Theorem D: Gaussian measurements",
            "theorem-d",
            [
                "Let 𝒜 have independent N(0, 1/m) entries, and let the direction of ξ not depend on it. With "
                "probability 95%, every matrix X, at the distance e = ‖X − X̄‖_F, has",
                row((r"\|\mathcal{A}X - b\| \ge \sqrt{e^2 + \|\xi\|^2} - (g(X) + s)e",)),
                "Here g(X) is how well a Gaussian matrix can align with X − X̄, given the rank and the nuclear norm of "
                "X. The allowance s comes from Gordon's inequality and a Monte Carlo sample, which the 95% covers too. "
                "The bound on a stage is the largest e that its misfit leaves possible.",
                "The proof is on paper only. No machine has checked it, and the ledger just tests the statement.",
            ],
            "reach",
            r"Theorem D\b",
        ),
        Statement(
            "The prediction",
            None,
            [
                "For large Gaussian problems, a stage behaves like one shrinkage of the singular values of X̄ plus "
                "Gaussian noise, at a level that solves a few scalar equations. Solving those stage by stage predicts "
                "the mean error and rank with no operator. It is a heuristic, and no bound."
            ],
            "prediction",
            r"[Pp]rediction\b|\npredicted\b",
        ),
        Statement(
            "The refit, the floor and the limit",
            None,
            [
                "The refit is least squares at the rank that the stages found. The floor is the least error of an "
                "unbiased estimate of that rank: with Q for 𝒜*𝒜 on T, and noise of deviation σ, it is",
                row((r"\sigma\sqrt{\mathrm{tr}\,Q^{-1}}",)),
                "The limit is the error at which the stages should end, by an expansion at X̄. Neither is a bound.",
            ],
            "",
            r"\b[Tt]he floor\b|\brefit\b",
        ),
    ]
