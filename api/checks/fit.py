"""Checks of the answer against the cells that it was given."""

from __future__ import annotations

import numpy as np

from rankstage.applied.interface.model import MULTI_STAGE
from rankstage.checks.answer import Answer, worst
from rankstage.solver.problem.lowrank import norm

_VISIBLE = 0.01  # of a cell's own scale
_MOST_OF_THE_DATA = 0.9
_RESOLVED = 100  # tolerances


def kept_cells(answer: Answer) -> str | None:
    """Kept cells are kept, and no cell is further off than δ allows all of them together."""
    if not answer.fitted.converged:
        return None
    moved = answer.kept.without(answer.layout.exact)
    if len(moved):
        errors = np.abs(answer.at(moved) - moved.values) / answer.own_scale(moved)
        return (
            f"the answer does not keep {worst(moved, errors)}: it is off by up to {errors.max():.2g} of a cell's own "
            "scale; lower tol, or bring the variables to similar units"
        )
    options = answer.options
    cells = answer.observed
    stays_within_delta = answer.fitted.model.name == MULTI_STAGE and not (options.keep_observed or options.outliers)
    if options.delta is None or not stays_within_delta or not len(cells):
        return None
    errors = (np.abs(answer.residuals) - (answer.fitted.delta or 0)) / answer.own_scale(cells)
    if errors.max() <= max(_VISIBLE, 100 * answer.budget.stopping.tolerance):
        return None
    far = errors > _VISIBLE
    return (
        f"the answer misses {worst(cells.take(far), errors[far])} by more than delta, because tol is relative to the "
        "largest cells; lower tol, bring the variables to similar units, or omit delta"
    )


def misfit_within_data(answer: Answer) -> str | None:
    """The answer has something of the data. Where self-tuning finds nothing, the status says so."""
    problem = answer.problem
    selection = answer.fitted.selection
    if selection is not None and selection.chosen.model.rank != 0 and not problem.structure.constant_nuclear_norm:
        return None
    may_have_offset = problem.observed is not None and not problem.spectral_set.psd and problem.operator.size > 1
    offset = problem.values.mean() if may_have_offset else 0
    data = norm(problem.values - offset)
    if data <= _RESOLVED * answer.budget.stopping.tolerance * problem.magnitude:  # the offset is all there is
        offset = 0
        data = norm(problem.values)
    misfit = norm(answer.residuals / problem.misfit_unit)
    if not data or misfit < _MOST_OF_THE_DATA * data or misfit < _VISIBLE * norm(problem.fixed.values - offset):
        return None
    cells = answer.observed
    errors = np.abs(answer.residuals)
    where = ""
    if len(cells):
        large = errors >= errors.max() / 2
        where = f", most of all at {worst(cells.take(large), errors[large])}"
    about = " less their mean" if offset else ""
    advice = "check their units and the structure" if answer.options.delta is None else "use a smaller delta"
    return (
        f"the misfit, {misfit * problem.misfit_unit:.3g}, is about as large as the data{about}, "
        f"{data * problem.misfit_unit:.3g}{where}, so the answer says little about them; {advice}"
    )
