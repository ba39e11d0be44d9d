r"""
A φ of your own
===============

After each stage, Algorithm 1 gives every singular value :math:`σ` a weight from 0 to 1, and the next stage shrinks it
that much less. The weight is :math:`(ψ^*)'(ρσ)`, which the penalty φ determines. The paper has two penalties. Does a
third, :math:`φ(t) = t^2`, do as well in theory and in practice?
"""

import matplotlib.pyplot as plt
import numpy as np
import sympy

from rankstage import study
from rankstage.theory import as_phi, least_alpha

t = sympy.Symbol("t")
penalties = {"φ₁": as_phi("phi1"), "φ₂": as_phi("phi2"), "t²": as_phi(t**2)}

# %%
# Theorem 4.1 applies only if the least singular value of the true matrix is α times the bound on stage 1, for a large
# enough α. How large depends on φ.

alphas = {name: least_alpha(phi, r=3) for name, phi in penalties.items()}
for name, alpha in alphas.items():
    print(f"{name} needs α > {alpha:.2f}")

# %%
# Now run each on the same problem: 400 Gaussian measurements of a 30 x 30 matrix of rank 3, with 10% noise.

figure, (weights, errors) = plt.subplots(1, 2, figsize=(8, 3.4), layout="constrained")
scaled_values = np.linspace(0, 10, 200)
last_errors = {}
for (name, phi), marker in zip(penalties.items(), "sox", strict=True):
    weights.plot(scaled_values, phi.conjugate_slope(scaled_values), label=name)
    stages = study(gaussian=400, shape=(30, 30), rank=3, phi=phi).settings[0].stages
    means = [np.mean(stage.errors) for stage in stages]
    errors.plot(range(1, 6), means, marker=marker, fillstyle="none", label=name)
    last_errors[name] = means[-1]
weights.set(xlabel="ρσ", ylabel="weight")
errors.set(xlabel="stage", ylabel="relative error", xticks=range(1, 6), ylim=(0, 0.22))
weights.legend()
plt.show()

print({name: round(float(error), 3) for name, error in last_errors.items()})

# sphinx_gallery_start_ignore
assert alphas["φ₁"] < alphas["t²"] < alphas["φ₂"]
assert last_errors["φ₂"] < last_errors["t²"] < 1.15 * last_errors["φ₂"]
# sphinx_gallery_end_ignore

# %%
# What to conclude
# ----------------
# Theory and practice rank the penalties differently. Theorem 4.1 asks less of :math:`t^2` than of φ₂, yet φ₂ ends with
# the lower error here. The weights of :math:`t^2` soon reach 1, as those of φ₁ do, and the two give about the same
# error. The choice matters less than running a second stage at all.
