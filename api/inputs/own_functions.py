"""The functions of her own that a user gives to `study`, each with a check of what it returns."""

from __future__ import annotations

import uuid
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rankstage.inputs.arrays import as_numbers
from rankstage.inputs.drawn import Drawn
from rankstage.solver.problem.errors import InputError
from rankstage.solver.problem.lowrank import Array
from rankstage.solver.problem.problem import Problem
from rankstage.solver.study.instances import Instance
from rankstage.solver.study.methods.catalog import METHODS
from rankstage.solver.study.methods.interface import Estimate, Method, MethodError
from rankstage.solver.study.methods.unconstrained import decompose
from rankstage.solver.study.noise import NOISE_MODELS, NoiseModel

_LONGEST_CAUSE = 200  # characters


@dataclass(frozen=True)
class OwnMethod(Method):
    function: Callable[[Any, float], Any]
    token: str = field(default_factory=lambda: uuid.uuid4().hex)
    told = "δ"
    is_users = True

    @property
    def key(self) -> str:
        """A new one for each study, since nothing shows that a function is still the same."""
        return self.token

    def estimate(self, instance: Instance, stages: int, choice: float | None) -> Estimate:
        drawn = Drawn.of(instance)
        try:
            returned = self.function(drawn.data, drawn.delta)
        except Exception as error:  # the other methods' results are kept
            cause = " ".join(str(error).split())[:_LONGEST_CAUSE]
            raise MethodError(f"raised {type(error).__name__}{f': {cause}' if cause else ''}") from None
        problem = instance.problem
        return Estimate(decompose(_as_matrix(returned, problem) / problem.unit))


def _as_matrix(returned: Any, problem: Problem) -> Array:
    if not hasattr(returned, "shape") and not isinstance(returned, list | tuple):
        raise MethodError(f"returned a {type(returned).__name__}, and not a matrix")
    try:
        matrix = as_numbers(returned.toarray() if hasattr(returned, "toarray") else returned, "its entries")
    except InputError:
        raise MethodError("returned something that is not an array of numbers") from None
    if matrix.shape == problem.data_shape:
        matrix = problem.structure.embed(matrix)
    if matrix.shape != problem.shape:
        raise MethodError(f"returned the shape {matrix.shape}, and not {problem.data_shape}")
    if not np.isfinite(matrix).all():
        raise MethodError("returned inf or NaN")
    if not problem.is_complex and matrix.imag.any():
        raise MethodError("returned a complex matrix for real data")
    return matrix if problem.is_complex else matrix.real


def as_methods(methods: Any) -> dict[str, Method]:
    """Return each by its label. A list may hold functions too, which are labelled with their names."""
    if methods is None:
        return {}
    if isinstance(methods, Mapping):
        pairs = [(str(label), method) for label, method in methods.items()]
    else:
        listed = list(methods) if isinstance(methods, list | tuple | set | np.ndarray) else [methods]
        pairs = [(name_of(method), method) for method in listed]
    if len(dict(pairs)) < len(pairs):
        raise InputError("two methods have one name; give a dict from labels to methods")
    return {label: _as_method(method) for label, method in pairs}


def _as_method(method: Any) -> Method:
    if callable(method):
        return OwnMethod(method)
    if isinstance(method, str) and method.lower() in METHODS:
        return METHODS[method.lower()]
    raise InputError(f"a method is one of {', '.join(METHODS)}, or a function f(data, delta); not {method!r}")


def name_of(given: Any) -> str:
    return str(getattr(given, "__name__", type(given).__name__) if callable(given) else given)


@dataclass(frozen=True)
class OwnNoise:
    function: Callable[[np.random.Generator, int], Any]

    def __call__(self, random: np.random.Generator, count: int) -> Array:
        noise = as_numbers(self.function(random, count), "the values of noise_model")
        if noise.shape != (count,):
            raise InputError(f"noise_model returned the shape {noise.shape}, but there are {count} measurements")
        if not (np.isfinite(noise).all() and noise.any()):
            raise InputError("noise_model returned inf, NaN or only zeros, which give no direction")
        return noise


def as_noise_model(model: Any) -> NoiseModel:
    if callable(model):
        return OwnNoise(model)
    if isinstance(model, str) and model.lower() in NOISE_MODELS:
        return model.lower()
    raise InputError(f"noise_model is one of {', '.join(NOISE_MODELS)}, or a function f(rng, m); not {model!r}")
