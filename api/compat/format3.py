"""Today's estimators and models, for the recipes and settings in pickles of format 3 and before."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from rankstage.applied.dispatch import Recovery
from rankstage.applied.estimators.autoregression import Autoregression
from rankstage.applied.estimators.biased_als import standardized_als
from rankstage.applied.estimators.least_squares import Refit
from rankstage.applied.estimators.max_determinant import MaxDeterminant
from rankstage.applied.estimators.multi_stage import GivenRadius, MultiStage, RelativeRadius
from rankstage.applied.estimators.probabilistic_pca import ProbabilisticPCA
from rankstage.applied.interface.estimator import Estimator
from rankstage.applied.interface.model import FACTOR_MODEL, LEAST_SQUARES, MAX_DETERMINANT, MULTI_STAGE, Model
from rankstage.applied.options import Options, Repeat, resolve_mode
from rankstage.applied.selection.averaging import Average, average_model
from rankstage.applied.strategies.gaussian_paths import GaussianVariant
from rankstage.applied.strategies.stage_path import Preprocessing
from rankstage.applied.transforms.pipeline import Transformed, pipeline
from rankstage.applied.transforms.square_root import SquareRootSeries
from rankstage.compat.records import Recipe, Tuning
from rankstage.solver.stages.schedule import Schedule

# For each string of `Result.refit`: the model's name, and its words.
_MODELS = {
    "none": (MULTI_STAGE, "the paper's multi-stage relaxation"),
    "least squares": (LEAST_SQUARES, "least squares"),
    "posterior": ("probabilistic PCA", "probabilistic PCA"),
    "gaussian": ("Gaussian", "a Gaussian with a full covariance"),
    "offsets": ("biased ALS", "a bias for each row and each column, plus any shrunk factors"),
    "autoregression": ("autoregression", "an autoregression"),
    "maximum determinant": (MAX_DETERMINANT, "the completion of maximum determinant"),
}


def estimator_from(settings: dict[str, Any], schedule: Schedule, recipe: Recipe | None, observations: int) -> Estimator:
    """What the stored `Settings` would have fitted again."""
    delta = None if settings["delta"] is None else GivenRadius(settings["delta"])
    mode = resolve_mode(delta, settings["rank"], settings["refit"], schedule.stages)
    found_anew = recipe is None or (recipe.refit == LEAST_SQUARES and not recipe.level)  # an exact fit
    if recipe is not None and not found_anew:
        mode = Repeat(_estimator_of(recipe, schedule))
    return Recovery(Options(mode, schedule, settings["keep_observed"])).for_any_size(observations)


def _estimator_of(recipe: Recipe, schedule: Schedule) -> Estimator:
    treatment = recipe.treatment
    if recipe.parts:
        return Average(tuple(_estimator_of(part, schedule) for part in recipe.parts))
    if recipe.refit == MAX_DETERMINANT:
        return MaxDeterminant()
    if recipe.refit == "gaussian":
        variant = GaussianVariant(treatment.scaled, treatment.transposed, treatment.rooted, treatment.heavy_tails)
        return variant.estimator(recipe.level, recipe.clusters)
    if recipe.refit == "offsets":
        return standardized_als(recipe.level, treatment.scaled)
    if recipe.refit == "autoregression":
        autoregression = Autoregression(round(1 / recipe.level), recipe.clusters)
        return Transformed(SquareRootSeries(), autoregression) if treatment.rooted else autoregression
    stages = MultiStage(RelativeRadius(recipe.level), replace(schedule, stages=recipe.stages))
    estimator: Estimator = stages
    if recipe.refit == LEAST_SQUARES:
        estimator = Refit(stages, recipe.rank)
    elif recipe.refit == "posterior":
        estimator = ProbabilisticPCA(recipe.rank, treatment.centered, treatment.scaled, stages)
    return pipeline(Preprocessing(treatment.centered, treatment.scaled, treatment.factor_model).transforms(), estimator)


def model_from(state: dict[str, Any]) -> Model:
    """As far as the stored attributes of a `Result` tell it."""
    tuning: Tuning | None = state["tuning"]
    refit = state["refit"]
    if tuning is None:
        name, words = _MODELS[refit]
        ran_algorithm_1 = state["engine"] in ("admm", "factored")
        if not ran_algorithm_1:
            return Model(name, words, refit=refit)
        parts = () if name == MULTI_STAGE else (Model(*_MODELS["none"], refit="none"),)
        return Model(name, words, {"delta": state["delta"]}, parts, refit)
    model = _model_of(tuning.chosen.recipe)
    if refit == MAX_DETERMINANT and model.name != MAX_DETERMINANT:
        return Model(f"completed {model.name}", f"{model.words}, then completed", model.parameters, (model,), refit)
    return model.with_parameters(delta=state["delta"]) if refit == "none" else model


def _model_of(recipe: Recipe) -> Model:
    if recipe.parts:
        return average_model([_model_of(part) for part in recipe.parts])
    treatment = recipe.treatment
    name, words = _MODELS[recipe.refit]
    parameters: dict[str, Any] = {
        "centered": treatment.centered,
        "scaled": treatment.scaled,
        "square_roots": treatment.rooted,
        "transposed": treatment.transposed,
    }
    if recipe.refit in ("none", LEAST_SQUARES, "posterior"):
        parameters["rank"] = recipe.rank
    if recipe.refit == "gaussian" and recipe.clusters > 1:
        name = "Gaussian mixture"
        words = f"a mixture of {recipe.clusters} Gaussians"
        parameters["components"] = recipe.clusters
    elif treatment.heavy_tails:
        name = "Student-t"
        words = "a Student-t distribution with a full covariance"
    parts: tuple[Model, ...] = ()
    if recipe.stages and name != MULTI_STAGE:
        words += ", started from the paper's stages"
        parts = (Model(*_MODELS["none"], refit="none"),)
    model = Model(name, words, parameters, parts, recipe.refit)
    if treatment.factor_model:
        return Model(FACTOR_MODEL, f"a factor model: a diagonal plus {words}", parameters, (model,), recipe.refit)
    return model
