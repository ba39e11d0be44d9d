"""The introduction's other two structures: Hankel and density matrices, stage 1 beside the final stage."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from rankstage.reports.experiments.staged import run_stages, stage_record
from rankstage.reports.output.section import Plot, Section, Table
from rankstage.reports.output.style import COLORS, new_figure, whole_ticks
from rankstage.reports.running.sweep_plan import Plan, quoted, summary, unconverged
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.hankel import Hankel
from rankstage.solver.problem.lowrank import LowRank, norm
from rankstage.solver.problem.operators import Measurements
from rankstage.solver.problem.pauli import PauliOperator
from rankstage.solver.problem.problem import Problem
from rankstage.solver.problem.structures import Density
from rankstage.solver.study.instances import Instance, with_noise

_STAGES = 4
_SHOWN_VALUES = 16
_ORDER, _DENSITY_RANK = 4, 2


def _record(instance: Instance, curve: Callable[[LowRank], Any] | None = None) -> dict[str, Any]:
    stages = run_stages(instance, _STAGES)
    matrices = {"truth": instance.truth, "first": stages[0].run.matrix, "final": stages[-1].run.matrix}
    record = stage_record(stages)
    for name, matrix in matrices.items():
        record[f"{name}_spectrum"] = matrix.values[:_SHOWN_VALUES] * instance.problem.unit
        record[f"{name}_curve"] = None if curve is None else curve(matrix)
    return record


def run_hankel(length: int, seed: int) -> dict[str, Any]:
    """Two damped cosines, 35% of the samples and 10% noise."""
    random, structure = np.random.default_rng(seed), Hankel()
    poles = random.uniform(-2, -0.5, 2) / length + 1j * random.uniform([0.05, 0.25], [0.15, 0.4])
    poles = np.concatenate([poles, poles.conj()])
    left, right = (np.exp(np.outer(np.arange(side), poles)) for side in structure.matrix_shape((length,)))
    series = structure.as_data(left, right.conj()).real
    seen = np.sort(random.choice(length, round(0.35 * length), replace=False))
    values = with_noise(series[seen], random)
    problem = Problem.build(Cells((length,), seen, values), structure)
    instance = Instance.of(problem, norm(values - series[seen]), left, right.conj())
    record = _record(instance, lambda matrix: structure.as_data(*matrix.factors()).real * problem.unit)
    return record | {"times": seen, "samples": values}


def run_density(qubits: int, share: float, seed: int) -> dict[str, Any]:
    """A random state of rank 2, from a share of its Pauli expectations with 10% noise."""
    random, dimension = np.random.default_rng(seed), 2**qubits
    factor = random.standard_normal((dimension, 2 * _DENSITY_RANK)).view(complex)
    factor /= norm(factor)
    chosen = 1 + random.choice(dimension**2 - 1, round(share * dimension**2), replace=False)
    operator = PauliOperator(qubits, *np.divmod(chosen, dimension))
    clean = operator.apply_factors(factor, factor) * operator.gain
    values = with_noise(clean, random)
    problem = Problem.build(Measurements(operator, values), Density())
    return _record(Instance.of(problem, norm(values - clean), factor, factor))


def section(plan: Plan) -> Section:
    length, qubits, share = (256, 7, 0.06) if plan.full else (100, 5, 0.2)
    (hankel,) = plan.sweep("Hankel", run_hankel, [{"length": length}])
    (density,) = plan.sweep("density", run_density, [{"qubits": qubits, "share": share}])
    keys = ("first_relerr", "final_relerr", "first_rank", "final_rank")
    rows = [
        {"structure": "Hankel", "true_rank": _ORDER, **summary(hankel, keys)},
        {"structure": "density", "true_rank": _DENSITY_RANK, **summary(density, keys)},
    ]
    styles = (("truth", "grey", "truth"), ("first", "red", "stage 1"), ("final", "blue", f"stage {_STAGES}"))
    series, (values, errors) = new_figure(2, 1, 9.6, 2.4)
    states, (spectrum, by_stage) = new_figure(1, 2)
    values.plot(hankel[0]["times"], hankel[0]["samples"], ".", color=COLORS["ink"], markersize=4, label="observed")
    for (name, color, label), marker in zip(styles, "s^o", strict=True):
        values.plot(hankel[0][f"{name}_curve"], color=COLORS[color], linewidth=1, label=label)
        if name != "truth":
            errors.plot(
                np.subtract(hankel[0][f"{name}_curve"], hankel[0]["truth_curve"]),
                color=COLORS[color],
                linewidth=1,
            )
        eigenvalues = density[0][f"{name}_spectrum"]
        spectrum.semilogy(
            range(1, len(eigenvalues) + 1),
            eigenvalues,
            marker,
            color=COLORS[color],
            label=label,
            markersize=10 if name == "truth" else 5,
        )
    values.set(ylabel="series")
    values.legend(ncols=4, frameon=False, loc="upper right")
    errors.set(xlabel="sample", ylabel="error")
    spectrum.set(xlabel="index", ylabel="eigenvalue")
    spectrum.legend(frameon=False)
    by_stage.plot(range(1, _STAGES + 1), density[0]["relerr"], "o-")
    by_stage.set(xlabel="stage k", ylabel="relative error", ylim=(0, None))
    for panel in (spectrum, by_stage):
        whole_ticks(panel.xaxis)
    cells = [
        [
            row["structure"],
            str(row["true_rank"]),
            *(quoted(row, key, "g" if "rank" in key else ".3f") for key in keys),
        ]
        for row in rows
    ]
    return Section(
        "structures",
        plan.titled("Hankel and density matrices"),
        [
            " ".join(
                f"For a {row['structure']} matrix {_STAGES} stages take the error from {row['first_relerr']:.3f} "
                f"to {row['final_relerr']:.3f}."
                for row in rows
            )
        ],
        f"These experiments are ours. Hankel: two damped cosines of length {length}, 35% observed. Density: "
        f"{qubits} qubits at rank {_DENSITY_RANK}, from {share:.0%} of the Pauli expectations; the nuclear norm "
        "is constant, so stage 1 is the feasible point most aligned with the data. Both have 10% noise and δ = "
        f"‖ξ‖. {plan.repeats}",
        {"rows": rows},
        [
            Table(
                "structures",
                "Relative error and rank.",
                ["structure", "true rank", "stage 1 error", "final error", "stage 1 rank", "final rank"],
                cells,
            )
        ],
        [
            Plot("hankel", "A series recovered through its Hankel matrix (first draw).", series),
            Plot("density", "The leading eigenvalues of a recovered state, and its error (first draw).", states),
        ],
        unconverged("structures", [hankel, density]),
    )
