"""The sets Ω that the unknown matrix is known to lie in."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, ClassVar

import numpy as np

from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.errors import InfeasibleError, InputError
from rankstage.solver.problem.linear_map import LinearMap
from rankstage.solver.problem.lowrank import Array, Factors, LowRank, Shape, norm
from rankstage.solver.problem.operators import Measurements, Operator, OrthogonalOperator, Sampling
from rankstage.solver.problem.solution import Solution, StoppingCriteria
from rankstage.solver.problem.spectral import NormBall, PsdCone, SpectralSet, SymmetricMatrices

Projection = Callable[[Array], Array]


class Structure:
    """A convex set Ω, described in the terms that the engines work with.

    Ω is a spectral set, cut by fixed and capped cells, a subspace and any further convex set. To add a
    set of your own, subclass a structure and define `project`, the Euclidean projection on that set.
    """

    project: Callable[..., Array] | None = None
    accepts_complex: ClassVar[bool] = False
    always_complex: ClassVar[bool] = False
    """Whether X is complex even if the data are real."""
    cells_are_entries: ClassVar[bool] = True
    """Whether the data are the matrix itself. If not, the structure is an `Embedding`."""
    is_series: ClassVar[bool] = False
    """Whether time runs down the data and the rank counts their modes, so that the methods for series apply."""
    constant_nuclear_norm: bool = False
    unit_free: bool = False
    """Whether X is a covariance matrix on the correlation scale."""
    min_eigenvalue: float = 0.0
    """A floor under a PSD matrix. The engines never see it: they solve for X minus the floor."""

    @property
    def name(self) -> str:
        return type(self).__name__

    def spectral_set(self) -> SpectralSet:
        return NormBall()

    def for_data(self, data_shape: tuple[int, ...], what: str = "the data") -> Structure:
        """Return the structure with what it leaves to the data's shape settled. Refuse a shape that it cannot take."""
        if len(data_shape) != 2:
            raise InputError(f"{self.name} takes a 2-D matrix, but {what} have shape {data_shape}")
        return self

    def for_matrix(self, shape: Shape) -> Structure:
        """Return the structure with what it leaves to the matrix's shape settled."""
        return self

    def matrix_shape(self, data_shape: tuple[int, ...]) -> Shape:
        rows, columns = data_shape
        if self.spectral_set().hermitian and rows != columns:
            raise InputError(f"{self.name} needs a square matrix, but the data are {rows} x {columns}")
        return rows, columns

    def data_shape(self, shape: Shape) -> tuple[int, ...]:
        return shape

    def embed(self, data: Array) -> Array:
        """Return the matrix that complete data stand for."""
        return data

    def unembed(self, left: Array, right: Array) -> Array:
        """Return the data whose matrix is nearest to L Rᴴ."""
        return np.asarray(left @ right.conj().T)

    def measuring(self, rows: LinearMap) -> Operator:
        """Return the operator on the matrix, from one on the data."""
        return rows

    def sampler(self, shape: Shape, index: Array) -> OrthogonalOperator:
        """The operator that reads the data's cells `index` from the matrix."""
        return Sampling(shape, index, self.spectral_set().hermitian)

    def subspace(self, shape: Shape) -> Projection | None:
        """The projection on a subspace that holds Ω and the range of each sampler's adjoint."""
        return None

    def hard_cells(self, fixed: Cells) -> tuple[Cells, Cells]:
        """All cells of known value, the user's `fixed` among them, and those with an upper limit."""
        return fixed, Cells(fixed.shape)

    def box(self, width: int) -> tuple[Array, Array] | None:
        """The least and the largest value of an entry in each column, if there are any."""
        return None

    def degrees_of_freedom(self, shape: Shape, rank: int) -> int:
        """How many numbers it takes to give a matrix of this rank. `Problem` has the count for complex data."""
        count = rank * (sum(shape) - rank)
        return (count + rank) // 2 if self.spectral_set().hermitian and not self.always_complex else count

    def rank(self, matrix: LowRank, noise: float) -> int:
        """The rank to report for a stage whose observations are each off by about `noise`."""
        return matrix.rank

    def own_fit(
        self, observed: Cells | Measurements, fixed: Cells, start: LowRank, rank: int, limits: StoppingCriteria
    ) -> Solution | None:
        """A least-squares fit at this rank, where the structure has a better method than the engines'."""
        return None

    def rounded(self, factors: Factors) -> Factors:
        """Remove the last, tolerance-sized violation of Ω where a closed form does so."""
        return factors

    def as_data(self, left: Array, right: Array) -> Array:
        """The array, shaped like the data, that L Rᴴ stands for."""
        dense = self.unembed(left, right)
        if self.spectral_set().hermitian:
            dense = dense + dense.conj().T
            dense /= 2
        return dense


class WithLimits(Structure):
    """A structure whose entries may have a lower and an upper limit."""

    lower: Any = None
    upper: Any = None
    limits_by_column: ClassVar[bool] = False

    def box(self, width: int) -> tuple[Array, Array] | None:
        if self.lower is None and self.upper is None:
            return None
        lower = self._limits("lower", self.lower, width, -math.inf)
        upper = self._limits("upper", self.upper, width, math.inf)
        if (crossed := (lower > upper) | (lower == math.inf) | (upper == -math.inf)).any():
            at = int(np.argmax(crossed))
            raise InputError(f"no value lies between lower = {lower[at]:g} and upper = {upper[at]:g}")
        return lower, upper

    def _limits(self, name: str, given: Any, width: int, default: float) -> Array:
        if not (self.limits_by_column or given is None or isinstance(given, Real)):
            raise InputError(f"{name} of {self.name} must be one number, not {given!r}")
        try:
            limits = np.array(given, dtype=float)
        except (TypeError, ValueError):
            raise InputError(f"{name} must be a number, or one for each column, not {given!r}") from None
        if limits.shape not in ((), (width,)):
            raise InputError(f"{name} must be one number, or one for each of the {width} columns, not {limits.size}")
        return np.broadcast_to(np.where(np.isnan(limits), default, limits), width)

    def hard_cells(self, fixed: Cells) -> tuple[Cells, Cells]:
        _refuse(fixed, outside(fixed, self.box(fixed.columns()[1])), "it is outside lower and upper")
        return super().hard_cells(fixed)

    def clipped(self, data: Array) -> Array:
        """`data`, a matrix or a series, moved inside the limits in place."""
        box = self.box(data.shape[1] if data.ndim == 2 else 1)
        return data if box is None else np.clip(data, *box, out=data)

    def as_data(self, left: Array, right: Array) -> Array:
        return self.clipped(super().as_data(left, right))


@dataclass(frozen=True)
class General(WithLimits):
    """Any real or complex matrix, such as a table with gaps.

    Args:
        norm_max: The largest spectral norm.
        lower: The least value of an entry: one number, one for each column with None for no limit, or for a DataFrame a
            mapping from column names.
        upper: Likewise, the largest.
    """

    norm_max: float | None = None
    lower: Any = field(default=None, kw_only=True)
    upper: Any = field(default=None, kw_only=True)
    accepts_complex = True
    limits_by_column = True
    # Releases list these among the class's own methods.
    box = WithLimits.box
    hard_cells = WithLimits.hard_cells
    as_data = WithLimits.as_data

    def __post_init__(self) -> None:
        if self.norm_max is not None and not self.norm_max > 0:
            raise InputError(f"norm_max must be positive, not {self.norm_max}")

    def spectral_set(self) -> SpectralSet:
        return NormBall(math.inf if self.norm_max is None else self.norm_max)


class BothTriangles(General):
    """A table that is a symmetric matrix, so that a cell must not be held out without its mirror."""


@dataclass(frozen=True)
class Symmetric(WithLimits):
    """A real matrix with X = Xᵀ and eigenvalues of any sign, such as one of distances.

    Args:
        lower: The least value of an entry.
        upper: The largest.
    """

    lower: float | None = field(default=None, kw_only=True)
    upper: float | None = field(default=None, kw_only=True)

    def spectral_set(self) -> SpectralSet:
        return SymmetricMatrices()


def outside(cells: Cells, box: tuple[Array, Array] | None) -> Array:
    if box is None:
        return np.zeros(len(cells), dtype=bool)
    columns = cells.columns()[0]
    return np.asarray((cells.values < box[0][columns]) | (cells.values > box[1][columns]))


@dataclass(frozen=True)
class Covariance(Structure):
    """A real or Hermitian matrix that is positive semidefinite (PSD): it has no negative eigenvalue.

    Args:
        diag_max: The largest variance: one number, or one for each row.
        min_eigenvalue: A floor under the eigenvalues, in the matrix's own units.
    """

    diag_max: Any = None
    min_eigenvalue: float = field(default=0.0, kw_only=True)
    accepts_complex = True

    def __post_init__(self) -> None:
        _check_floor(self.min_eigenvalue, math.inf)

    def spectral_set(self) -> SpectralSet:
        return PsdCone()

    def hard_cells(self, fixed: Cells) -> tuple[Cells, Cells]:
        size = fixed.shape[0]
        limits = np.asarray(math.inf if self.diag_max is None else self.diag_max, dtype=float)
        if limits.shape not in ((), (size,)) or not np.all(limits >= 0):
            raise InputError(f"diag_max must be one number or {size} of them, none negative or NaN")
        limits = np.broadcast_to(limits, size)
        check_psd_cells(fixed, limits)
        return fixed, Cells.diagonal(limits).take(np.isfinite(limits)).without(fixed)


@dataclass(frozen=True)
class Correlation(Structure):
    """A real or Hermitian positive semidefinite matrix with 1 on its diagonal.

    Args:
        min_eigenvalue: A floor under the eigenvalues.
    """

    min_eigenvalue: float = field(default=0.0, kw_only=True)
    accepts_complex = True
    constant_nuclear_norm = True
    unit_free = True

    def __post_init__(self) -> None:
        _check_floor(self.min_eigenvalue, 1)

    def spectral_set(self) -> SpectralSet:
        return PsdCone()

    def hard_cells(self, fixed: Cells) -> tuple[Cells, Cells]:
        ones = Cells.diagonal(np.ones(fixed.shape[0]))
        wrong = np.isin(fixed.index, ones.index) & (np.abs(fixed.values - 1) > 1e-6)
        _refuse(fixed, wrong, "the diagonal of a correlation matrix is 1")
        fixed = fixed.without(ones)
        check_psd_cells(fixed, ones.values)
        return fixed.joined(ones), Cells(fixed.shape)

    def rounded(self, factors: Factors) -> Factors:
        lengths = np.sqrt(np.einsum("ij,ij->i", factors[0], factors[0].conj()).real)
        factor = factors[0] / np.where(lengths > 0, lengths, 1)[:, None]
        factor[lengths == 0, :1] = 1
        return factor, factor

    def as_data(self, left: Array, right: Array) -> Array:
        dense = super().as_data(left, right)
        if np.iscomplexobj(dense):
            dense /= np.maximum(np.abs(dense), 1)
        else:
            np.clip(dense, -1, 1, out=dense)
        np.fill_diagonal(dense, 1)
        return dense


@dataclass(frozen=True)
class Density(Structure):
    """The state of a quantum system: a complex Hermitian positive semidefinite matrix of trace 1."""

    accepts_complex = True
    always_complex = True
    constant_nuclear_norm = True

    def spectral_set(self) -> SpectralSet:
        return PsdCone(trace=1.0)

    def hard_cells(self, fixed: Cells) -> tuple[Cells, Cells]:
        check_psd_cells(fixed, np.ones(fixed.shape[0]))
        return super().hard_cells(fixed)

    def rounded(self, factors: Factors) -> Factors:
        factor = factors[0] / norm(factors[0])
        return factor, factor


def _check_floor(floor: Any, limit: float) -> None:
    if not (isinstance(floor, Real) and 0 <= float(floor) < limit):
        below = "finite" if limit == math.inf else f"below {limit:g}, the mean eigenvalue"
        raise InputError(f"min_eigenvalue must be a number of at least 0 and {below}, not {floor!r}")


def check_psd_cells(fixed: Cells, diagonal_limits: Array) -> None:
    """Refuse a fixed cell that a 1 x 1 or 2 x 2 principal minor rules out."""
    rows, columns = fixed.coordinates
    diagonal = rows == columns
    slack = 1 + 1e-9
    _refuse(fixed, diagonal & (fixed.values.real < 0), "a diagonal entry cannot be negative")
    _refuse(fixed, diagonal & (fixed.values.real > diagonal_limits[rows] * slack), "it exceeds its limit")
    roots = np.sqrt(diagonal_limits)
    roots[rows[diagonal]] = np.sqrt(fixed.values[diagonal].real)
    with np.errstate(invalid="ignore"):
        largest = np.nan_to_num(roots[rows] * roots[columns], nan=0.0, posinf=math.inf)
    _refuse(fixed, np.abs(fixed.values) > largest * slack, "it is too large for its two diagonal entries")


def _refuse(fixed: Cells, wrong: Array, reason: str) -> None:
    if wrong.any():
        at = int(np.argmax(wrong))
        raise InfeasibleError(f"the fixed entry {fixed.name(at)} = {fixed.values[at]:g} is infeasible: {reason}")
