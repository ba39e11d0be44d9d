"""How X̄ is measured in a study: by one mask or operator for all draws, or by a random one for each."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.errors import InputError
from rankstage.solver.problem.linear_map import LARGEST_DENSE, LinearMap
from rankstage.solver.problem.lowrank import Shape
from rankstage.solver.problem.operators import Operator
from rankstage.solver.problem.structures import Structure
from rankstage.solver.study.instances import upper_triangle_sample

_MOST_CELLS = 50_000_000  # a sparse Jacobian and the factored engine take some hundred bytes for each


@dataclass(frozen=True)
class FixedDesign:
    sensor: Cells | Operator
    """The observed cells, each mirror pair once, or any other operator."""

    @property
    def counts(self) -> tuple[int, ...]:
        return (len(self.sensor) if isinstance(self.sensor, Cells) else self.sensor.size,)

    def draw(self, count: int, random: np.random.Generator) -> Cells | Operator:
        return self.sensor


@dataclass(frozen=True)
class GaussianDesign:
    """Independent N(0, 1/m) entries. For a complex X both parts of Aᵢ are so, and bᵢ = Re⟨Aᵢ, X⟩."""

    structure: Structure
    shape: Shape
    counts: tuple[int, ...]

    def __post_init__(self) -> None:
        if self.structure.data_dimensions != 2:
            raise InputError(f"{self.structure.name} takes samples of a series, not Gaussian measurements")
        if max(self.counts) * self._numbers > LARGEST_DENSE:
            raise InputError(
                f"{max(self.counts):,} Gaussian measurements of a {self.shape[0]} x {self.shape[1]} matrix take "
                f"{8e-9 * max(self.counts) * self._numbers:,.1f} GB of memory, and the limit is "
                f"{8e-9 * LARGEST_DENSE:g} GB; `rankstage predict` needs no operator"
            )

    @property
    def _numbers(self) -> int:
        return math.prod(self.shape) * (2 if self.structure.always_complex else 1)

    def draw(self, count: int, random: np.random.Generator) -> Cells | Operator:
        matrix = random.standard_normal((count, self._numbers))
        matrix /= math.sqrt(count)
        rows = matrix.view(complex) if self.structure.always_complex else matrix
        return LinearMap(rows, self.shape, self.structure.spectral_set().hermitian)


@dataclass(frozen=True)
class UniformDesign:
    """Distinct cells, chosen uniformly among those that the structure leaves unknown."""

    structure: Structure
    data_shape: tuple[int, ...]
    counts: tuple[int, ...]

    def __post_init__(self) -> None:
        hermitian = self.structure.spectral_set().hermitian
        total = math.comb(self.data_shape[0] + 1, 2) if hermitian else math.prod(self.data_shape)
        total -= len(_known_cells(self.structure, self.data_shape))
        if max(self.counts) > total:
            pairs = ", counting a mirror pair once" if hermitian else ""
            raise InputError(f"{max(self.counts):,} entries are more than the {total:,} that are unknown{pairs}")
        if max(self.counts) > _MOST_CELLS:
            raise InputError(f"{max(self.counts):,} entries take too much memory; the limit is {_MOST_CELLS:,}")

    def draw(self, count: int, random: np.random.Generator) -> Cells | Operator:
        known = _known_cells(self.structure, self.data_shape)
        if self.structure.spectral_set().hermitian:
            index = upper_triangle_sample(self.data_shape[0], count + len(known), random)
        else:
            index = random.choice(math.prod(self.data_shape), count, replace=False)
        index = np.sort(index[~np.isin(index, known.index)][:count])
        return Cells(self.data_shape, index, np.zeros(count))


Design = FixedDesign | GaussianDesign | UniformDesign


def mask_design(mask: Cells, structure: Structure) -> FixedDesign:
    """A cell counts once with its mirror, and not at all where the structure fixes it."""
    cells = mask.folded() if structure.spectral_set().hermitian else mask
    cells = cells.without(_known_cells(structure, mask.shape))
    if not len(cells):
        raise InputError(f"the mask marks only cells that {structure.name} fixes")
    return FixedDesign(cells)


def _known_cells(structure: Structure, data_shape: tuple[int, ...]) -> Cells:
    return structure.hard_cells(Cells(data_shape))[0]
