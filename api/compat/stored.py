"""The pickled state of a `Result` as plain data, so that it does not depend on where our classes live.

Format 1 had no version, and pickled our objects as they were. `old_paths.py` keeps those importable.
Formats 2 and 3 described a model by a recipe, which `format3.py` translates. Format 5 is format 4 with more
estimators and fields, so it needs no translation.
"""

from __future__ import annotations

from dataclasses import asdict

from rankstage.applied.interface.estimator import Budget
from rankstage.applied.interface.model import Model
from rankstage.applied.intervals.training import TrainingData
from rankstage.compat import format3
from rankstage.compat.plain import State, from_plain, schedule_from, shallow, to_plain
from rankstage.compat.records import Recipe, Treatment, Trial, Tuning
from rankstage.inputs.arrays import STRUCTURES
from rankstage.outputs.connectivity import Connectivity
from rankstage.outputs.layout import Layout
from rankstage.solver.problem.cells import Cells
from rankstage.solver.problem.solution import StoppingCriteria

PICKLE_FORMAT = 5


def format_of(state: State, owner: str) -> int:
    version = int(state.get("format_version", 1))
    if version > PICKLE_FORMAT:
        raise ValueError(f"this {owner} was saved in format {version}, which needs a later release of rankstage")
    return version


def model_state(model: Model) -> State:
    return asdict(model)


def model_from(state: State) -> Model:
    own: State = state | {"parts": tuple(map(model_from, state["parts"]))}
    return Model(**own)


def tuning_state(tuning: Tuning | None) -> State | None:
    return None if tuning is None else asdict(tuning)


def tuning_from(state: State | None) -> Tuning | None:
    if state is None:
        return None
    return Tuning(_trial_from(state["chosen"]), tuple(map(_trial_from, state["trials"])), state["held_out"])


def _trial_from(state: State) -> Trial:
    return Trial(_recipe_from(state["recipe"]), state["error"], state["score"], state.get("name", ""))


def _recipe_from(state: State) -> Recipe:
    treatment = Treatment(**state["treatment"])
    parts = tuple(map(_recipe_from, state.get("parts", ())))
    own: State = state | {"treatment": treatment, "parts": parts}
    return Recipe(**own)


def training_state(training: TrainingData | None) -> State | None:
    if training is None:
        return None
    budget = training.budget
    return {
        "observed": shallow(training.observed),
        "fixed": shallow(training.fixed),
        "kept": training.kept,
        "estimator": to_plain(training.estimator),
        "settings": {"limits": shallow(budget.stopping), "engine": budget.engine, "seed": budget.seed},
    }


def training_from(state: State | None) -> TrainingData | None:
    if state is None:
        return None
    observed = Cells(**state["observed"])
    settings = state["settings"]
    if "estimator" in state:
        estimator = from_plain(state["estimator"])
    else:
        recipe = None if settings["recipe"] is None else _recipe_from(settings["recipe"])
        estimator = format3.estimator_from(settings, schedule_from(settings["schedule"]), recipe, len(observed))
    stopping = StoppingCriteria(settings["limits"]["tolerance"], settings["limits"]["max_iterations"])
    budget = Budget(stopping, settings["engine"], settings["seed"])
    return TrainingData(observed, Cells(**state["fixed"]), estimator, budget, state["kept"])


def layout_state(layout: Layout) -> State:
    """A structure of the user's own stays an object, since its class is theirs."""
    names = {kind: name for name, kind in STRUCTURES.items()}
    name = names.get(type(layout.structure))
    return {
        "structure": {"name": name, "options": shallow(layout.structure)} if name else {"own": layout.structure},
        "exact": shallow(layout.exact),
        "coverage": None if layout.connectivity is None else shallow(layout.connectivity),
        "axes": layout.axes,
        "name": layout.name,
        "order": layout.order,
        "levels": layout.levels,
    }


def layout_from(state: State) -> Layout:
    stored = state["structure"]
    structure = stored["own"] if "own" in stored else STRUCTURES[stored["name"]](**stored["options"])
    connectivity = None if state["coverage"] is None else Connectivity(**state["coverage"])
    labels = state["axes"], state["name"], state.get("order")
    return Layout(structure, Cells(**state["exact"]), connectivity, *labels, state.get("levels"))
