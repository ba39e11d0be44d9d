"""Noisy matrices of exactly low rank, for `trial.py`, each with least squares started at its truth."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize
from trial_patterns import OF_SERIES, OF_TABLES

_OFFSET = 100.0  # deviations of the signal
_SCALES = 30.0  # the largest unit of a column, and one over the least


@dataclass(frozen=True)
class Kind:
    structure: str
    pattern: str
    offset: bool = False
    scaled: bool = False

    def __str__(self):
        return f"{self.structure}, {self.pattern}" + ", offset" * self.offset + ", scaled" * self.scaled

    def draw(self, seed):
        random = np.random.default_rng([seed, zlib.crc32(str(self).encode())])
        return _DRAWS[self.structure](self, random, int(random.integers(2, 5)))


@dataclass(frozen=True)
class Drawn:
    build: Callable
    """Gives the matrix of some parameters."""
    parameters: np.ndarray
    """The true ones."""
    rank: int
    known: np.ndarray
    noise: np.ndarray
    """With the deviation `sigma`."""
    sigma: float
    units: np.ndarray | float = 1.0
    """Of each cell."""

    @property
    def truth(self):
        return self.build(self.parameters)

    @property
    def scored(self):
        """The gaps of the lines that have as many cells as the rank, beside a diagonal. Nothing determines the rest."""
        if self.known.ndim == 1:
            return ~self.known
        fewest = self.rank + np.array_equal(self.known, self.known.T)
        return ~self.known & np.outer(self.known.sum(axis=1) >= fewest, self.known.sum(axis=0) >= fewest)

    def data(self, noise_in_units):
        """With noise in each cell's own units, or else of one size."""
        return np.where(self.known, self.truth + self.noise * (self.units if noise_in_units else 1), np.nan)

    def error(self, estimate, in_units):
        errors = (estimate - self.truth) / (self.units if in_units else 1)
        return float(np.sqrt(np.mean(np.abs(errors[self.scored]) ** 2)))

    def least_squares(self, noise_in_units):
        """Return the fit that is weighted as the noise is, by Levenberg and Marquardt's method from the truth."""
        data = self.data(noise_in_units)
        units = self.units if noise_in_units else 1
        return self.build(
            _descend(lambda at: ((self.build(at) - data) / units)[self.known].view(float), self.parameters)
        )


def _descend(misfit, point):
    damping = 1e-6
    for _ in range(50):
        now = misfit(point)
        jacobian = optimize.approx_fprime(point, misfit, 1e-7 * (1 + np.abs(point)))
        normal = jacobian.T @ jacobian
        diagonal = np.diag(normal.diagonal() + 1e-12 * normal.diagonal().mean())
        while damping < 1e6:
            moved = point - linalg.cho_solve(linalg.cho_factor(normal + damping * diagonal), jacobian.T @ now)
            if linalg.norm(misfit(moved)) < linalg.norm(now):
                point = moved
                break
            damping *= 10
        if linalg.norm(misfit(point)) > (1 - 1e-6) * linalg.norm(now):
            break
        damping = max(damping / 10, 1e-9)
    return point


def _sigma(random, deviation):
    """Return 1 to 10% of the signal's deviation."""
    return float(deviation * 10 ** random.uniform(-2, -1))


def _scales(kind, random, count):
    return _SCALES ** random.uniform(-1, 1, count) if kind.scaled else np.ones(count)


def _table(kind, random, rank):
    left, right = (random.normal(size=(side, rank)) for side in (random.integers(80, 140), random.integers(40, 60)))
    sigma = _sigma(random, rank**0.5)
    if kind.offset:
        level = (_OFFSET * rank**0.5) ** 0.5
        left, right = (np.column_stack([factor, np.full(len(factor), level)]) for factor in (left, right))
    known = OF_TABLES[kind.pattern](random, left, right)
    if random.random() < 0.5:
        left, right, known = right, left, known.T
    scales = _scales(kind, random, len(right))

    def build(parameters):
        factors = parameters.reshape(-1, left.shape[1])
        return factors[: len(left)] @ factors[len(left) :].T * scales

    noise = sigma * random.normal(size=known.shape)
    return Drawn(build, np.vstack([left, right]).ravel(), left.shape[1], known, noise, sigma, scales)


def _hermitian(kind, random, factor, build, deviation, units=1.0):
    points = factor.view(float)
    above = np.triu(OF_TABLES[kind.pattern](random, points, points), 1)
    sigma = _sigma(random, deviation)
    noise = random.normal(size=above.shape)
    if np.iscomplexobj(factor):
        noise = (noise + 1j * random.normal(size=above.shape)) / 2**0.5
    noise = np.triu(noise, 1) + np.triu(noise, 1).conj().T
    if kind.structure != "correlation":
        noise += np.diag(random.normal(size=len(noise)))
    known = above | above.T | np.eye(len(above), dtype=bool)
    return Drawn(build, points.ravel(), factor.shape[1], known, sigma * noise, sigma, units)


def _symmetric(kind, random, rank):
    factor = random.normal(size=(random.integers(60, 90), rank))
    signs = (-1) ** np.arange(rank)
    if kind.offset:
        factor = np.column_stack([factor, np.full(len(factor), (_OFFSET * rank**0.5) ** 0.5)])
        signs = np.append(signs, 1)

    def build(parameters):
        own = parameters.reshape(factor.shape)
        return own * signs @ own.T

    return _hermitian(kind, random, factor, build, rank**0.5)


def _covariance(kind, random, rank):
    factor = random.normal(size=(random.integers(60, 90), rank))
    scales = _scales(kind, random, len(factor)) ** 0.5

    def build(parameters):
        own = parameters.reshape(factor.shape) * scales[:, None]
        return own @ own.T

    return _hermitian(kind, random, factor, build, rank**0.5, np.outer(scales, scales))


def _correlation(kind, random, rank):
    factor = random.normal(size=(random.integers(60, 90), rank))

    def build(parameters):
        own = parameters.reshape(factor.shape)
        own = own / np.linalg.norm(own, axis=1, keepdims=True)
        return own @ own.T

    return _hermitian(kind, random, factor, build, rank**-0.5)


def _density(kind, random, rank):
    rank = rank // 2
    factor = random.normal(size=(48, 2 * rank)).view(complex)

    def build(parameters):
        own = parameters.reshape(len(factor), -1).view(complex)
        return own @ own.conj().T / np.linalg.norm(own) ** 2

    return _hermitian(kind, random, factor, build, rank**-0.5 / len(factor))


def _series(kind, random, rank):
    """Damped cosines, each of which adds 2 to the order."""
    modes = rank - 1
    times = np.arange(random.integers(100, 160))
    frequencies = (np.arange(modes) + random.uniform(0.1, 0.9, modes)) * 2 / modes
    cosines = [random.uniform(1, 2, modes), random.uniform(0, 0.01, modes), frequencies, random.uniform(0, 6, modes)]
    parameters = np.append(cosines, [_OFFSET, 0] * kind.offset)

    def build(parameters):
        size, decay, frequency, phase = parameters[: 4 * modes].reshape(4, modes, 1)
        series = np.sum(size * np.exp(-decay * times) * np.cos(frequency * times + phase), axis=0)
        if kind.offset:  # a mode like the others, of which a fit does not know that it stays level
            series += parameters[-2] * np.exp(-parameters[-1] * times / len(times))
        return series

    sigma = _sigma(random, build(parameters).std())
    known = OF_SERIES[kind.pattern](random, len(times))
    return Drawn(build, parameters, 2 * modes + kind.offset, known, sigma * random.normal(size=len(times)), sigma)


_DRAWS = {
    "general": _table,
    "symmetric": _symmetric,
    "covariance": _covariance,
    "correlation": _correlation,
    "density": _density,
    "hankel": _series,
}
_VARIANTS = {
    "general": ((False, False), (True, False), (False, True), (True, True)),
    "symmetric": ((False, False), (True, False)),
    "covariance": ((False, False), (False, True)),
    "correlation": ((False, False),),
    "density": ((False, False),),
    "hankel": ((False, False), (True, False)),
}
KINDS = tuple(
    Kind(structure, pattern, offset, scaled)
    for structure, variants in _VARIANTS.items()
    for pattern in (OF_SERIES if structure == "hankel" else OF_TABLES)
    for offset, scaled in variants
)
