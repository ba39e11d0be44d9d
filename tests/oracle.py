"""Small seeded problems, and their stages stated afresh in CVXPY with nothing taken from the solver."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from rankstage import Correlation, Covariance, General, Sensing, recover


@dataclass
class Case:
    data: object
    structure: object
    delta: float
    fixed: np.ndarray | None
    truth: np.ndarray

    def recover(self, **options):
        return recover(self.data, self.structure, delta=self.delta, fixed=self.fixed, **options)


def make_case(kind, seed, *, sensing=False, fixed=0, bound=None, noise=0.1, shape=(12, 9), rank=2, share=0.65):
    """`bound` is ‖X‖ ≤ R or the diagonal limit, as a share of the truth's own."""
    rng = np.random.default_rng(seed)
    left = rng.standard_normal((shape[0], rank))
    if kind == "correlation":
        left /= np.linalg.norm(left, axis=1, keepdims=True)
    truth = left @ (rng.standard_normal((shape[1], rank)) if kind == "general" else left).T
    usable = np.ones(truth.shape, bool)
    if kind != "general":
        usable = np.triu(usable, kind == "correlation")
    order = rng.permutation(np.flatnonzero(usable))
    known = np.full(truth.shape, np.nan)
    known.flat[order[:fixed]] = truth.flat[order[:fixed]]
    seen = order[fixed : fixed + int(share * len(order))]
    matrix = rng.standard_normal((len(seen), truth.size)) if sensing else None
    clean = matrix @ truth.ravel() if sensing else truth.take(seen)
    error = rng.standard_normal(len(seen))
    values = clean + noise * np.linalg.norm(clean) / np.linalg.norm(error) * error
    data = np.full(truth.shape, np.nan)
    data.flat[seen] = values
    structure = {
        "general": General(bound and bound * np.linalg.norm(truth, 2)),
        "covariance": Covariance(bound and bound * truth.diagonal().max()),
        "correlation": Correlation(),
    }[kind]
    data = Sensing(matrix, values, truth.shape) if sensing else data
    return Case(data, structure, noise * np.linalg.norm(clean), known if fixed else None, truth)


def paper_weight(matrix, rho, hermitian):
    """W for φ₂ with q = 1/2 and ε = 1e-3, from Example 3.2."""
    if hermitian:
        values, left = np.linalg.eigh(matrix)
        right = left.conj().T
    else:
        left, values, right = np.linalg.svd(matrix, full_matrices=False)
    weights = np.minimum(1.001 - (rho * np.abs(values) + 1) ** -0.5, 1)
    return (left * (weights if hermitian else weights * (values > 1e-9 * values.max()))) @ right


def stage_optimum(case, weight, extra=lambda x: []):
    structure, symmetric = case.structure, not isinstance(case.structure, General)
    x = cp.Variable(case.truth.shape, symmetric=symmetric)
    if isinstance(case.data, Sensing):
        misfit = case.data.A @ cp.vec(x, order="C") - case.data.b
    else:
        seen = np.nonzero(~np.isnan(case.data))
        misfit = x[seen] - case.data[seen]
    constraints = [cp.norm(misfit) <= case.delta if case.delta else misfit == 0, *extra(x)]
    if case.fixed is not None:
        known = np.nonzero(~np.isnan(case.fixed))
        constraints.append(x[known] == case.fixed[known])
    if symmetric:
        constraints.append(x >> 0)
    if isinstance(structure, Correlation):
        constraints.append(cp.diag(x) == 1)
    if getattr(structure, "diag_max", None):
        constraints.append(cp.diag(x) <= structure.diag_max)
    if getattr(structure, "norm_max", None):
        constraints.append(cp.sigma_max(x) <= structure.norm_max)
    nuclear = cp.trace(x) if symmetric else cp.normNuc(x)
    return solved(nuclear - cp.sum(cp.multiply(weight, x)), constraints)


def solved(objective, constraints):
    return cp.Problem(cp.Minimize(objective), constraints).solve(solver="CLARABEL")


def two_stage_objectives(case, extra=lambda x: [], **options):
    """Our two-stage result, and the optima that CVXPY finds for those stages."""
    first, second = (case.recover(stages=count, **options) for count in (1, 2))
    hermitian = not isinstance(case.structure, General)
    matrix = first.factors[0] @ first.factors[1].T
    weight = paper_weight(matrix, 10 / np.linalg.norm(matrix, 2), hermitian)
    return second, [stage_optimum(case, w, extra) for w in (0 * weight, weight)]


def gappy(seed=0, shape=(30, 20), rank=2, share=0.6, noise=0.0):
    """A low-rank table and a noisy copy of it with gaps."""
    rng = np.random.default_rng(seed)
    truth = rng.standard_normal((shape[0], rank)) @ rng.standard_normal((rank, shape[1]))
    return truth, np.where(rng.random(shape) < share, truth + noise * rng.standard_normal(shape), np.nan)


def people(seed, count=40):
    """Height, weight, age, income and temperature, a fifth of them hidden."""
    rng = np.random.default_rng(seed)
    build, own = rng.normal(size=(count, 1)), rng.normal(size=(count, 5))
    table = [170, 70, 45, 4000, 37] + build * [8, 10, 0, 500, 0] + own * [3, 5, 12, 900, 0.3]
    return table, np.where(rng.random(table.shape) < 0.2, np.nan, table)


def relative_error(estimate, truth):
    return np.linalg.norm(np.asarray(estimate) - truth) / np.linalg.norm(truth)
