"""Theorem C at work: the solver is stopped early, and its own residuals bound the error of what it returns."""

from __future__ import annotations

import math
from contextlib import suppress
from functools import lru_cache
from itertools import product
from typing import Any

import numpy as np
from matplotlib.ticker import NullLocator

from rankstage.reports.experiments.bounds import draw_instance
from rankstage.reports.output.section import Plot, Section, Table
from rankstage.reports.output.style import BOUND_COLORS, MEASURED_COLOR, new_figure
from rankstage.reports.paper import PHI_NAMES
from rankstage.reports.running.sweep_plan import Plan, draw_seed
from rankstage.solver.problem.lowrank import Array, inner, norm
from rankstage.solver.problem.solution import StoppingCriteria
from rankstage.solver.stages.schedule import Schedule
from rankstage.solver.study.comparison import where_defined
from rankstage.solver.study.measuring import measure_stages
from rankstage.solver.study.provable import FAMILIES
from rankstage.solver.study.trajectory import first_bound, provable_instance
from rankstage.theory.arithmetic import HypothesisError
from rankstage.theory.inexact import certified_gap, inexact_error, inexact_stages
from rankstage.theory.tangent import nuclear_norm, spectral_norm

_STAGES = 3
_SEPARATION = 3.0
_LEAST_DRAWS = 3
_ITERATIONS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64)
_OPERATORS = ("16 x 16, m = 247", "10 x 14, full rank", "16 x 24, m = 336")
_CURVES = (
    ("bound_predicted", r"Theorem C over all stages, $E_k$", BOUND_COLORS["Theorem C"], "s--"),
    ("bound_measured", r"Theorem C at the measured $\gamma$ and $w$", BOUND_COLORS["Theorem C"], "^-"),
    ("exact_bound", r"Theorem 4.1, a bound for exact stages only", BOUND_COLORS["Theorem 4.1"], ":"),
    ("error", r"measured $\|X^k-\bar X\|_F$", MEASURED_COLOR, "o-"),
)
Run = dict[str, Any]


@lru_cache(maxsize=16)
def _dual_map(operator: str, seed: int) -> Array:
    """From a multiplier Y to the y with 𝒜*y nearest to −Y."""
    return np.asarray(-np.linalg.pinv(draw_instance(operator, "phi1", _SEPARATION, seed)[1].T))


def absolute_residuals(
    weight: Array, iterate: Array, point: Array, matrix: Array, data: Array, nuclear_bound: float
) -> tuple[float, float]:
    """ε and η at δ = 1, from any dual `point`."""
    dual_excess = max(spectral_norm(weight + (matrix.T @ point).reshape(weight.shape)) - 1, 0)
    objective = nuclear_norm(iterate) - inner(weight, iterate)
    gap = certified_gap(objective, inner(data, point) - norm(point), dual_excess, nuclear_bound)
    return max(gap, 0), max(norm(matrix @ iterate.ravel() - data) - 1, 0)


def run(operator: str, phi: str, iterations: int, seed: int) -> Run:
    """Lengths are in units of Ξ(γ₀). A stage without a bound has NaN."""
    family = FAMILIES[operator]
    draw = draw_seed(seed)  # one instance for each draw, whatever the number of iterations
    setting, matrix, truth, noise = draw_instance(operator, phi, _SEPARATION, draw)
    instance = provable_instance(family, matrix, truth, noise)
    unit, xi_zero = first_bound(family), family.statistical_error(1)
    schedule = Schedule(setting.phi, setting.rho1 / unit, [1], _STAGES)
    data = matrix @ truth.ravel() + noise
    record: Run = {key: [] for key in ("error", "gap", "excess", "bound_measured", "bound_predicted")}
    for stage in measure_stages(instance, schedule, StoppingCriteria(1e-12, iterations)):
        iterate, weight = stage.run.matrix.dense() * instance.problem.unit, stage.run.weight.dense()
        point = _dual_map(operator, draw) @ stage.run.solution.dual.multipliers[0].ravel()  # that of the δ-ball
        gap, excess = absolute_residuals(weight, iterate, point, matrix, data, family.r * 2 * spectral_norm(truth))
        factor = where_defined(
            inexact_error, family.assumption, stage.gamma, stage.weight_across, gap / xi_zero, excess
        )
        values = stage.error / unit, gap / xi_zero, excess, factor * xi_zero / unit
        for key, value in zip(("error", "gap", "excess", "bound_measured"), values, strict=True):
            record[key].append(value)
    with suppress(HypothesisError):
        for bounds in inexact_stages(setting, record["gap"], record["excess"]):
            record["bound_predicted"].append(bounds.error)
    record["bound_predicted"] += [math.nan] * (_STAGES - len(record["bound_predicted"]))
    exact = [step.error for step in setting.steps(_STAGES)]
    return {"operator": operator, "phi": phi, "iterations": iterations, "exact_bound": exact, **record}


def _ratios(runs: list[Run], bound: str) -> list[float]:
    pairs = (pair for run in runs for pair in zip(run["error"], run[bound], strict=True))
    return [error / value for error, value in pairs if value is not None and math.isfinite(value)]


def _plot(runs: list[Run]) -> Plot:
    figure, axes = new_figure(len(PHI_NAMES), _STAGES, 3.5, 2.8)
    for panel, ((phi, label), stage) in zip(axes, product(PHI_NAMES.items(), range(_STAGES)), strict=True):
        shown = [run for run in runs if (run["operator"], run["phi"]) == (_OPERATORS[0], phi)]
        for key, name, color, style in _CURVES:
            values = np.array([run[key][stage] for run in shown], dtype=float)
            panel.loglog(_ITERATIONS, values, style, color=color, label=name, markersize=3.5)
        panel.set(
            title=f"{label}, stage {stage + 1}",
            xlabel="iterations a stage" * (phi == "phi2"),
            ylabel="error / Ξ(γ₀)" * (not stage),
        )
        panel.set_xticks(
            _ITERATIONS[:2] + _ITERATIONS[3::2], map(str, _ITERATIONS[:2] + _ITERATIONS[3::2]), minor=False
        )
        panel.xaxis.set_minor_locator(NullLocator())
        panel.sharey(axes[0])
    axes[0].autoscale()
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False)
    caption = (
        f"One draw on the operator {_OPERATORS[0]}, at r = s = 2. Where E_k is missing, an earlier stage was too rough "
        "for the recursion's hypotheses."
    )
    return Plot("inexact", caption, figure)


def section(plan: Plan) -> Section:
    settings = [
        {"operator": operator, "phi": phi, "iterations": count}
        for operator, phi, count in product(_OPERATORS, PHI_NAMES, _ITERATIONS)
    ]
    groups = plan.at_least(_LEAST_DRAWS).sweep("inexact", run, settings)
    runs = [run for group in groups for run in group]
    names = {
        "bound_measured": "Theorem C at the measured γ and w",
        "bound_predicted": "Theorem C over all stages",
        "exact_bound": "Ξ(γ̃), for exact stages",
    }
    ratios = {key: _ratios(runs, key) for key in names}
    failures = [f"{names[key]} fails on a run" for key in ("bound_measured", "bound_predicted") if max(ratios[key]) > 1]
    table = Table(
        "inexact",
        "The measured error over each curve, at the stages where the curve has a value.",
        ["curve", "stages", "median ratio", "largest ratio", "stages above it"],
        [
            [
                name,
                str(len(ratios[key])),
                f"{np.median(ratios[key]):.3f}",
                f"{max(ratios[key]):.3f}",
                str(sum(ratio > 1 for ratio in ratios[key])),
            ]
            for key, name in names.items()
        ],
    )
    return Section(
        "inexact",
        "Inexact stages: the paper's open problem",
        [
            f"We stop the solver after {_ITERATIONS[0]} to {_ITERATIONS[-1]} iterations, in {_STAGES * len(runs)} "
            "stages. Theorem 4.1's bound, which needs exact stages, is exceeded in "
            f"{sum(ratio > 1 for ratio in ratios['exact_bound'])} of them. Our Theorem C applies to "
            f"{len(ratios['bound_measured'])}, and the error is at most {max(ratios['bound_measured']):.2f} of its "
            "bound."
        ],
        "ADMM runs each of three stages for a fixed number of iterations, on operators whose constants are proved. The "
        "gap ε comes from the solver's own dual point and ‖X̄‖_* ≤ rR, and the excess η from ‖𝒜X − b‖; both are "
        "absolute, and taken at the matrix that the next W step uses. E_k needs only these, σ_r(X̄) and the operator's "
        "constants. The measured γ and w need X̄ itself.",
        {"runs": runs, "largest_ratios": {key: max(values) for key, values in ratios.items()}},
        [table],
        [_plot([group[0] for group in groups])],
        failures,
    )
