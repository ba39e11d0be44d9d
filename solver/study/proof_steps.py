"""Where Proposition 4.1 loses: each inequality of its proof, as its larger side over its smaller one.

Let Δ = X^k − X̄, let G be its part in T together with the s leading singular triples of the rest, and let
t = ‖P_T⊥Δ‖_*. With θ = ϑ₋(2r + s) and Θ = ϑ₊(2r + s), the proof is this chain:

| Step             | Says                                    |
|------------------|-----------------------------------------|
| `lemma_6`        | ‖Δ‖ ≤ √(1 + rγ²/(2s))·‖G‖               |
| `lemma_5`        | (1 − cγ)‖G‖ ≤ ‖G‖ − ct/√(2r)            |
| `lemmas_3_and_4` | θ‖G‖(‖G‖ − ct/√(2r)) ≤ ⟨𝒜G, 𝒜Δ⟩         |
| `theta_plus`     | ⟨𝒜G, 𝒜Δ⟩ ≤ √Θ‖G‖‖𝒜Δ‖                    |
| `noise`          | ‖𝒜Δ‖ ≤ 2δ                               |

So each factor is at least 1, and their product is Ξ(γ)/‖Δ‖_F.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from rankstage.solver.problem.lowrank import inner, norm
from rankstage.solver.study.assumption import Constants
from rankstage.solver.study.measuring import MeasuredStage
from rankstage.theory.bounds import Assumption, gamma_0
from rankstage.theory.tangent import TangentSpace


@dataclass(frozen=True)
class Losses:
    noise: float
    theta_plus: float
    lemmas_3_and_4: float
    lemma_5: float
    lemma_6: float


def measure_losses(stage: MeasuredStage, constants: Constants, delta: float) -> Losses:
    """Return the factors of a stage that meets the proposition's hypotheses with these constants and this δ."""
    problem, truth = stage.instance.problem, stage.instance.truth
    r, s, c, gamma = truth.rank, constants.s, constants.c, stage.gamma
    assert s is not None and c is not None and constants.noise_gain is not None and constants.eigenvalues is not None

    change = (stage.run.matrix.dense() - truth.dense()) * problem.unit
    tangent = TangentSpace(truth.left, truth.right)
    left, values, right = np.linalg.svd(tangent.complement(change), full_matrices=False)
    main = tangent.project(change) + (left[:, :s] * values[:s]) @ right[:s]
    reduced = norm(main) - c * float(values.sum()) / math.sqrt(2 * r)

    # The eigenvalues are those of the multiple of 𝒜 that has Ξ(γ₀) = δ.
    multiple = constants.noise_gain * Assumption(r, s, c).error_factor(gamma_0())
    measured_main, measured = (problem.operator.apply(each) * problem.operator.gain for each in (main, change))
    cross = inner(measured_main, measured) * multiple**2
    return Losses(
        noise=2 * delta / norm(measured),
        theta_plus=math.sqrt(constants.eigenvalues.theta_plus) * norm(main) * norm(measured) * multiple / cross,
        lemmas_3_and_4=cross / (constants.eigenvalues.theta_minus * norm(main) * reduced),
        lemma_5=reduced / ((1 - c * gamma) * norm(main)),
        lemma_6=math.sqrt(1 + r * gamma**2 / (2 * s)) * norm(main) / norm(change),
    )
