"""How X̄ is measured in a study: by one mask or operator for all draws, or by a random one for each."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.errors import InputError
from rankstage.solver.problem.linear_map import LARGEST_DENSE, LinearMap
from rankstage.solver.problem.lowrank import Array, Shape
from rankstage.solver.problem.operators import Operator
from rankstage.solver.problem.structures import Structure
from rankstage.solver.study.instances import upper_triangle_sample

_MOST_CELLS = 50_000_000  # a sparse Jacobian and the factored engine take some hundred bytes for each


@dataclass(frozen=True)
class FixedDesign:
    sensor: Cells | Operator
    """The observed cells, each mirror pair once, or any other operator."""

    @property
    def description(self) -> str:
        return "the given mask" if isinstance(self.sensor, Cells) else "the given operator"

    @property
    def counts(self) -> tuple[int, ...]:
        return (len(self.sensor) if isinstance(self.sensor, Cells) else self.sensor.size,)

    def draw(self, count: int, random: np.random.Generator) -> Cells | Operator:
        return self.sensor


@dataclass(frozen=True)
class Ensemble(ABC):
    """A random operator of Theorem 4.3. For a complex X both parts of Aᵢ are drawn, and bᵢ = Re⟨Aᵢ, X⟩."""

    structure: Structure
    shape: Shape
    counts: tuple[int, ...]
    description: ClassVar[str]

    def __post_init__(self) -> None:
        if max(self.counts) * self.width > LARGEST_DENSE:
            raise InputError(
                f"{max(self.counts):,} {self.description} of a {self.shape[0]} x {self.shape[1]} matrix take "
                f"{8e-9 * max(self.counts) * self.width:,.1f} GB of memory, and the limit is "
                f"{8e-9 * LARGEST_DENSE:g} GB; `rankstage predict` needs no operator"
            )

    @property
    def width(self) -> int:
        """The real numbers in X, or in the data that it embeds."""
        return math.prod(self.structure.data_shape(self.shape)) * (2 if self.structure.always_complex else 1)

    def draw(self, count: int, random: np.random.Generator) -> Cells | Operator:
        matrix = self.draw_rows(count, random)
        rows = matrix.view(complex) if self.structure.always_complex else matrix
        structure = self.structure
        return structure.measuring(
            LinearMap(rows, structure.data_shape(self.shape), structure.spectral_set().hermitian)
        )

    @abstractmethod
    def draw_rows(self, count: int, random: np.random.Generator) -> Array:
        """Return an A whose AᵀA has the mean I."""


class GaussianDesign(Ensemble):
    """Independent N(0, 1/m) entries."""

    description = "Gaussian measurements"

    def draw_rows(self, count: int, random: np.random.Generator) -> Array:
        matrix = random.standard_normal((count, self.width))
        matrix /= math.sqrt(count)
        return matrix


class RademacherDesign(Ensemble):
    """Independent entries ±1/√m."""

    description = "measurements with random signs"

    def draw_rows(self, count: int, random: np.random.Generator) -> Array:
        size = 1 / math.sqrt(count)
        return np.where(random.integers(2, size=(count, self.width), dtype=bool), size, -size)


class ProjectionDesign(Ensemble):
    """√(n₁n₂/m) times an orthonormal basis of a uniformly random subspace."""

    description = "measurements by a random projection"

    def __post_init__(self) -> None:
        super().__post_init__()
        if max(self.counts) > self.width:
            raise InputError(f"a projection of this matrix has at most {self.width:,} rows, not {max(self.counts):,}")

    def draw_rows(self, count: int, random: np.random.Generator) -> Array:
        basis = np.linalg.qr(random.standard_normal((self.width, count)))[0]
        return np.ascontiguousarray(basis.T * math.sqrt(self.width / count))


ENSEMBLES: dict[str, Callable[[Structure, Shape, tuple[int, ...]], Ensemble]] = {
    "gaussian": GaussianDesign,
    "rademacher": RademacherDesign,
    "projection": ProjectionDesign,
}


@dataclass(frozen=True)
class OwnDesign:
    """An operator that the user's function draws."""

    make: Callable[[np.random.Generator, int], Operator]
    counts: tuple[int, ...]
    description: ClassVar[str] = "the given ensemble"

    def draw(self, count: int, random: np.random.Generator) -> Cells | Operator:
        return self.make(random, count)


@dataclass(frozen=True)
class UniformDesign:
    """Distinct cells, chosen uniformly among those that are not fixed."""

    structure: Structure
    data_shape: tuple[int, ...]
    counts: tuple[int, ...]
    fixed: Cells | None = None
    description: ClassVar[str] = "uniformly sampled entries"

    def __post_init__(self) -> None:
        hermitian = self.structure.spectral_set().hermitian
        total = math.comb(self.data_shape[0] + 1, 2) if hermitian else math.prod(self.data_shape)
        total -= len(_known_cells(self.structure, self.data_shape, self.fixed))
        if max(self.counts) > total:
            pairs = ", counting a mirror pair once" if hermitian else ""
            raise InputError(f"{max(self.counts):,} entries are more than the {total:,} that are unknown{pairs}")
        if max(self.counts) > _MOST_CELLS:
            raise InputError(f"{max(self.counts):,} entries take too much memory; the limit is {_MOST_CELLS:,}")

    def draw(self, count: int, random: np.random.Generator) -> Cells | Operator:
        known = _known_cells(self.structure, self.data_shape, self.fixed)
        if self.structure.spectral_set().hermitian:
            index = upper_triangle_sample(self.data_shape[0], count + len(known), random)
        else:
            index = random.choice(math.prod(self.data_shape), count + len(known), replace=False)
        index = np.sort(index[~np.isin(index, known.index)][:count])
        return Cells(self.data_shape, index, np.zeros(count))


Design = FixedDesign | Ensemble | OwnDesign | UniformDesign


def mask_design(mask: Cells, structure: Structure, fixed: Cells | None = None) -> FixedDesign:
    """A cell counts once with its mirror, and not at all where it is fixed."""
    cells = mask.folded() if structure.spectral_set().hermitian else mask
    cells = cells.without(_known_cells(structure, mask.shape, fixed))
    if not len(cells):
        raise InputError(f"the mask marks only cells that {structure.name if fixed is None else 'the study'} fixes")
    return FixedDesign(cells)


def _known_cells(structure: Structure, data_shape: tuple[int, ...], fixed: Cells | None) -> Cells:
    return structure.hard_cells(Cells(data_shape) if fixed is None else fixed)[0]
