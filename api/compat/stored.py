"""The pickled state of a `Result` as plain data, so that it does not depend on where our classes live.

Format 1 had no version, and pickled our objects as they were. `old_paths.py` keeps those importable.
"""

from __future__ import annotations

from dataclasses import asdict, dataclass, fields
from typing import Any

from rankstage.inputs.arrays import STRUCTURES
from rankstage.outputs.connectivity import Connectivity
from rankstage.outputs.layout import Layout
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.solution import StoppingCriteria
from rankstage.solver.problem.treatment import Treatment
from rankstage.solver.stages.multistage import Schedule
from rankstage.solver.stages.settings import Settings
from rankstage.solver.tuning.recipe import Recipe, Trial, Tuning
from rankstage.theory.phi import Phi1, Phi2

PICKLE_FORMAT = 3
State = dict[str, Any]


@dataclass(frozen=True)
class TrainingData:
    """What it takes to fit again: the cells in the user's units, without any gross errors, and the options."""

    observed: Cells
    fixed: Cells
    settings: Settings
    kept: bool
    """Whether the estimate repeats the observed cells."""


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
        return Trial(_recipe_from(own["recipe"]), own["error"], own["score"])

    return (
        None if state is None else Tuning(trial(state["chosen"]), tuple(map(trial, state["trials"])), state["held_out"])
    )


def _recipe_from(state: State) -> Recipe:
    fields: State = state | {
        "treatment": Treatment(**state["treatment"]),
        "parts": tuple(map(_recipe_from, state.get("parts", ()))),
    }
    return Recipe(**fields)


def evidence_state(training: TrainingData | None) -> State | None:
    """A φ of the user's own is not stored, so the fits behind a later interval then use the default one."""
    if training is None:
        return None
    settings = training.settings
    phi = training.settings.schedule.phi
    own = {
        "schedule": shallow(settings.schedule)
        | {"phi": None if type(phi) is Phi1 else shallow(phi) if type(phi) is Phi2 else {}},
        "limits": shallow(settings.stopping),
        "recipe": settings.recipe and asdict(settings.recipe),
    }
    options = {key: value for key, value in shallow(settings).items() if key not in ("progress", "stopping")} | own
    return {
        "observed": shallow(training.observed),
        "fixed": shallow(training.fixed),
        "settings": options,
        "kept": training.kept,
    }


def evidence_from(state: State | None) -> TrainingData | None:
    if state is None:
        return None
    options = state["settings"]
    phi = state["settings"]["schedule"]["phi"]
    own = {
        "schedule": Schedule(**options["schedule"] | {"phi": Phi1() if phi is None else Phi2(**phi)}),
        "stopping": StoppingCriteria(options["limits"]["tolerance"], options["limits"]["max_iterations"]),
        "recipe": options["recipe"] and _recipe_from(options["recipe"]),
    }
    plain: State = {key: value for key, value in options.items() if key != "limits"} | own
    return TrainingData(
        Cells(**state["observed"]),
        Cells(**state["fixed"]),
        Settings(**plain),
        state["kept"],
    )


def form_state(layout: Layout) -> State:
    """A structure of the user's own stays an object, since its class is theirs."""
    names = {kind: name for name, kind in STRUCTURES.items()}
    name = names.get(type(layout.structure))
    return {
        "axes": layout.axes,
        "name": layout.name,
        "order": layout.order,
        "structure": {"name": name, "options": shallow(layout.structure)} if name else {"own": layout.structure},
        "exact": shallow(layout.exact),
        "coverage": None if layout.connectivity is None else shallow(layout.connectivity),
    }


def form_from(state: State) -> Layout:
    structure = state["structure"]
    connectivity = state["coverage"]
    return Layout(
        structure["own"] if "own" in structure else STRUCTURES[structure["name"]](**structure["options"]),
        Cells(**state["exact"]),
        None if connectivity is None else Connectivity(**connectivity),
        state["axes"],
        state["name"],
        state.get("order"),
    )
