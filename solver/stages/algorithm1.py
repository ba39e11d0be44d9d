"""Algorithm 1: the multi-stage convex relaxation of Bi, Pan and Sun (arXiv:1703.03898).

S.0  W⁰ = 0 and k = 1.
S.1  X^k minimises ‖X‖_* − ⟨W^(k−1), X⟩ subject to ‖𝒜X − b‖ ≤ δ and X ∈ Ω.
S.2  ρ₁ is chosen, and ρ_k = μ_k·ρ_(k−1) from then on.
S.3  W^k minimises Σφ(σᵢ(W)) − ρ_k⟨W, X^k⟩ subject to ‖W‖ ≤ 1.
S.4  k ← k + 1, and back to S.1.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import count

from rankstage.solver.stages.ending import is_last_stage
from rankstage.solver.stages.schedule import Schedule
from rankstage.solver.stages.stage_solver import StageRun, StageSolver
from rankstage.solver.stages.weights import weight_update
from rankstage.theory.recursion import nth_mu


def algorithm1(solver: StageSolver, schedule: Schedule) -> Iterator[StageRun]:
    """Yield the stages in turn. Their matrices are in the units of `solver.problem`."""
    weights = weight_update(solver.problem, schedule)
    previous = None

    weight = weights.first()  # S.0
    for k in count(1):  # S.4
        is_last = partial(is_last_stage, schedule, k, previous)
        stage = solver.solve(weight, previous, is_last)  # S.1
        if k == 1:  # S.2
            rho = schedule.first_rho(solver.problem, stage.matrix)
        else:
            rho *= nth_mu(schedule.mu, k)

        stage = replace(stage, rho=rho)
        yield stage
        if is_last(stage):
            return

        weight = weights.after(stage, rho)  # S.3
        previous = stage
