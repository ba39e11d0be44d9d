"""The recursion (20) as LaTeX. Each line is the sympy expression that the formulas compute."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import sympy

from rankstage.theory.arithmetic import Number, symbolic
from rankstage.theory.bounds import Assumption, gamma_0
from rankstage.theory.named import LATEX_LETTERS


def recursion_as_latex(assumption: Assumption, rho1: Number, step_at: Callable[..., Any]) -> str:
    """Return the lines for e_k = Ξ(γ̃_(k−1))/Ξ(γ₀), ã_k, b̃_k, β̃_k and γ̃_k. `step_at` takes ρ_k, e_k and a system."""
    num = symbolic()
    error, rho, before = (sympy.Symbol(name, positive=True) for name in ("e_k", r"\rho_k", r"\tilde{\gamma}_{k-1}"))
    xi = sympy.Symbol("t", positive=True)
    step = step_at(rho, error, num)
    names = {letter: sympy.Symbol(f"{LATEX_LETTERS[letter]}_k", positive=True) for letter in ("a", "b", "beta")}
    # A weight that is settled is a number, and shortens the last line.
    unsettled = {letter: name for letter, name in names.items() if not getattr(step, letter).is_number}
    gamma = replace(step, **unsettled).gamma(assumption.r, num)

    def typeset(expression: Any) -> str:
        symbols = {symbol: symbol.name for symbol in (error, rho, before, *names.values())}
        return str(sympy.latex(expression, symbol_names=symbols, ln_notation=True))

    first_rho = typeset(rho1) if hasattr(rho1, "free_symbols") else f"{float(rho1):.6g}"
    first_gamma = typeset(gamma_0(num))
    lines = [
        rf"\Xi(t) &= \Xi(0) \, {typeset(assumption.error_factor(xi, num))}",
        rf"e_k &= \Xi({typeset(before)}) / \Xi(\tilde{{\gamma}}_0), \qquad \tilde{{\gamma}}_0 = {first_gamma}",
        rf"\rho_k &= \mu_k \rho_{{k-1}}, \qquad \rho_1 = {first_rho}",
        *(f"{name.name} &= {typeset(getattr(step, letter))}" for letter, name in names.items()),
        rf"\tilde{{\gamma}}_k &= {typeset(gamma)}",
    ]
    return "\\begin{aligned}\n" + " \\\\\n".join(lines) + "\n\\end{aligned}"
