"""Anderson acceleration of a fixed-point iteration v ← v + step(v)."""

from __future__ import annotations

import numpy as np

from rankstage.solver.problem.lowrank import Array, norm

_DEPTH = 12
_LONGEST_JUMP = 100.0  # in steps
_MEMORY_BYTES = 2**29


class Anderson:
    """Type-II mixing, which falls back on the plain step whenever the mixed point turns out worse."""

    def __init__(self, template: Array) -> None:
        length = _flat(template).size
        depth = int(np.clip(_MEMORY_BYTES // (8 * length), 2, _DEPTH))
        self._step_changes = np.empty((depth, length), dtype=np.float32)
        self._image_changes = np.empty((depth, length), dtype=np.float32)
        self._gram = np.zeros((depth, depth))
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
        np.subtract(_flat(step), _flat(last_step), out=self._step_changes[slot], casting="same_kind")
        np.subtract(_flat(image), _flat(last_image), out=self._image_changes[slot], casting="same_kind")
        changes = self._step_changes[:used]
        self._gram[slot, :used] = self._gram[:used, slot] = changes @ changes[slot]
        gram = self._gram[:used, :used]
        # The second term stops a wild jump where the iteration merely drifts and the steps barely change.
        ridge = np.diag(1e-6 * gram.diagonal() + 1e-8 * size**2 + 1e-60)
        mixture = np.linalg.solve(gram + ridge, changes @ _flat(step).astype(np.float32))
        correction = mixture.astype(np.float32) @ self._image_changes[:used]
        # Jumps that each outgrow the last would take the multipliers to 1e19, where no step registers.
        correction *= min(1.0, max(self._reach, _LONGEST_JUMP * size) / (norm(correction) or 1.0))
        return np.asarray((_flat(image) - correction).view(image.dtype).reshape(image.shape))


def _flat(array: Array) -> Array:
    return array.reshape(-1).view(np.float64)
