"""Checks of the answer against the cells that it was given."""

from __future__ import annotations

import numpy as np

from rankstage.checks.answer import Answer, worst
from rankstage.solver.problem.lowrank import norm

_VISIBLE = 0.01  # of a cell's own scale
_MOST_OF_THE_DATA = 0.9


def kept_cells(answer: Answer) -> str | None:
    """Kept cells are kept, and no cell is further off than δ allows all of them together."""
    if not answer.outcome.converged:
        return None
    moved = answer.kept.without(answer.layout.exact)
    if len(moved):
        errors = np.abs(answer.at(moved) - moved.values) / answer.own_scale(moved)
        return (
            f"the answer does not keep {worst(moved, errors)}: it is off by up to {errors.max():.2g} of a cell's own "
            "scale; lower tol, or bring the variables to similar units"
        )
    settings = answer.settings
    cells = answer.observed
    if (
        settings.delta is None
        or answer.outcome.refit != "none"
        or settings.keep_observed
        or not len(cells)
        or settings.schedule.outliers
    ):
        return None
    errors = (np.abs(answer.residuals) - answer.outcome.delta) / answer.own_scale(cells)
    if errors.max() <= max(_VISIBLE, 100 * settings.stopping.tolerance):
        return None
    far = errors > _VISIBLE
    return (
        f"the answer misses {worst(cells.take(far), errors[far])} by more than delta, because tol is relative to the "
        "largest cells; lower tol, bring the variables to similar units, or omit delta"
    )


def misfit_within_data(answer: Answer) -> str | None:
    """The answer has something of the data. Where self-tuning finds nothing, the status says so."""
    problem = answer.problem
    tuning = answer.outcome.tuning
    data = norm(problem.values)
    misfit = norm(answer.residuals / problem.misfit_unit)
    if tuning is not None and tuning.chosen.recipe.rank and not problem.structure.constant_nuclear_norm:
        return None
    if not data or misfit < _MOST_OF_THE_DATA * data or misfit < _VISIBLE * problem.magnitude:
        return None
    cells = answer.observed
    errors = np.abs(answer.residuals)
    where = (
        f", most of all at {worst(cells.take(errors >= errors.max() / 2), errors[errors >= errors.max() / 2])}"
        if len(cells)
        else ""
    )
    advice = "check their units and the structure" if answer.settings.delta is None else "use a smaller delta"
    return (
        f"the misfit, {misfit * problem.misfit_unit:.3g}, is about as large as the data, "
        f"{data * problem.misfit_unit:.3g}{where}, so the answer says little about them; {advice}"
    )
