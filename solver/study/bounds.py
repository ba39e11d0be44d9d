"""The bounds of Section 4 and our Theorem A for one draw, each only where its hypotheses are shown to hold."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from rankstage.solver.study.designs import FixedDesign
from rankstage.solver.study.draws import Record
from rankstage.solver.study.setup import Setup
from rankstage.theory.admissible import rho1_interval
from rankstage.theory.arithmetic import HypothesisError
from rankstage.theory.bounds import Assumption, gamma_0
from rankstage.theory.convergence import Contraction
from rankstage.theory.recursion import Setting

_TIE = 1e-4
"""Of Ξ(0): by how much a solver's objective may pass X̄'s where the two tie. By Theorem C a bound moves as little."""


@dataclass
class PaperBounds:
    """One value for each stage, relative to ‖X̄‖_F, and None where there is no bound."""

    proposition_4_1: list[float | None]
    theorem_a: list[float | None]
    theorem_4_1: list[float | None]
    theorem_4_2: list[float | None]
    unmet: list[str] = field(default_factory=list)
    admissible_rho1: tuple[float, float] | None = None
    """Theorem 4.1's open interval, in the user's units."""


def where_defined(bound: Callable[..., float], *arguments: Any) -> float:
    """The bound, or infinity outside its hypotheses."""
    try:
        return bound(*arguments) if all(argument != math.inf for argument in arguments) else math.inf
    except HypothesisError:
        return math.inf


def paper_bounds(setup: Setup, constants: Record, draw: Record) -> PaperBounds:
    """The proofs use two facts of a stage: it is feasible, and its objective is at most X̄'s. Both are checked.

    A solver leaves the δ-ball by its tolerance, so δ is taken as the largest misfit of any stage.
    """
    stages = draw["stages"]
    count = len(stages)
    found = PaperBounds([None] * count, [None] * count, [None] * count, [None] * count)
    if unmet := constants["unmet"] or _unmet_by_noise(setup, draw):
        found.unmet.append(unmet)
        return found
    assumption = Assumption(setup.truth.rank, constants["s"], constants["c"])
    delta = max(draw["delta"], *(stage["misfit"] for stage in stages))
    statistical_error = constants["noise_gain"] * delta
    solved = [stage["objective_over_truth"] <= _TIE * statistical_error for stage in stages]

    for at, stage in enumerate(stages):
        gamma = math.inf if stage["gamma"] is None else stage["gamma"]
        plain = where_defined(assumption.error_factor, gamma)
        sharp = where_defined(assumption.sharp_error_factor, gamma)
        if not solved[at]:
            found.unmet.append("A stage has no bound of the paper's: the solver left its objective above that of X̄.")
        elif plain == math.inf:
            found.unmet.append("A stage has no bound of the paper's: Proposition 4.1 needs γ < 1/c.")
        else:
            found.proposition_4_1[at] = plain * statistical_error / setup.size
            if sharp < math.inf:
                found.theorem_a[at] = sharp * statistical_error / setup.size
            else:
                found.unmet.append("A stage has no bound by Theorem A, which needs γ ≤ √2.")
    if all(solved):
        _add_theorems(found, setup, draw, assumption, statistical_error * assumption.error_factor(gamma_0()))
    return found


def _unmet_by_noise(setup: Setup, draw: Record) -> str | None:
    if draw["delta"] == 0:
        return "The paper's bounds do not apply: they need δ > 0."
    if draw["noise_norm"] <= draw["delta"]:
        return None
    remedy = ""
    if isinstance(setup.design, FixedDesign):  # then all draws have one ‖ξ‖; the factor outweighs rounding it down
        remedy = f" without a delta of at least {1.001 * draw['noise_norm']:.4g}"
    return f"The paper's bounds do not apply{remedy}: ‖ξ‖ > δ, so X̄ is not feasible."


def _add_theorems(found: PaperBounds, setup: Setup, draw: Record, assumption: Assumption, first_bound: float) -> None:
    """Theorems 4.1 and 4.2, whose formulas are in units of `first_bound` = Ξ(γ₀)."""
    phi, count = setup.schedule.phi, len(draw["stages"])
    alpha, unit = setup.truth.values[-1] / first_bound, first_bound / setup.size
    try:
        low, high = rho1_interval(phi, assumption.r, alpha)
    except HypothesisError:
        found.unmet.append("Theorems 4.1 and 4.2 do not apply: σ_r(X̄)/Ξ(γ₀) is too small for any ρ₁ to be admissible.")
        return
    found.admissible_rho1 = low / first_bound, high / first_bound

    setting = Setting(assumption, alpha, phi, draw["rho1"] * first_bound)
    try:
        found.theorem_4_1 = [step.error * unit for step in setting.steps(count, setup.schedule.mu)]
    except HypothesisError:
        fault = "μ is above its admissible range" if low < setting.rho1 < high else "ρ₁ is not admissible"
        found.unmet.append(f"Theorems 4.1 and 4.2 do not apply: {fault}.")
        return
    try:
        contraction = Contraction.of(setting)
    except HypothesisError:
        found.unmet.append("Theorem 4.2 does not apply: σ_r(X̄)/Ξ(γ₀) is too small for its rate ϱ to be under 1.")
        return
    first_error = draw["stages"][0]["error"] / unit
    found.theorem_4_2 = [contraction.printed_bound(k, first_error) * unit for k in range(1, count + 1)]
