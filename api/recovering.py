"""`recover`: the one entry point for a user's own matrix."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import Any

from rankstage.answering import answer
from rankstage.inputs.request import check_request
from rankstage.inputs.symmetry import looks_symmetric
from rankstage.result import Result
from rankstage.solver.problem.errors import RecoveryWarning
from rankstage.solver.problem.structures import General, Structure, Symmetric

_UNSAID = General()


def recover(
    data: Any,
    structure: Structure | str = _UNSAID,
    *,
    delta: float | None = None,
    sigma: float | None = None,
    fixed: Any = None,
    phi: Any = "phi2",
    rho1: float | None = None,
    mu: float | Sequence[float] | None = None,
    stages: int | None = None,
    engine: str = "auto",
    refit: bool | None = None,
    rank: int | None = None,
    keep_observed: bool = False,
    tol: float = 1e-6,
    max_iter: int = 20_000,
    seed: int = 0,
    outliers: bool = False,
) -> Result:
    """Fill the gaps of a matrix, repair it, or recover it from measurements.

    With `data` alone it tunes itself: it hides some known cells, and takes the model that predicts them best. With
    `delta` or `sigma` it runs the paper's Algorithm 1. `Result.model` says what made the answer. The answer is checked,
    and any doubt is a `RecoveryWarning`.

    Args:
        data: An array, DataFrame or Series with NaN for unobserved; a masked array; a sparse matrix whose
            stored entries are the observations; or `Sensing`.
        structure: `General`, `Symmetric`, `Covariance`, `Correlation`, `Hankel` or `Density`, or its lower-case name.
            If it is omitted, and so are `delta`, `sigma` and `fixed`, a gappy table that is plainly symmetric is taken
            as `Symmetric`.
        delta: The bound δ on the misfit ‖𝒜X − b‖, which is the root of the summed squares of the differences from the
            observations. A mirror pair of a symmetric matrix counts once.
        sigma: The standard deviation of one observation's noise, in place of `delta`. If the stages' fills turn out
            far off, the refit takes their place, unless you have set `refit` or an option of the stages.
        fixed: Entries known exactly, NaN-padded or sparse; they override observations, and a DataFrame is matched by
            its labels. Or a boolean mask, which marks the observations that are exact.
        phi: The penalty φ that turns a stage's singular values into the next one's weights: "phi1", "phi2", a
            `theory.Phi` or a sympy expression.
        rho1: ρ₁, which scales the singular values before φ sees them; by default 10/‖X¹‖.
        mu: The factor μ by which ρ grows at each stage, or μ₂, μ₃, … with the last repeating. By default it is 1.25
            with `delta` or `sigma`, and 4 without.
        stages: Run exactly this many. By default they run until the rank settles or one fails to converge.
        engine: The solver of the stages: "auto", "admm" or "factored".
        refit: Whether to end with least squares at the rank found; by default only if self-tuning favours it.
            With `delta` or `sigma` and no `rank`, it is at the least rank that meets δ, and a table's lines of very
            few cells are drawn toward the usual one.
        rank: End with the best fit of at most this rank that a local search finds. For a gappy table it is shrunk
            if held-out cells show that it overfits, unless `refit` is true.
        keep_observed: Return the observed cells as given. A PSD matrix is completed around them.
        tol: The relative primal and dual infeasibility at which a stage stops; the gap may be 10 times it.
        max_iter: The most iterations of one stage.
        seed: Seeds the held-out split and the factored engine.
        outliers: Allow gross errors in some observations, and list them in `Result.outliers`.

    Raises:
        InputError: For unusable data or options.
        InfeasibleError: If no matrix meets the constraints.
    """
    if structure is _UNSAID and delta is None and sigma is None and fixed is None and looks_symmetric(data):
        structure = Symmetric()
    request = check_request(
        data,
        structure,
        delta=delta,
        sigma=sigma,
        fixed=fixed,
        phi=phi,
        rho1=rho1,
        mu=mu,
        stages=stages,
        engine=engine,
        refit=refit,
        rank=rank,
        keep_observed=keep_observed,
        tol=tol,
        max_iter=max_iter,
        seed=seed,
        outliers=outliers,
    )
    result, _ = answer(request)
    for message in result.warnings:
        warnings.warn(message, RecoveryWarning, stacklevel=2)
    return result
