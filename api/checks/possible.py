"""Whether the input is possible for its structure, with room for noise."""

from __future__ import annotations

import math

import numpy as np

from rankstage.applied.interface.model import MAX_DETERMINANT
from rankstage.applied.options import GivenRank
from rankstage.applied.statistics.robust import deviation
from rankstage.applied.statistics.scales import balanced
from rankstage.checks.answer import Answer, worst
from rankstage.solver.problem.cells import Cells, listed
from rankstage.solver.problem.linear_map import LinearMap
from rankstage.solver.problem.lowrank import Array
from rankstage.solver.problem.operators import Measurements
from rankstage.solver.problem.structures import Correlation, Covariance, Density, outside

_ROOM = 0.25  # past its limit, for a noisy value or one estimated from pairs
_DEVIATIONS = 5.0
_CODE = "if that is a code for a missing value, make it NaN (--na)"


def possible_input(answer: Answer) -> str | None:
    structure = answer.problem.structure
    given = answer.given
    if isinstance(given, Measurements):
        return _expectations(answer, given) if isinstance(structure, Density) else None
    if isinstance(structure, Correlation):
        return _correlations(answer, given)
    if isinstance(structure, Covariance):
        return _covariances(answer)
    if isinstance(structure, Density):
        return _density_cells(answer)
    wrong = answer.observed.take(outside(answer.observed, structure.box(given.shape[-1])))
    if not len(wrong) or answer.options.delta:
        return None
    return f"observed outside lower and upper: {worst(wrong, np.abs(wrong.values))}; check the limits, and {_CODE}"


def _noise(answer: Answer) -> float:
    """The most by which the user's δ lets one observation be off."""
    return _DEVIATIONS * (answer.options.delta or 0) / math.sqrt(max(answer.problem.operator.size, 1))


def _correlations(answer: Answer, given: Cells) -> str | None:
    diagonal = given.values[given.is_diagonal]
    if len(diagonal) and np.abs(diagonal - 1).mean() > _ROOM:
        return "the data's diagonal is far from 1 and was replaced by 1; for variances use Covariance"
    sizes = np.abs(answer.observed.values)
    wrong = sizes > 1 + _ROOM + _noise(answer)
    if not wrong.any():
        return None
    advice = "if these are percentages, divide them by 100" if wrong.mean() > 0.5 and sizes.max() <= 100 else _CODE
    return f"a correlation cannot be {worst(answer.observed.take(wrong), sizes[wrong])}; {advice}"


def _covariances(answer: Answer) -> str | None:
    cells = answer.observed
    variances = cells.without(answer.kept).joined(answer.kept).on_diagonal(np.nan).real
    rows, columns = cells.coordinates
    noise = np.full(len(variances), _noise(answer))
    if isinstance(answer.options.mode, GivenRank) and len(cells):  # least squares takes the noise to be of one size
        noise = np.full(len(variances), _DEVIATIONS * deviation(answer.residuals))
    elif answer.fitted.selection is not None and not answer.fitted.model.includes(MAX_DETERMINANT):
        # A Gaussian's geometric mean size is about half its deviation.
        noise = 2 * _DEVIATIONS * balanced(cells.with_values(answer.residuals), robust=True) ** 2
        noise *= answer.residuals[rows != columns].any()
    negative = (rows == columns) & (cells.values.real < -noise[rows])
    if negative.any():
        return f"a variance cannot be {worst(cells.take(negative), -cells.values[negative].real)}; {_CODE}"
    roots = np.sqrt(np.maximum(variances, 0) + noise)
    limits = roots[rows] * roots[columns] + np.sqrt(noise[rows]) * np.sqrt(noise[columns])
    wrong = (rows != columns) & (np.abs(cells.values) > (1 + _ROOM) * limits)
    if not wrong.any():
        return None
    excess = np.abs(cells.values[wrong]) / np.maximum(limits[wrong], 1e-9 * np.abs(cells.values[wrong]))
    return (
        f"a covariance cannot exceed the product of its two standard deviations, as {worst(cells.take(wrong), excess)} "
        f"does; check that the diagonal holds variances, and {_CODE}"
    )


def _density_cells(answer: Answer) -> str | None:
    cells = answer.observed
    room = _ROOM + _noise(answer)
    sizes = np.abs(cells.values)
    if (wrong := sizes > 1 + room).any():
        return f"an entry of a density matrix cannot be {worst(cells.take(wrong), sizes[wrong])}; divide by the trace"
    trace = float(cells.joined(answer.problem.in_user_units(answer.problem.fixed)).on_diagonal(np.nan).real.sum())
    spread = math.sqrt(cells.shape[0]) * _noise(answer)
    if abs(trace - 1) > _ROOM + spread:
        return f"the data's trace is {trace:.3g}, and a density matrix's is 1; divide them by it"
    return None


def _expectations(answer: Answer, given: Measurements) -> str | None:
    """|⟨A, ρ⟩| is at most A's spectral norm: 1 for a Pauli string, and at most ‖A‖_F for any A."""
    sizes = np.abs(given.values)
    largest = np.argsort(-sizes, kind="stable")[:50]
    limits: Array = np.ones(len(largest))
    if isinstance(given.operator, LinearMap):
        rows = (given.operator.adjoint((np.arange(len(sizes)) == at).astype(float)) for at in largest)
        limits = np.array([np.linalg.norm(row) for row in rows]) * given.operator.gain
    wrong = largest[sizes[largest] > (1 + _ROOM) * limits + _noise(answer)]
    if not len(wrong):
        return None
    names = listed([f"b[{at}] = {given.values[at]:.6g}" for at in wrong[:3]])
    return f"no density matrix gives {names}; if these are counts, divide them by the number of shots"
