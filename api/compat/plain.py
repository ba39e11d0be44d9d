"""Estimators and models of rows as plain data, so that a pickle does not depend on where their classes live."""

from __future__ import annotations

from dataclasses import fields
from typing import Any

import rankstage.applied.dispatch  # noqa: F401 (it imports every storable class)
from rankstage.solver.stages.schedule import Schedule
from rankstage.theory.phi import Phi1, Phi2
from rankstage.tools.storable import Storable

State = dict[str, Any]


def shallow(record: Any) -> State:
    """A dataclass's fields. Unlike `asdict` it copies no array."""
    return {field.name: getattr(record, field.name) for field in fields(record)}


def to_plain(value: Any) -> Any:
    if isinstance(value, Schedule):
        return {"class": "Schedule", "fields": schedule_state(value)}
    if isinstance(value, Storable):
        return {"class": type(value).__name__, "fields": {key: to_plain(each) for key, each in shallow(value).items()}}
    if isinstance(value, tuple):
        return tuple(map(to_plain, value))
    return value


def from_plain(value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple(map(from_plain, value))
    if not isinstance(value, dict) or value.keys() != {"class", "fields"}:
        return value
    if value["class"] == "Schedule":
        return schedule_from(value["fields"])
    return Storable.classes[value["class"]](**{key: from_plain(each) for key, each in value["fields"].items()})


def schedule_state(schedule: Schedule) -> State:
    """φ₁ is None. A φ of the user's own is not stored, so the fits behind a later interval then use the default one."""
    phi: State | None = {}
    if type(schedule.phi) is Phi1:
        phi = None
    elif type(schedule.phi) is Phi2:
        phi = shallow(schedule.phi)
    return shallow(schedule) | {"phi": phi}


def schedule_from(state: State) -> Schedule:
    phi = Phi1() if state["phi"] is None else Phi2(**state["phi"])
    own: State = state | {"phi": phi}
    return Schedule(**own)
