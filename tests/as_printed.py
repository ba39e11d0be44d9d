"""The paper's formulas and Algorithm 1, typed afresh from its text with nothing taken from rankstage.

Lengths are absolute, and `xi_0` stands for Ξ(0). φ is φ₂ with q = 1/2 and ε = 1/1000.
"""

from math import log, sqrt

import cvxpy as cp
import numpy as np

EPSILON = 1e-3


def xi(gamma, r, s, c, xi_0):
    return xi_0 * sqrt(1 + r * gamma**2 / (2 * s)) / (1 - c * gamma)


def rank_bound(gamma, r, c, xi_0):
    return xi_0 * sqrt(2 * r) * gamma / (1 - c * gamma)


def weight_of(product):
    """Example 3.2's (ψ*)′ at ρσ ≥ 0."""
    return np.minimum(1 + EPSILON - (product + 1) ** -0.5, 1)


def recursion_step(error, rho, r, least_value):
    """ã, b̃, β̃ and γ̃ of (20), after a stage with this bound on its error."""
    a = weight_of(rho * error)
    b = weight_of(rho * (least_value - error))
    beta = -log(1 - sqrt(2) * error / least_value) / sqrt(2)
    gamma = (sqrt(r) * (1 - b) + (sqrt(2) * a + 1) * beta) / (sqrt(2 * r) * (1 - a) * (1 - beta**2))
    return a, b, beta, gamma


def predicted_gammas(rhos, r, s, c, xi_0, least_value):
    """γ̃₀, and one more for each of the `rhos`."""
    gammas = [1 / sqrt(2)]
    for rho in rhos:
        gammas.append(recursion_step(xi(gammas[-1], r, s, c, xi_0), rho, r, least_value)[3])
    return gammas


def theorem_4_2(rho1, r, s, c, xi_0, least_value):
    """The first term of (21), and ϱ."""
    first = xi(1 / sqrt(2), r, s, c, xi_0)
    a, b, beta, gamma = recursion_step(first, rho1, r, least_value)
    alpha = (1 + sqrt(2) * a) / ((1 - a) * (1 - beta**2) * sqrt(r + 4 * s))
    floor = xi_0 / (1 - c * gamma) * (1 + (1 - b) * sqrt(r) / (2 * (1 - a) * (1 - beta**2) * sqrt(s)))
    return floor, alpha * first / (least_value - sqrt(2) * first)


def solve_stage(matrix, data, delta, weight, psd=False, constraints=lambda x: []):
    """The minimiser of (11) and its objective, by an interior-point method."""
    x = cp.Variable(weight.shape, PSD=psd)
    objective = (cp.trace(x) if psd else cp.normNuc(x)) - cp.sum(cp.multiply(weight, x))
    ball = cp.norm(matrix @ cp.vec(x, order="C") - data) <= delta
    optimum = cp.Problem(cp.Minimize(objective), [ball, *constraints(x)]).solve(cp.CLARABEL)
    return x.value, optimum


def algorithm1(matrix, data, delta, shape, stages, mu=(1.25,), psd=False, constraints=lambda x: []):
    """Each stage's X, and the W that it was solved with, from ρ₁ = 10/‖X¹‖."""
    weight = np.zeros(shape)
    found = []
    for k in range(1, stages + 1):
        x, _ = solve_stage(matrix, data, delta, weight, psd, constraints)
        found.append((x, weight))
        left, values, right = np.linalg.svd(x, full_matrices=False, hermitian=psd)
        if k == 1:
            rho = 10 / values[0]
        else:
            rho *= mu[min(k - 2, len(mu) - 1)]
        kept = values > 1e-6 * values[0]
        if psd:
            weight = (left * weight_of(rho * values * kept)) @ left.T
        else:
            weight = (left * weight_of(rho * values) * kept) @ right
    return found


def theorem_e(matrix, truth, r, noise, delta, gamma, kappa):
    """Our Theorem E, with Π from a basis of 𝒜(T) that is written out. `matrix` holds the flattened Aᵢ."""
    left, _, right = np.linalg.svd(truth)
    places = [(i, j) for i, j in np.ndindex(truth.shape) if min(i, j) < r]
    images = matrix @ np.array([np.outer(left[:, i], right[j]).ravel() for i, j in places]).T
    part = images @ np.linalg.lstsq(images, noise, rcond=1e-9)[0]
    u = np.linalg.norm(part)
    v = np.linalg.norm((matrix.T @ (noise - part)).reshape(truth.shape), 2)
    reach = u + v * gamma * sqrt(2 * r / kappa)
    return min(2 * delta, reach + sqrt(max(reach**2 + delta**2 - noise @ noise, 0))) / sqrt(kappa)
