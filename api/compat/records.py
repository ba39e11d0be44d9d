"""`Result.tuning`, in the records that it has had since pickles of format 3."""

from __future__ import annotations

from dataclasses import dataclass, field

from rankstage.applied.interface.estimator import Selection
from rankstage.applied.interface.model import AVERAGE, FACTOR_MODEL, MULTI_STAGE, Model, refit_of


@dataclass(frozen=True)
class Treatment:
    centered: bool = False
    scaled: bool = False
    factor_model: bool = False
    rooted: bool = False
    transposed: bool = False
    heavy_tails: bool = False


@dataclass(frozen=True)
class Recipe:
    """Any model by position. `Result.model` says the same by name."""

    level: float
    """The relative δ, the ridge, or one over the order."""
    stages: int
    refit: str
    rank: int
    treatment: Treatment
    clusters: int = 1
    """The components of a mixture, or the autoregressions that are averaged."""
    parts: tuple[Recipe, ...] = ()
    """Those that a blend is the mean of."""

    @property
    def members(self) -> tuple[Recipe, ...]:
        return self.parts or (self,)

    @property
    def width(self) -> int:
        """The rank, with one for the means of the columns and two for a diagonal."""
        if self.parts:
            return max(part.width for part in self.parts) + 1
        means = 1 if self.treatment.centered and self.stages else 0
        return self.rank + means + (2 if self.treatment.factor_model else 0)


@dataclass(frozen=True)
class Trial:
    recipe: Recipe
    error: float
    """The root mean square error on the held-out observations, in the user's units."""
    score: float
    """That error with every column on one scale, relative to guessing without a model."""
    name: str = field(default="", compare=False)
    """Of its model; empty in a pickle of an earlier release."""

    @property
    def named_score(self) -> tuple[str, float]:
        family = MULTI_STAGE if self.recipe.refit == "none" else self.recipe.refit
        return self.name or family, self.score


@dataclass(frozen=True)
class Tuning:
    """What self-tuning chose, and everything that it tried."""

    chosen: Trial
    trials: tuple[Trial, ...]
    held_out: int
    """How many observations were held out."""


def tuning_of(selection: Selection, side: int) -> Tuning:
    """`side` is the rank of a model of full rank."""
    chosen, *trials = (
        Trial(_recipe_of(trial.model, side), trial.error, trial.score, trial.model.name)
        for trial in (selection.chosen, *selection.trials)
    )
    return Tuning(chosen, tuple(trials), selection.held_out)


def _recipe_of(model: Model, side: int) -> Recipe:
    if model.name == AVERAGE:
        parts = tuple(_recipe_of(part, side) for part in model.parts)
        first = parts[0]
        return Recipe(first.level, first.stages, refit_of(model), first.rank, first.treatment, first.clusters, parts)
    own = model.parameters
    level = own.get("relative_delta", own.get("ridge", 0.0))
    if own.get("order"):
        level = 1 / own["order"]
    treatment = Treatment(
        centered=own.get("centered", False),
        scaled=own.get("scaled", False),
        factor_model=model.name == FACTOR_MODEL,
        rooted=own.get("square_roots", False),
        transposed=own.get("transposed", False),
        heavy_tails="degrees_of_freedom" in own,
    )
    clusters = own.get("components", own.get("averaged", 1))
    return Recipe(level, own.get("stages", 0), refit_of(model), own.get("rank", side), treatment, clusters)
