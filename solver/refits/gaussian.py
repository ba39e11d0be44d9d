"""A table's rows as draws from a Gaussian with a full covariance, or from a mixture of a few, fitted by EM.

The covariance is shrunk toward a low-rank one, whose noise is the `ridge`. Each gap gets its conditional mean.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from rankstage.solver.problem.lowrank import Array

_TAIL = 5.0  # degrees of freedom of Student's t: the heaviest tails that still have a kurtosis
_BATCH = 2_000_000  # numbers in one batch of conditional covariances


@dataclass(frozen=True)
class Posterior:
    mean: Array
    covariance: Array
    filled: Array
    variances: Array
    """Of each filled cell; 0 at a known one."""
    distances: Array
    """Each row's squared Mahalanobis distance."""
    doubt: Array
    """The weighted sum of the rows' conditional covariances, without the ridge."""
    log_determinants: Array | None


class Gappy:
    """A table with NaN, its rows batched by their number of gaps."""

    def __init__(self, table: Array) -> None:
        self.gaps, self.values = np.isnan(table), np.nan_to_num(table)
        counts = self.gaps.sum(axis=1)
        self.known, order = table.shape[1] - counts, np.argsort(counts, kind="stable")
        self._batches: list[tuple[Array, Array]] = []
        self._sparse_batches: list[tuple[Array, Array]] = []
        for rows in np.split(order, np.flatnonzero(np.diff(counts[order])) + 1):
            count, known = int(counts[rows[0]]), int(self.known[rows[0]])
            # A row with few known cells inverts their block of the covariance, not its gaps' of the precision.
            sparse = 3 * known < 2 * count
            batches, marked = (self._sparse_batches, ~self.gaps) if sparse else (self._batches, self.gaps)
            for part in np.array_split(rows, 1 + len(rows) * count**2 // _BATCH) if count else ():
                batches.append((part, np.nonzero(marked[part])[1].reshape(len(part), known if sparse else count)))

    def posterior(
        self, mean: Array, covariance: Array, ridge: float, weights: Array | None = None, with_likelihood: bool = False
    ) -> Posterior:
        """`covariance` includes the ridge. `weights` are those of the rows in `doubt`."""
        width, precision = len(mean), np.linalg.inv(covariance)
        centred = np.where(self.gaps, 0, self.values - mean)
        pulls, variances, doubt = centred @ precision, np.zeros(centred.shape), np.zeros(width * width)
        logs = np.full(len(centred), np.linalg.slogdet(covariance)[1]) if with_likelihood else None
        for rows, columns in self._batches:
            pairs, cells = columns[:, :, None] * width + columns[:, None, :], (rows[:, None], columns)
            blocks = precision.take(pairs)
            given = 1 / blocks if columns.shape[1] == 1 else np.linalg.inv(blocks)
            centred[cells] = -np.einsum("ijk,ik->ij", given, pulls[cells])
            variances[cells] = given.diagonal(0, 1, 2)
            given = given if weights is None else given * weights[rows, None, None]
            doubt += np.bincount(pairs.ravel(), given.ravel(), width * width)
            if logs is not None:
                logs[rows] += np.linalg.slogdet(blocks)[1]
        weights = np.ones(len(centred)) if weights is None else weights
        doubt = doubt.reshape(width, width) - ridge * np.diag(weights @ self.gaps)
        seen, share = np.zeros(width * width), 0.0
        for rows, columns in self._sparse_batches:
            pairs, cells = columns[:, :, None] * width + columns[:, None, :], (rows[:, None], columns)
            blocks, links = covariance.take(pairs), covariance[columns]
            inverses, pulls[rows] = np.linalg.inv(blocks), 0
            pulls[cells] = np.einsum("ijk,ik->ij", inverses, centred[cells])
            centred[rows] = pulls[rows] @ covariance
            variances[rows] = (covariance.diagonal() - np.sum(links * (inverses @ links), axis=1)) * self.gaps[rows]
            seen += np.bincount(pairs.ravel(), (inverses * weights[rows, None, None]).ravel(), width * width)
            share += weights[rows].sum()
            if logs is not None:
                logs[rows] = np.linalg.slogdet(blocks)[1]
        if share:
            doubt += share * covariance - covariance @ seen.reshape(width, width) @ covariance
        distances = np.maximum(np.einsum("ij,ij->i", centred, pulls), 0)
        return Posterior(mean, covariance, centred + mean, variances, distances, doubt, logs)

    def start(self, guess: Array) -> Posterior:
        filled, width = np.where(self.gaps, guess, self.values), guess.shape[1]
        return Posterior(
            np.zeros(width), np.eye(width), filled, 0 * filled, 1.0 * self.known, np.zeros((width, width)), None
        )

    def step(self, last: Posterior, target: Array, ridge: float, heavy_tails: bool) -> Posterior:
        """One of EM. `target` is the low-rank covariance, and gets the weight `ridge`, the variances being about 1."""
        weights = np.ones(len(last.filled))
        if heavy_tails:  # the ridge shortens all distances, so they are taken relative to the usual one
            usual = np.median(last.distances / np.maximum(self.known, 1)) or 1.0
            weights = (_TAIL + self.known) / (_TAIL + last.distances / usual)
        mean = weights @ last.filled / weights.sum()
        centred = last.filled - mean
        sample = ((centred.T * weights) @ centred + last.doubt) / len(centred)
        return self.posterior(mean, (1 - ridge) * sample + ridge * (target + np.eye(len(mean))), ridge)

    def mixture(self, single: Posterior, ridge: float, count: int, steps: int) -> Posterior:
        """`count` clusters, each with a covariance that is shrunk toward the `single` one by a row for each column."""
        width, shares = len(single.mean), np.eye(count)[_clusters(single.filled - single.mean, count)]
        noise = ridge * np.eye(width)
        parts = [replace(single, doubt=single.doubt * share) for share in shares.mean(axis=0)]
        for _ in range(steps):
            logs = []
            for at, (part, weights) in enumerate(zip(parts, shares.T, strict=True)):
                mean = (weights @ part.filled + single.mean) / (weights.sum() + 1)
                centred = part.filled - mean
                scatter = (centred.T * weights) @ centred + part.doubt + width * (single.covariance - noise)
                parts[at] = part = self.posterior(mean, scatter / (weights.sum() + width) + noise, ridge, weights, True)
                assert part.log_determinants is not None
                fit = part.log_determinants + (2 * _TAIL + self.known) * np.log1p(part.distances / (2 * _TAIL))
                logs.append(np.log(weights.sum() + 1) - fit / 2)
            shares = np.exp(logs - np.max(logs, axis=0)).T
            shares /= shares.sum(axis=1, keepdims=True)
        filled = np.einsum("ik,kij->ij", shares, [part.filled for part in parts])
        variances = np.einsum("ik,kij->ij", shares, [part.variances + (part.filled - filled) ** 2 for part in parts])
        return replace(single, filled=filled, variances=variances)


def _clusters(rows: Array, count: int) -> Array:
    """Lloyd's k-means from slices along the first principal axis, so that the rows' order does not matter."""
    along = rows @ np.linalg.eigh(rows.T @ rows)[1][:, -1]
    labels = np.argsort(np.argsort(along)) * count // len(rows)
    for _ in range(10):
        members = np.eye(count)[labels]
        centres = members.T @ rows / np.maximum(members.sum(axis=0), 1)[:, None]
        labels = np.argmin(np.sum(centres**2, axis=1) - 2 * rows @ centres.T, axis=1)
    return np.asarray(labels)
