r"""
Is a stage optimal? A check by hand
===================================

``algorithm1`` gives each stage's matrices and multipliers, so you need not take the solver's word. A stage minimises
:math:`‖X‖_* − ⟨W, X⟩` subject to :math:`‖𝒜X − b‖ ≤ δ`. We run three on a sensing problem, and test the conditions under
which :math:`X` is a minimiser with nothing but NumPy.
"""

import matplotlib.pyplot as plt
import numpy as np

from rankstage import Sensing, algorithm1, solve_stage
from rankstage.theory import Phi2, w_step

random = np.random.default_rng(0)
truth = random.standard_normal((20, 2)) @ random.standard_normal((2, 16))
A = random.standard_normal((170, truth.size))
noise = 2 * random.standard_normal(170)
b = A @ truth.ravel() + noise
delta = np.linalg.norm(noise)

data = Sensing(A, b, truth.shape)
stages = list(algorithm1(data, delta=delta, stages=3))
for stage in stages:
    print(stage)

# %%
# With the multipliers :math:`y`, put :math:`Γ = W − 𝒜^*y`. Then :math:`X` is optimal if
#
# 1. it lies on the edge of the δ-ball, and :math:`y` points along :math:`𝒜X − b`;
# 2. :math:`Γ` is a subgradient of the nuclear norm at :math:`X`, that is :math:`‖Γ‖ ≤ 1` and :math:`⟨Γ, X⟩ = ‖X‖_*`.
#
# The objective then equals that of the dual (25), which is :math:`−⟨b, y⟩ − δ‖y‖`. Each ratio below should be 1.

gammas = []
for k, stage in enumerate(stages, 1):
    y = stage.multipliers
    residual = A @ stage.X.ravel() - b
    gammas.append(stage.W - (A.T @ y).reshape(truth.shape))
    ratios = {
        "misfit / δ": np.linalg.norm(residual) / delta,
        "cosine of y and 𝒜X − b": y @ residual / (np.linalg.norm(y) * np.linalg.norm(residual)),
        "‖Γ‖": np.linalg.norm(gammas[-1], 2),
        "⟨Γ, X⟩ / ‖X‖_*": np.vdot(gammas[-1], stage.X) / np.linalg.norm(stage.X, "nuc"),
        "dual / primal": (-b @ y - delta * np.linalg.norm(y)) / stage.objective,
    }
    print(f"stage {k}:", ", ".join(f"{name} = {ratio:.5f}" for name, ratio in ratios.items()))
    # sphinx_gallery_start_ignore
    assert np.allclose(list(ratios.values()), 1, atol=1e-4)
    # sphinx_gallery_end_ignore

# %%
# :math:`Γ` also explains the rank: :math:`X` has a component only where a singular value of :math:`Γ` reaches 1.

figure, (spectra, residuals) = plt.subplots(1, 2, figsize=(8, 3.4), layout="constrained")
for k, (stage, gamma) in enumerate(zip(stages, gammas, strict=True), 1):
    spectra.plot(range(1, 17), np.linalg.svd(gamma)[1], "o-", markersize=4, label=f"stage {k}, rank {stage.rank}")
    residuals.semilogy(range(1, stage.iterations + 1), stage.history.max(axis=1))
spectra.set(xlabel="i", ylabel="σᵢ(Γ)", xticks=[1, 4, 8, 12, 16], ylim=(0, 1.05))
residuals.set(xlabel="iteration", ylabel="the larger of the two residuals")
spectra.legend()
plt.show()

# %%
# ``solve_stage`` takes any :math:`W`. What would a stage do with the weight of the true matrix?

ideal = solve_stage(data, w_step(Phi2(), stages[1].rho, truth), delta=delta)
errors = [np.linalg.norm(stage.X - truth) / np.linalg.norm(truth) for stage in (*stages, ideal)]
print("stages 1 to 3: {:.3f}, {:.3f}, {:.3f}; with the truth's weight: {:.3f}".format(*errors))

# sphinx_gallery_start_ignore
assert errors[3] < errors[2] < errors[0] and stages[0].rank > stages[2].rank == 2
# sphinx_gallery_end_ignore

# %%
# What to conclude
# ----------------
# All three stages meet the conditions to the solver's tolerance. In stage 1 several singular values of :math:`Γ` are
# pressed against 1, and the rank is too high. The weight takes that pressure off, and leaves two. The weight of the
# true matrix would do better still, so part of the error that remains comes from the stages' own singular vectors.
