"""The pickled state of a `Result` as plain data, so that it does not depend on where our classes live.

Format 1 had no version, and pickled our objects as they were. `old_paths.py` keeps those importable.
"""

from __future__ import annotations

from dataclasses import asdict, fields
from typing import Any

from rankstage.coverage import Coverage
from rankstage.form import Form
from rankstage.inputs import STRUCTURES
from rankstage.solver.model.cells import Cells
from rankstage.solver.model.treatment import Treatment
from rankstage.solver.tuning.recipe import Recipe, Trial, Tuning

PICKLE_FORMAT = 3
State = dict[str, Any]


def format_of(state: State, owner: str) -> int:
    version = int(state.get("format_version", 1))
    if version > PICKLE_FORMAT:
        raise ValueError(f"this {owner} was saved in format {version}, which needs a later release of rankstage")
    return version


def shallow(record: Any) -> State:
    """A dataclass's fields. Unlike `asdict` it copies no array."""
    return {field.name: getattr(record, field.name) for field in fields(record)}


def tuning_state(tuning: Tuning | None) -> State | None:
    def trial(own: Trial) -> State:
        return {"recipe": asdict(own.recipe), "error": own.error, "score": own.score}

    if tuning is None:
        return None
    return {"chosen": trial(tuning.chosen), "trials": list(map(trial, tuning.trials)), "held_out": tuning.held_out}


def tuning_from(state: State | None) -> Tuning | None:
    def trial(own: State) -> Trial:
        recipe = own["recipe"] | {"treatment": Treatment(**own["recipe"]["treatment"])}
        return Trial(Recipe(**recipe), own["error"], own["score"])

    return (
        None if state is None else Tuning(trial(state["chosen"]), tuple(map(trial, state["trials"])), state["held_out"])
    )


def form_state(form: Form) -> State:
    """A structure of the user's own stays an object, since its class is theirs."""
    names = {kind: name for name, kind in STRUCTURES.items()}
    name = names.get(type(form.structure))
    return shallow(form) | {
        "structure": {"name": name, "options": shallow(form.structure)} if name else {"own": form.structure},
        "exact": shallow(form.exact),
        "coverage": None if form.coverage is None else shallow(form.coverage),
    }


def form_from(state: State) -> Form:
    structure, coverage = state["structure"], state["coverage"]
    return Form(
        structure["own"] if "own" in structure else STRUCTURES[structure["name"]](**structure["options"]),
        Cells(**state["exact"]),
        None if coverage is None else Coverage(**coverage),
        state["axes"],
        state["name"],
        state.get("order"),
    )
