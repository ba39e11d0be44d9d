"""`worst_case`: how near an instance can come to the bounds."""

from __future__ import annotations

import math

from rankstage.inputs.operators import checked_shape
from rankstage.solver.problem.errors import InputError
from rankstage.solver.study.worst_case import WorstCase, build_worst_case
from rankstage.theory.bounds import Assumption
from rankstage.theory.domains import is_plain

_MOST_ENTRIES = 4096


def worst_case(assumption: Assumption, shape: tuple[int, int], *, choose_omega: bool = False) -> WorstCase:
    """Build the worst instance that a search finds under Assumption 1, and run stage 1 on it.

    Its error is at least 2δ/√ϑ₋(2r + 2s). So no bound that knows only the assumption can be lower.

    Args:
        assumption: An `Assumption` of plain numbers.
        shape: That of X̄, with at most 4,096 entries. Neither side may be under 2r + 2s.
        choose_omega: Let the adversary choose Ω too, which gives larger errors. Otherwise Ω holds every matrix.

    Raises:
        InputError: For unusable input.
    """
    if not isinstance(assumption, Assumption) or not all(map(is_plain, (assumption.r, assumption.s, assumption.c))):
        raise InputError(f"assumption must be an Assumption(r, s, c) of plain numbers, not {assumption!r}")
    shape = checked_shape(shape)
    order = 2 * int(assumption.r) + 2 * int(assumption.s)
    if min(shape) < order:
        raise InputError(f"Assumption 1 needs sides of at least 2r + 2s = {order}, but the shape is {shape}")
    if math.prod(shape) > _MOST_ENTRIES:
        raise InputError(f"worst_case writes its operator out, so X̄ is limited to {_MOST_ENTRIES:,} entries")
    return build_worst_case(assumption, shape, on_the_line=choose_omega)
