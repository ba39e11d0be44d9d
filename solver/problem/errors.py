"""What a recovery raises and warns of."""

from __future__ import annotations


class InputError(ValueError):
    """The data or an option cannot be used; the message names the cause."""


class InfeasibleError(ValueError):
    """No matrix meets the constraints.

    Attributes:
        least_delta: The least δ that would admit one, or None if no δ is known to.
    """

    def __init__(self, message: str, least_delta: float | None = None) -> None:
        super().__init__(message)
        self.least_delta = least_delta


class RecoveryWarning(UserWarning):
    """The result needs care: a solve ran out of iterations, or the data leave part of it open."""
