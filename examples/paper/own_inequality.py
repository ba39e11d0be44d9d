r"""
An inequality of your own
=========================

Proofs in this field often bound what a matrix loses when it is cut to rank :math:`r`:

.. math:: ‖X − X_r‖_F ≤ \frac{C}{\sqrt r} ‖X‖_*

Suppose that a proof of yours needs this with :math:`C = 0.45`. Try to break it before you try to prove it.
"""

import matplotlib.pyplot as plt
import numpy as np
import sympy

from rankstage.reports.claims import Inequality, prove_exactly, search

RANK = 2


def claim(constant):
    def sides(draw):
        values = np.linalg.svd(draw.normal(5, 12), compute_uv=False)
        return np.linalg.norm(values[RANK:]), constant * values.sum() / np.sqrt(RANK)

    return Inequality(sides)


# %%
# ``search`` draws random matrices, and then varies the worst of them to raise the left side over the right.

constants = [0.45, 0.475, 0.5, 0.525, 0.55]
findings = [search(claim(constant), effort=2) for constant in constants]
for constant, finding in zip(constants, findings, strict=True):
    print(f"C = {constant}: {finding.verdict}, with left over right up to {finding.ratio:.3f}")

figure, axes = plt.subplots(figsize=(6.4, 3.6), layout="constrained")
axes.plot(constants, [finding.ratio for finding in findings], "o-", label="after the search")
axes.plot(constants, [finding.random_ratio for finding in findings], "s--", label="at random")
axes.axhline(1, color="grey", linewidth=1)
axes.set(xlabel="C", ylabel="largest left side over right side")
axes.legend()
plt.show()

# %%
# A search proves nothing, but it points to :math:`C = 1/2`. Let :math:`a` be the :math:`r`-th singular value and
# :math:`N = ‖X‖_*`. The later singular values are at most :math:`a` and sum to at most :math:`N − ra`, so the square of
# the left side is at most :math:`a(N − ra)`. The rest is algebra.

a, r, N = sympy.symbols("a r N", positive=True)
proof = prove_exactly({"a(N − ra) ≤ N²/(4r)": sympy.Le(a * (N - r * a), N**2 / (4 * r))})
print(proof.verdict)

# sphinx_gallery_start_ignore
assert findings[0].random_ratio < 1 < findings[0].ratio
assert (findings[2].verdict, proof.verdict) == ("tested", "proved")
# sphinx_gallery_end_ignore

# %%
# What to conclude
# ----------------
# The claim is false with :math:`C = 0.45`, although every random matrix obeyed it. It holds with :math:`C = 1/2`, by
# the argument above, of which sympy checked the last step. ``findings[0].witness`` records the counterexample, and
# ``claim(0.45).replay`` evaluates it again.
