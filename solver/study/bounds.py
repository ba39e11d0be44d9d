"""The bounds for one draw of a study: its `Comparison`, in the user's units and with a sentence for each fault."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from rankstage.solver.study.comparison import Comparison, Fault, StageFacts
from rankstage.solver.study.designs import FixedDesign
from rankstage.solver.study.draws import Record
from rankstage.solver.study.setup import Setup
from rankstage.theory.admissible import least_alpha
from rankstage.theory.bounds import Assumption, gamma_0
from rankstage.theory.certify import Eigenvalues
from rankstage.theory.noise_bounds import NoiseParts

_SENTENCES = {
    Fault.MISFIT: "A stage has no bound of the paper's: the solver left it outside the δ-ball.",
    Fault.OBJECTIVE: "A stage has no bound of the paper's: the solver left its objective above that of X̄.",
    Fault.GAMMA: "A stage has no bound of the paper's: Proposition 4.1 needs γ < 1/c.",
    Fault.SHARP_GAMMA: "A stage has no bound by Theorem A, which needs γ ≤ √2.",
    Fault.RHO1: "Theorems 4.1 and 4.2 do not apply: ρ₁ is not admissible.",
    Fault.MU: "Theorems 4.1 and 4.2 do not apply: μ is above its admissible range.",
    Fault.RATE: "Theorem 4.2 does not apply: σ_r(X̄)/Ξ(γ₀) is too small for its rate ϱ to be under 1.",
}


_CURVES = {
    "paper_bounds": Comparison.proposition_4_1,
    "sharp_bounds": Comparison.theorem_a,
    "recursion_bounds": Comparison.theorem_4_1,
    "geometric_bounds": Comparison.theorem_4_2,
    "least_bounds": Comparison.least_for_any_noise,
    "noise_bounds": Comparison.theorem_e,
    "tail_bounds": Comparison.proposition_4_1_rank,
    "recursion_tail_bounds": Comparison.theorem_4_1_rank,
}


@dataclass(frozen=True)
class PaperBounds:
    curves: dict[str, list[float | None]]
    """By its field in a study's findings: a value for each stage over ‖X̄‖_F, and None where there is no bound."""
    unmet: list[str]
    admissible_rho1: tuple[float, float] | None = None
    """Theorem 4.1's open interval, in the user's units."""
    largest_mu: float | None = None
    short_alpha: tuple[float, float] | None = None
    """α and δ, if that α is too small for any ρ₁."""


def paper_bounds(setup: Setup, constants: Record, draw: Record) -> PaperBounds:
    """Return the bounds of a `draw` from `run_draw`, under the `constants` from `decide_assumption`.

    Where those are certified, the draw must have its "noise" from `examine_noise`.
    """
    if constants["unmet"]:
        return _no_bounds(draw, constants["unmet"])
    if draw["delta"] == 0:
        return _no_bounds(draw, "The paper's bounds do not apply: they need δ > 0.")
    comparison, first_bound = _compare(setup, constants, draw)
    if Fault.NOISE in comparison.stage_faults:
        return _no_bounds(draw, _infeasible_truth(setup, draw))

    curves = {name: curve_of(comparison) for name, curve_of in _CURVES.items()}
    scale = first_bound / setup.size
    bounds = {
        name: [None if bound is None else bound * scale for bound in curve.bounds] for name, curve in curves.items()
    }
    faults = dict.fromkeys(fault for curve in curves.values() for fault in curve.faults if fault is not None)
    unmet = [_SENTENCES[fault] for fault in faults if fault is not Fault.ALPHA]
    if Fault.ALPHA in faults:
        return PaperBounds(bounds, unmet, short_alpha=(comparison.alpha, draw["delta"]))
    if comparison.admissible_rho1 is None or any(comparison.stage_faults):
        return PaperBounds(bounds, unmet)
    low, high = comparison.admissible_rho1
    return PaperBounds(bounds, unmet, (low / first_bound, high / first_bound), comparison.largest_constant_mu)


def about_short_alpha(setup: Setup, draws: Sequence[PaperBounds]) -> str:
    """Return what α is in the `draws` that have a `short_alpha`, what it must be, and which δ would do."""
    found = [draw.short_alpha for draw in draws if draw.short_alpha is not None]
    least = least_alpha(setup.schedule.phi, setup.truth.rank)
    alphas = " to ".join(dict.fromkeys(f"{pick(alpha for alpha, _ in found):.3g}" for pick in (min, max)))
    enough = 0.995 * min(alpha * delta for alpha, delta in found) / least  # the factor outweighs rounding it up
    return (
        f"Theorems 4.1 and 4.2 do not apply: α = σ_r(X̄)/Ξ(γ₀) is {alphas}, and is too small for any ρ₁ unless it is "
        f"above {least:.3g}. A delta of {enough:.3g} would do, with noise that stays within it."
    )


def widest_delta(draw: Record) -> float:
    """Return the δ at which the bounds are taken: the largest misfit, as a solver leaves the ball by its tolerance."""
    return float(max(draw["delta"], *(stage["misfit"] for stage in draw["stages"])))


def _compare(setup: Setup, constants: Record, draw: Record) -> tuple[Comparison, float]:
    """Return the comparison, and its unit Ξ(γ₀)."""
    assumption = Assumption(setup.truth.rank, constants["s"], constants["c"])
    delta = widest_delta(draw)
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
    noise = draw["noise"]
    # v is that of the solver's operator, and the comparison's operator is so many times that.
    stretch = noise["gain"] * (first_bound / delta)
    comparison = Comparison(
        assumption,
        alpha=setup.truth.values[-1] / first_bound,
        phi=setup.schedule.phi,
        rho1=draw["rho1"] * first_bound,
        mu=setup.schedule.mu,
        noise_over_delta=draw["noise_norm"] / draw["delta"],
        stages=stages,
        eigenvalues=Eigenvalues(**constants["eigenvalues"]),
        noise=NoiseParts(noise["norm"] / delta, noise["u"] / delta, noise["v"] / delta * stretch),
    )
    return comparison, first_bound


def _no_bounds(draw: Record, reason: str) -> PaperBounds:
    nothing: list[float | None] = [None] * len(draw["stages"])
    return PaperBounds(dict.fromkeys(_CURVES, nothing), [reason])


def _infeasible_truth(setup: Setup, draw: Record) -> str:
    remedy = ""
    if isinstance(setup.design, FixedDesign):  # then all draws have one ‖ξ‖; the factor outweighs rounding it down
        remedy = f" without a delta of at least {1.001 * draw['noise_norm']:.4g}"
    return f"The paper's bounds do not apply{remedy}: ‖ξ‖ > δ, so X̄ is not feasible."
