"""Measured errors against the bounds of Section 4, on operators that provably meet Assumption 1."""

from __future__ import annotations

from dataclasses import asdict
from functools import cache, lru_cache
from itertools import product
from typing import Any

import numpy as np

from rankstage.reports.experiments.bounds_plots import bound_plots
from rankstage.reports.output.section import Section, Table
from rankstage.reports.paper import PHI_NAMES
from rankstage.reports.running.sweep_plan import Plan
from rankstage.solver.problem.lowrank import Array, norm
from rankstage.solver.study.provable import FAMILIES
from rankstage.solver.study.trajectory import first_bound, measure
from rankstage.theory.admissible import least_alpha, rho1_interval
from rankstage.theory.phi_choice import as_phi
from rankstage.theory.recursion import Setting

STAGES = 5
_LEAST_DRAWS = 3
_SEPARATIONS = (1.25, 3.0, 10.0)  # α over the least admissible α: the noise levels, from high to low
_COSTLY = "32 x 32, m = 988"  # a reduced plan runs it only where the figures show it
COMPARISONS = {
    "Proposition 4.1, error": ("error", "xi_measured"),
    "Proposition 4.1, rank": ("tail", "rank_measured"),
    "Theorem 4.1, error": ("error", "xi_predicted"),
    "Theorem 4.1, rank": ("tail", "rank_predicted"),
    "Theorem 4.1, γ ≤ γ̃": ("gamma_measured", "gamma_predicted"),
    "Theorem 4.2 as printed": ("error", "geometric_printed"),
    "Theorem 4.2 as proved": ("error", "geometric_proved"),
    "Theorem A": ("error", "sharp_measured"),
    "Theorem A, by the recursion": ("error", "sharp_predicted"),
    "Theorem F": ("error", "any_noise"),
    "Theorem E": ("error", "given_noise"),
}
"""What is measured, and what bounds it."""
_least_alpha = cache(least_alpha)
_AT_STAGE_ONE_BY_DEFINITION = ("Theorem 4.1, γ ≤ γ̃", "Theorem 4.2 as proved")


@lru_cache(maxsize=16)
def _operator(name: str, seed: int) -> Array:
    return FAMILIES[name].matrix(seed)


def draw_instance(operator: str, phi: str, separation: float, seed: int) -> tuple[Setting, Array, Array, Array]:
    """The setting, A, X̄ and a noise of norm δ = 1."""
    family, function = FAMILIES[operator], as_phi(phi)
    random, matrix = np.random.default_rng(seed), _operator(operator, seed // 1000)
    alpha = separation * _least_alpha(function, family.r)
    setting = Setting(family.assumption, alpha, function, float(np.mean(rho1_interval(function, family.r, alpha))))
    left, right = (np.linalg.qr(random.standard_normal((side, family.r)))[0] for side in family.shape)
    truth = (left * np.linspace(1, 2, family.r) * alpha * first_bound(family)) @ right.T
    noise = random.standard_normal(len(matrix))
    return setting, matrix, truth, noise / norm(noise)


def run(operator: str, phi: str, separation: float, mu: Any, seed: int, noise_norm: float = 1.0) -> dict[str, Any]:
    setting, matrix, truth, noise = draw_instance(operator, phi, separation, seed)
    trajectory = measure(FAMILIES[operator], matrix, truth, noise_norm * noise, setting, mu, STAGES)
    return {
        "operator": operator,
        "phi": phi,
        "certified": not trajectory.unmet,
        "separation": separation,
        "alpha": setting.alpha,
        "rho1": setting.rho1,
        "mu": mu if isinstance(mu, str) else mu[0],
        "relative_noise": noise_norm / norm(matrix @ truth.ravel()),
        "bound": trajectory.xi_predicted,
        **asdict(trajectory),
    }


def largest_ratio(runs: list[dict[str, Any]], comparison: str) -> float:
    measured, bound = COMPARISONS[comparison]
    start = int(comparison in _AT_STAGE_ONE_BY_DEFINITION)
    return max(float(a / b) for run in runs for a, b in zip(run[measured][start:], run[bound][start:], strict=True))


def section(plan: Plan) -> Section:
    settings: list[dict[str, Any]] = [
        {"operator": operator, "phi": phi, "separation": separation, "mu": mu}
        for operator, phi, separation, mu in product(FAMILIES, PHI_NAMES, _SEPARATIONS, ([1], "largest"))
        if plan.full or operator != _COSTLY or (separation, mu) == (_SEPARATIONS[0], [1])
    ]
    outside = {"operator": "16 x 16, m = 247", "phi": "phi2", "separation": _SEPARATIONS[0]}
    settings += [outside | {"mu": [1.25]}, outside | {"mu": [1], "noise_norm": 8.0}]
    runs = [run for group in plan.at_least(_LEAST_DRAWS).sweep("bounds", run, settings) for run in group]
    certified = [run for run in runs if run["certified"]]
    ratios = {name: largest_ratio(certified, name) for name in COMPARISONS}
    failures = [f"{name} fails on a certified run" for name, ratio in ratios.items() if ratio > 1]
    failures += [
        f"bounds: the run with seed {run['seed']} did not converge"
        for run in runs
        if "a stage did not converge" in run["unmet"]
    ]
    operators = [
        [name, str(family.r), str(family.s), f"{family.assumption.c:.3f}", f"{first_bound(family):.3f}"]
        for name, family in FAMILIES.items()
    ]
    verdict = "; ".join(failures) if failures else "no bound failed"
    return Section(
        "bounds",
        "Measured errors against the bounds",
        [
            f"In {len(certified)} runs of {STAGES} stages whose hypotheses are proved, {verdict}. The error reached "
            f"{ratios['Proposition 4.1, error']:.2f} of Proposition 4.1's bound, "
            f"{ratios['Theorem 4.1, error']:.2f} of Theorem 4.1's and {ratios['Theorem A']:.2f} of our "
            "sharper Theorem A's."
        ],
        "A sampled estimate of ϑ₊ or ϑ₋ errs in the unsafe direction, so these operators have them in closed form: "
        "either A has full column rank, or its null space is spanned by Hurwitz-Radon matrices, in which a low-rank "
        "matrix has little energy. X̄ and the noise are random with ‖ξ‖ = δ. σ_r(X̄)/Ξ(γ₀) is 1.25, 3 or 10 times the "
        "least that admits a ρ₁, ρ₁ is the midpoint of its interval, and μ is 1 or the largest admissible. Under φ₁ a "
        "later stage often has many minimisers. The bounds hold for all, and we measure the one that fits best.",
        {"runs": runs, "largest_ratios": ratios},
        [
            Table(
                "bounds_ratios",
                "The largest measured value over its bound, in all certified runs.",
                ["inequality", "largest ratio"],
                [
                    [name.replace("as proved", "as its printed proof gives it"), f"{ratio:.3f}"]
                    for name, ratio in ratios.items()
                ],
            ),
            Table(
                "bounds_operators",
                "The operators and their proved constants.",
                ["operator", "r", "s", "c", "Ξ(γ₀)/δ"],
                operators,
            ),
        ],
        bound_plots(runs),
        failures,
    )
