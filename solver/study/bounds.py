"""The bounds for one draw of a study: its `Comparison`, in the user's units and with a sentence for each fault."""

from __future__ import annotations

import math
from dataclasses import dataclass

from rankstage.solver.study.comparison import Comparison, Fault, StageFacts
from rankstage.solver.study.designs import FixedDesign
from rankstage.solver.study.draws import Record
from rankstage.solver.study.setup import Setup
from rankstage.theory.bounds import Assumption, gamma_0

_SENTENCES = {
    Fault.MISFIT: "A stage has no bound of the paper's: the solver left it outside the δ-ball.",
    Fault.OBJECTIVE: "A stage has no bound of the paper's: the solver left its objective above that of X̄.",
    Fault.GAMMA: "A stage has no bound of the paper's: Proposition 4.1 needs γ < 1/c.",
    Fault.SHARP_GAMMA: "A stage has no bound by Theorem A, which needs γ ≤ √2.",
    Fault.ALPHA: "Theorems 4.1 and 4.2 do not apply: σ_r(X̄)/Ξ(γ₀) is too small for any ρ₁ to be admissible.",
    Fault.RHO1: "Theorems 4.1 and 4.2 do not apply: ρ₁ is not admissible.",
    Fault.MU: "Theorems 4.1 and 4.2 do not apply: μ is above its admissible range.",
    Fault.RATE: "Theorem 4.2 does not apply: σ_r(X̄)/Ξ(γ₀) is too small for its rate ϱ to be under 1.",
}


@dataclass(frozen=True)
class PaperBounds:
    """One value for each stage, relative to ‖X̄‖_F, and None where there is no bound."""

    proposition_4_1: list[float | None]
    theorem_a: list[float | None]
    theorem_4_1: list[float | None]
    theorem_4_2: list[float | None]
    unmet: list[str]
    admissible_rho1: tuple[float, float] | None = None
    """Theorem 4.1's open interval, in the user's units."""


def paper_bounds(setup: Setup, constants: Record, draw: Record) -> PaperBounds:
    """Return the bounds of a `draw` from `run_draw`, under the `constants` from `decide_assumption`."""
    if constants["unmet"]:
        return _no_bounds(draw, constants["unmet"])
    if draw["delta"] == 0:
        return _no_bounds(draw, "The paper's bounds do not apply: they need δ > 0.")
    comparison, first_bound = _compare(setup, constants, draw)
    if Fault.NOISE in comparison.stage_faults:
        return _no_bounds(draw, _infeasible_truth(setup, draw))

    curves = comparison.proposition_4_1(), comparison.theorem_a(), comparison.theorem_4_1(), comparison.theorem_4_2()
    scale = first_bound / setup.size
    proposition_4_1, theorem_a, theorem_4_1, theorem_4_2 = (
        [None if bound is None else bound * scale for bound in curve.bounds] for curve in curves
    )
    faults = dict.fromkeys(fault for curve in curves for fault in curve.faults if fault is not None)
    admissible_rho1 = None
    if comparison.admissible_rho1 is not None and not any(comparison.stage_faults):
        low, high = comparison.admissible_rho1
        admissible_rho1 = low / first_bound, high / first_bound
    unmet = [_SENTENCES[fault] for fault in faults]
    return PaperBounds(proposition_4_1, theorem_a, theorem_4_1, theorem_4_2, unmet, admissible_rho1)


def _compare(setup: Setup, constants: Record, draw: Record) -> tuple[Comparison, float]:
    """Return the comparison, and its unit Ξ(γ₀).

    A solver leaves the δ-ball by its tolerance, so δ is taken as the largest misfit of any stage.
    """
    assumption = Assumption(setup.truth.rank, constants["s"], constants["c"])
    delta = max(draw["delta"], *(stage["misfit"] for stage in draw["stages"]))
    first_bound = constants["noise_gain"] * delta * assumption.error_factor(gamma_0())
    stages = [
        StageFacts(
            error=stage["error"] * setup.size / first_bound,
            gamma=math.inf if stage["gamma"] is None else stage["gamma"],
            objective_over_truth=stage["objective_over_truth"] / first_bound,
            misfit_over_delta=stage["misfit"] / delta,
        )
        for stage in draw["stages"]
    ]
    comparison = Comparison(
        assumption,
        alpha=setup.truth.values[-1] / first_bound,
        phi=setup.schedule.phi,
        rho1=draw["rho1"] * first_bound,
        mu=setup.schedule.mu,
        noise_over_delta=draw["noise_norm"] / draw["delta"],
        stages=stages,
    )
    return comparison, first_bound


def _no_bounds(draw: Record, reason: str) -> PaperBounds:
    nothing: list[float | None] = [None] * len(draw["stages"])
    return PaperBounds(nothing, nothing, nothing, nothing, [reason])


def _infeasible_truth(setup: Setup, draw: Record) -> str:
    remedy = ""
    if isinstance(setup.design, FixedDesign):  # then all draws have one ‖ξ‖; the factor outweighs rounding it down
        remedy = f" without a delta of at least {1.001 * draw['noise_norm']:.4g}"
    return f"The paper's bounds do not apply{remedy}: ‖ξ‖ > δ, so X̄ is not feasible."
