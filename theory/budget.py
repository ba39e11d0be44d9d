"""How many measurements each stage needs to reach an error, by the prediction."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from rankstage.theory.prediction import predict
from rankstage.theory.thresholding import Array

_OVERSAMPLING = 100
_PRECISION = 0.01


def measurements_needed(
    shape: tuple[int, int],
    singular_values: Sequence[float] | Array,
    target: float,
    noise: float = 0.1,
    stages: int | Sequence[int] = 5,
    **options: Any,
) -> list[int | None]:
    """For each stage, the fewest Gaussian measurements at which its predicted error meets a target, to 1%.

    Args:
        shape: That of X̄.
        singular_values: Those of X̄.
        target: The relative error ‖X^k − X̄‖_F/‖X̄‖_F.
        noise: As in `predict`.
        stages: Their number, or a list of those that are wanted.
        **options: Those of `predict`.

    Returns:
        A number for each stage, or None where 100·n₁n₂ are too few. Without noise, n₁n₂ always suffice.

    Raises:
        ArithmeticError: If a prediction did not converge.
    """
    wanted = list(stages) if isinstance(stages, Sequence) else list(range(1, stages + 1))
    if not 0 < target < 1:
        raise ValueError(f"the target is a relative error between 0 and 1, not {target}")
    if not wanted:
        raise ValueError(f"the number of stages must be a positive whole number, not {stages}")
    known: dict[int, dict[int, float]] = {}

    def evaluate(stage: int, count: int) -> None:
        found = predict(shape, singular_values, count, noise, stage, **options)
        if not found.converged:
            raise ArithmeticError(f"the prediction did not converge at {count} measurements")
        for k, each in enumerate(found.stages, 1):
            known.setdefault(k, {})[count] = each.error

    rank, last_first = int(np.count_nonzero(singular_values)), sorted(set(wanted), reverse=True)
    # Without noise, as many measurements as entries determine any matrix.
    most = math.prod(shape) if noise == 0 else _OVERSAMPLING * math.prod(shape)
    evaluate(last_first[0], min(max(2 * rank * (sum(shape) - rank), 1), most))
    # A prediction of a late stage holds the earlier ones, so their searches start from narrow brackets.
    needed = {stage: _fewest(known[stage], partial(evaluate, stage), target, most) for stage in last_first}
    return [needed[stage] for stage in wanted]


def _fewest(errors: dict[int, float], evaluate: Callable[[int], None], target: float, most: int) -> int | None:
    """`evaluate` adds to `errors`."""
    growth = 1.25
    while True:
        high = min((count for count, error in errors.items() if error <= target), default=None)
        low = max((count for count in errors if high is None or count < high), default=None)
        if high is None:
            assert low is not None
            if low >= most:
                return None
            count, growth = min(math.ceil(low * growth), most), growth**2
        elif high - (low or 0) <= max(_PRECISION * high, 1):
            return high
        elif low is None:
            count, growth = max(int(high / growth), 1), growth**2
        else:
            count = _between(low, high, errors[low] / target, errors[high] / target)
        evaluate(count)


def _between(low: int, high: int, above: float, below: float) -> int:
    """Where the error's logarithm crosses 0 if it is straight; the middle if it falls off a cliff."""
    share = math.log(above) / math.log(above / below) if above < 10 * below else 0.5
    # Keeping a little away from the ends lets one more value close the bracket.
    margin = min(max(0.9 * _PRECISION * low, 1), (high - low) / 2)
    return round(min(max(low + share * (high - low), low + margin), high - margin))
