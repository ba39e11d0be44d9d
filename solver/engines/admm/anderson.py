"""Anderson acceleration of a fixed-point iteration v ← v + step(v)."""

from __future__ import annotations

import numpy as np

from rankstage.solver.problem.lowrank import Array, norm

_DEPTH = 12
_LONGEST_JUMP = 100.0  # in steps
_MEMORY_BYTES = 2**29
_CACHED_NUMBERS = 2**15  # the history of so many stays in the cache while it is written and multiplied


class Anderson:
    """Type-II mixing, which falls back on the plain step whenever the mixed point turns out worse."""

    def __init__(self, template: Array) -> None:
        length = _flat(template).size
        depth = int(np.clip(_MEMORY_BYTES // (8 * length), 2, _DEPTH))
        self._step_changes = np.empty((depth, length), dtype=np.float32)
        self._image_changes = np.empty((depth, length), dtype=np.float32)
        self._gram = np.zeros((depth, depth))
        self._pieces = [slice(start, start + _CACHED_NUMBERS) for start in range(0, length, _CACHED_NUMBERS)]
        self.reset()

    def reset(self) -> None:
        self._count = 0
        self._reach = 0.0
        self._last: tuple[Array, Array, float] | None = None

    def advance(self, point: Array, step: Array) -> Array:
        image = point + step
        size = norm(step)
        if self._last is None:
            self._last = (image, step, size)
            self._reach = norm(image)
            return image
        last_image, last_step, last_size = self._last
        if self._count and size > 1.5 * last_size:
            self.reset()
            return last_image
        self._last = image, step, size
        slot = self._count % len(self._gram)
        self._count += 1
        used = min(self._count, len(self._gram))
        products, target = self._record(slot, used, *map(_flat, (step, last_step, image, last_image)))
        self._gram[slot, :used] = self._gram[:used, slot] = products
        gram = self._gram[:used, :used]
        # The second term stops a wild jump where the iteration merely drifts and the steps barely change.
        ridge = np.diag(1e-6 * gram.diagonal() + 1e-8 * size**2 + 1e-60)
        mixture = np.linalg.solve(gram + ridge, target)
        correction = mixture.astype(np.float32) @ self._image_changes[:used]
        # Jumps that each outgrow the last would take the multipliers to 1e19, where no step registers.
        longest = max(self._reach, _LONGEST_JUMP * size)
        if (length := norm(correction)) > longest:
            correction *= longest / length
        return np.asarray((_flat(image) - correction).view(image.dtype).reshape(image.shape))

    def _record(
        self, slot: int, used: int, step: Array, last_step: Array, image: Array, last_image: Array
    ) -> tuple[Array, Array]:
        """Store the newest changes. Return the inner products of all changes of step with that one, and with `step`."""
        products = np.zeros(used)
        target = np.zeros(used)
        for piece in self._pieces:
            np.subtract(step[piece], last_step[piece], out=self._step_changes[slot, piece], casting="same_kind")
            np.subtract(image[piece], last_image[piece], out=self._image_changes[slot, piece], casting="same_kind")
            changes = self._step_changes[:used, piece]
            products += changes @ changes[slot]
            target += changes @ step[piece].astype(np.float32)
        return products, target


def _flat(array: Array) -> Array:
    return array.reshape(-1).view(np.float64)
