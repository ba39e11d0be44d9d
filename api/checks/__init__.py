"""Whether an answer makes sense, as opposed to whether its solves converged.

A check takes an `Answer` and returns None, or a message that names the cells and the next step.
"""

from __future__ import annotations

from collections.abc import Callable

from rankstage.checks.answer import Answer
from rankstage.checks.fit import kept_cells, misfit_within_data
from rankstage.checks.possible import possible_input
from rankstage.checks.ranges import fills_in_range, no_wild_cells

CHECKS: tuple[Callable[[Answer], str | None], ...] = (
    kept_cells,
    possible_input,
    misfit_within_data,
    no_wild_cells,
    fills_in_range,
)


def doubts(answer: Answer) -> list[str]:
    return [message for check in CHECKS if (message := check(answer))]
