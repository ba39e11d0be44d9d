"""Approximate inverses of the Lagrangian's Hessian, one row of F at a time."""

from __future__ import annotations

import numpy as np

from rankstage.solver.engines.factored.certificate import Product
from rankstage.solver.engines.factored.lagrangian import Evaluation, Lagrangian
from rankstage.solver.engines.shared.triangles import invert_each, outer_products
from rankstage.solver.problem.lowrank import Array, inner, norm

_BLOCK_WIDTH = 16  # wider blocks cost more to apply than the iterations they save
_BLOCK_ELEMENTS = 2**26
_SLACK_LEVEL = 0.3  # stands for the slack S, whose spectrum lies in [0, 2]


def row_preconditioner(lagrangian: Lagrangian, factor: Array, multiplier: Array) -> Product:
    """Row i of the Hessian is about s·I + Σⱼ cᵢⱼ fⱼfⱼᵀ, where cᵢⱼ is the stiffness of entry (i, j).

    Narrow factors invert these blocks. Wide ones keep their diagonal, which is apt since the columns of
    `factor` are orthogonal, and the stiff term of a fixed diagonal entry.
    """
    lifting = lagrangian.lifting
    size, width = factor.shape
    weights = lagrangian.stiffness(multiplier)
    weights *= lifting.multiplicity
    stiffness = lifting.curvature(weights)
    own = stiffness.diagonal()[:, None] if lifting.hermitian else np.zeros((size, 1), factor.dtype)
    if width <= _BLOCK_WIDTH and size * width**2 <= _BLOCK_ELEMENTS:
        on_diagonal = np.equal(*np.triu_indices(width))
        outer = outer_products(factor)
        blocks = lifting.multiply(stiffness, outer)
        blocks[:, on_diagonal] += _damping(lagrangian, blocks[:, on_diagonal])
        outer *= own
        blocks += outer
        inverses = invert_each(blocks, width)
        return lambda block: np.einsum("ijk,ik->ij", inverses, block)
    diagonal = lifting.multiply(stiffness, factor**2)
    damping = _damping(lagrangian, diagonal)
    inverse = 1 / (np.maximum(diagonal - own * factor**2, 0) + damping)
    compact = inverse.astype(np.float32)
    if not own.any():
        return lambda block: compact * block
    # Sherman-Morrison for the term 2·own·fᵢfᵢᵀ.
    spike = inverse * factor
    spike *= np.sqrt(2 * own / (1 + 2 * own * np.einsum("ij,ij->i", spike, factor)[:, None]))
    spike = spike.astype(np.float32)
    return lambda block: compact * block - spike * np.einsum("ij,ij->i", spike, block)[:, None]


def _damping(lagrangian: Lagrangian, diagonal: Array) -> float:
    if lagrangian.weight is None:  # least squares has no slack
        return 1e-4 * float(diagonal.mean()) or 1.0
    return _SLACK_LEVEL * lagrangian.lifting.multiplicity


def with_radial_term(precondition: Product, lagrangian: Lagrangian, point: Evaluation) -> Product:
    """The ball is far stiffer along its radius than across it. That adds one term ggᵀ, which Sherman-Morrison takes."""
    if not lagrangian.ball_force(point.multiplier):
        return precondition
    lifting = lagrangian.lifting
    radial = point.multiplier / norm(point.multiplier[: lagrangian.count])
    radial[lagrangian.count :] = 0
    slope = (lifting.multiplicity * lifting.multiply(lifting.adjoint(radial), point.factor)).astype(np.float32)
    image = precondition(slope)
    extra = lagrangian.ball_penalty - lagrangian.stiffness_across_ball(point.multiplier)
    share = extra / (1 + extra * inner(slope, image))
    return lambda block: precondition(block) - share * inner(image, block) * image
