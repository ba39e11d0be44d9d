"""What made an answer, as plain data and in plain words."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

# The names that code outside their own files asks for.
MULTI_STAGE = "multi-stage"
LEAST_SQUARES = "least squares"
FACTOR_MODEL = "factor model"
MAX_DETERMINANT = "maximum determinant"
AVERAGE = "average"
AUTOREGRESSION = "autoregression"
ROWS_FROM_TIME = "rows_from_time"
"""A parameter: how many empty rows of a table were filled from the rows around them."""

_PREPROCESSING = {
    "mirrored": "taken as symmetric",
    "squared": "squared",
    "square_roots": "in square roots",
    "centered": "centred",
    "scaled": "scaled",
    "transposed": "transposed",
}


@dataclass(frozen=True)
class Model:
    """The model that made the numbers of a `Result`. `str` of it describes it in words.

    Attributes:
        name: Such as "Gaussian mixture". Algorithm 1's own output is "multi-stage".
        parameters: Its hyperparameters by name, and a true value for each step of preprocessing.
        parts: The models that it is made of, or that it started from.
    """

    name: str
    words: str = field(repr=False)
    parameters: dict[str, Any] = field(default_factory=dict)
    parts: tuple[Model, ...] = ()
    refit: str = field(default="", repr=False)
    """The string that releases have promised for `Result.refit`, where that is not the name."""

    def __str__(self) -> str:
        steps = [words for step, words in _PREPROCESSING.items() if self.parameters.get(step)]
        return f"{self.words} (data {', '.join(steps)})" if steps else self.words

    @property
    def rank(self) -> int | None:
        """Of its low-rank part, without column means or a diagonal. None for a model of full rank."""
        if "rank" in self.parameters:
            return int(self.parameters["rank"])
        return self.parts[0].rank if self.parts else None

    def includes(self, name: str) -> bool:
        return self.name == name or any(part.includes(name) for part in self.parts)

    def with_parameters(self, **parameters: Any) -> Model:
        return replace(self, parameters=self.parameters | parameters)


def refit_of(model: Model) -> str:
    """The string that `Result.refit` gives for this model."""
    return model.refit or model.name
