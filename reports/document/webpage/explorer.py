"""The explorer's formulas as JavaScript, generated from `theory`; and its first state, for a reader without it."""

from __future__ import annotations

from typing import Any

import sympy

from rankstage.reports.paper import PAPER, PHI_NAMES
from rankstage.theory.admissible import rho1_interval
from rankstage.theory.arithmetic import symbolic
from rankstage.theory.bounds import Assumption, gamma_0
from rankstage.theory.phi_choice import as_phi
from rankstage.theory.recursion import Setting, Step

STAGES = 6


def generated_formulas() -> str:
    num = symbolic()
    r, s, c, t, alpha, rho, error, a, b, beta = sympy.symbols("r s c t alpha rho error a b beta", positive=True)
    assumption, named = Assumption(r, s, c), Step(None, None, a, b, beta)
    functions = {
        "firstGamma": gamma_0(num),
        "errorRatio": assumption.error_ratio(t, num),
        "sharpRatio": assumption.sharp_error_ratio(t, num),
        "rankRatio": assumption.rank_ratio(t, num),
        "gamma": named.gamma(r, num),
        "margin": named.margin(r, num),
    }
    for phi in PHI_NAMES:
        step = Step.at(as_phi(phi), alpha, rho, error, num)
        functions |= {f"{phi}_{part}": getattr(step, part) for part in ("a", "b", "beta")}
    lines = []
    for name, expression in functions.items():
        parameters = ", ".join(sorted(map(str, expression.free_symbols)))
        code = sympy.jscode(
            expression.replace(sympy.Heaviside, lambda *at: sympy.Heaviside(*at).rewrite(sympy.Piecewise))
        )
        lines.append(f"  {name}: ({f'{{{parameters}}}' if parameters else ''}) => {' '.join(code.split())},")
    return "\n".join(["const theory = {", *lines, "};"])


def starting_point() -> dict[str, Any]:
    """A column of Table 1. A field has a name, a title, its value, its own limits, and those of its slider."""
    table = PAPER["table1"]
    rho1 = round(sum(table["phi2"]["rho1"]) / 2, 6)
    setting = Setting(Assumption(table["r"], table["s"], table["c"][3]), table["alpha"], as_phi("phi2"), rho1)
    assumption, (plain, sharp) = setting.assumption, (setting.steps(STAGES, sharp=option) for option in (False, True))
    gammas = [gamma_0(), *(step.gamma(assumption.r) for step in plain[:-1])]
    return {
        "fields": [
            ("r", "rank r", assumption.r, (1, 10_000, 1), (1, 50, 1)),
            ("s", "s", assumption.s, (1, 10_000, 1), (1, 50, 1)),
            ("c", "c", assumption.c, (0, 1.4142, "any"), (0, 1.41, 0.01)),
            ("alpha", "α", setting.alpha, (2.001, 10_000, "any"), (2.05, 12, 0.05)),
            ("rho", "ρ₁·Ξ(γ₀)", rho1, (0.00001, 100_000, "any"), (-2.5, 3, 0.005)),
        ],
        "interval": rho1_interval(setting.phi, assumption.r, setting.alpha),
        "rows": [
            (gamma, theirs.error, ours.error, assumption.rank_ratio(gamma))
            for gamma, theirs, ours in zip(gammas, plain, sharp, strict=True)
        ],
    }
