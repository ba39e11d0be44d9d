"""Bound, prediction and measurement on one axis: Gaussian sensing from one measurement a degree of freedom upward."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from matplotlib.ticker import FormatStrFormatter, NullFormatter

from rankstage.reports.experiments.predicted import predictions, unsolved
from rankstage.reports.measuring import where_defined
from rankstage.reports.problems import NOISE, with_noise
from rankstage.reports.section import Plot, Section, Table
from rankstage.reports.style import COLORS, new_figure
from rankstage.reports.sweep_plan import Plan, unconverged
from rankstage.solver.engines.admm.engine import AdmmEngine
from rankstage.solver.model.linear_map import LinearMap
from rankstage.solver.model.lowrank import norm
from rankstage.solver.model.problem import Measurements, Problem
from rankstage.solver.model.solution import Limits
from rankstage.solver.model.structures import General
from rankstage.solver.stages.multistage import Schedule, algorithm1
from rankstage.theory.bounds import Assumption, statistical_error
from rankstage.theory.certify import best_constants
from rankstage.theory.restricted import SpectralBounds
from rankstage.theory.tangent import TangentSpace

_SIDE, _RANK, _STAGES = 20, 2, 5
_FREEDOM = _RANK * (2 * _SIDE - _RANK)
_NU = (1, 1.4, 2, 3, 5, 9, 16, 24, 40, 70, 128)
_LEAST_DRAWS = 4


def run(m: int, seed: int) -> dict[str, Any]:
    """Proposition 4.1's bound is infinite where one of its hypotheses is not shown to hold."""
    random, shape = np.random.default_rng(seed), (_SIDE, _SIDE)
    left, right = random.standard_normal((2, _SIDE, _RANK))
    truth, matrix = left @ right.T, random.standard_normal((m, _SIDE**2))
    values = with_noise(matrix @ truth.ravel(), random)
    delta = radius = NOISE * norm(values)
    feasible, constants = norm(matrix @ truth.ravel() - values) <= delta, None
    if m > truth.size:  # the same stages and the same A*A, from a square A
        triangle = np.asarray(np.linalg.qr(np.column_stack([matrix, values]), mode="r"))
        matrix, values, radius = triangle[:-1, :-1], triangle[:-1, -1], math.sqrt(delta**2 - triangle[-1, -1] ** 2)
        spectrum = SpectralBounds(matrix, shape)
        constants = best_constants(spectrum, _RANK, range(1, _SIDE // 2 - _RANK + 1))
    problem = Problem.build(Measurements(LinearMap(matrix, shape), values), General())
    stages = list(algorithm1(AdmmEngine(problem, Limits()), radius / problem.misfit_unit, Schedule(stages=_STAGES)))
    bounds = [math.inf] * _STAGES
    if constants is not None and feasible:
        _, s, c = constants
        noise = statistical_error(delta, spectrum.upper(2 * _RANK + s), spectrum.lower(2 * _RANK + s)) / norm(truth)
        tangent = TangentSpace.at(truth, _RANK)
        gammas = (tangent.gamma(stage.weight.dense()) for stage in stages)
        bounds = [noise * where_defined(Assumption(_RANK, s, c).error_factor, gamma) for gamma in gammas]
    return {
        "relerr": [norm(stage.matrix.dense() * problem.unit - truth) / norm(truth) for stage in stages],
        "bound": bounds,
        "converged": all(stage.solution.converged for stage in stages),
    }


def _row(nu: float, m: int, runs: list[dict[str, Any]], predicted: dict[str, Any]) -> dict[str, Any]:
    bounded = [run["bound"] for run in runs if None not in run["bound"]]
    return {
        "nu": nu,
        "m": m,
        "measured": np.mean([run["relerr"] for run in runs], axis=0).tolist(),
        "predicted": predicted["relerr"],
        "bound": np.mean(bounded, axis=0).tolist() if bounded else [None] * _STAGES,
        "bounded_draws": len(bounded),
    }


def _plot(rows: list[dict[str, Any]], draws: int) -> Plot:
    figure, (axes,) = new_figure(1, 1, 6.6, 4.5)
    nu = [row["nu"] for row in rows]
    for at, color in ((0, "red"), (-1, "blue")):
        for key, style in (("bound", "--"), ("predicted", "-"), ("measured", "o")):
            values = np.array([row[key][at] for row in rows], dtype=float)
            axes.loglog(nu, values, style, color=COLORS[color], markersize=5, linewidth=1.8)
    for style, color, label in (
        ("--", "ink", "bound (Proposition 4.1)"),
        ("s", "red", "stage 1, the nuclear norm"),
        ("-", "ink", "prediction"),
        ("s", "blue", f"stage {_STAGES}"),
        ("o", "ink", "measured"),
    ):
        axes.plot([], [], style, color=COLORS[color], markersize=5 if style == "o" else 8, label=label)
    axes.axvspan(1, 3, color=COLORS["grey"], alpha=0.13, lw=0)
    axes.text(3**0.5, 0.97, "the paper's\nexperiments", transform=axes.get_xaxis_transform(), ha="center", va="top")
    axes.set(
        xlabel="measurements per degree of freedom ν", ylabel="relative error", xticks=[1, 2, 3, 5, 10, 20, 50, 100]
    )
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(FormatStrFormatter("%g"))
        axis.set_minor_formatter(NullFormatter())
    axes.set_ylim(top=max(axes.get_ylim()[1], 3))
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    caption = (
        f"Gaussian sensing of a {_SIDE} x {_SIDE} matrix of rank {_RANK} with 10% noise; means of {draws} draws. The "
        "bound is drawn only where its hypotheses are shown to hold. The prediction is no bound."
    )
    return Plot("reach", caption, figure)


def section(plan: Plan) -> Section:
    plan = plan.at_least(_LEAST_DRAWS * (4 if plan.full else 1))
    settings = [{"m": round(nu * _FREEDOM)} for nu in _NU]
    groups = plan.sweep("bound and prediction", run, settings)
    found = predictions(plan, [{"n": _SIDE, "r": _RANK, "stages": _STAGES, **each} for each in settings])
    rows = [
        _row(nu, each["m"], runs, guess) for nu, each, runs, guess in zip(_NU, settings, groups, found, strict=True)
    ]
    pairs = (zip(run["relerr"], run["bound"], strict=True) for runs in groups for run in runs)
    ratios = [bound / error for pair in pairs for error, bound in pair if bound is not None]
    first = next(row for row in rows if row["bounded_draws"])

    def cell(value: float | None) -> str:
        return "none" if value is None else f"{value:.3f}"

    keys = [(key, at) for at in (0, -1) for key in ("measured", "predicted", "bound")]
    table = Table(
        "reach",
        "The numbers in the figure.",
        ["ν", "m", *(f"stage {_STAGES if at else 1} {key}" for key, at in keys)],
        [[f"{row['nu']:g}", str(row["m"]), *(cell(row[key][at]) for key, at in keys)] for row in rows],
    )
    return Section(
        "reach",
        "How far the bounds reach",
        [
            f"For Gaussian sensing at n = {_SIDE}, we can certify Assumption 1 from {first['nu']:g} measurements per "
            "degree of freedom on, where the paper's experiments have 1 to 3. Wherever it is certified, Proposition "
            f"4.1's bound is at least {math.floor(min(ratios))} times the error."
        ],
        "δ = 0.1‖b‖ and Section 5's ρ₁ and μ. The constants come from the spectrum of each A*A, as in `certify`, and γ "
        "from each stage's own W. A draw has no bound if δ excludes its X̄. A finer argument might certify fewer "
        "measurements, but the ledger shows that Figure 1's operator fails Assumption 1.",
        {"rows": rows, "first_certified_nu": first["nu"], "least_bound_over_error": min(ratios)},
        [table],
        [_plot(rows, plan.seeds)],
        [
            *unconverged("reach", groups),
            *unsolved("reach", found),
            *["reach: Proposition 4.1 fails"] * (min(ratios) < 1),
        ],
    )
