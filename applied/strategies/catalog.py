"""The models that self-tuning tries beside the paper's stages.

To add one, write its estimator and a function that gives the paths that suit a problem. Name that function here.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

from rankstage.applied.estimators.autoregression import autoregression_paths
from rankstage.applied.selection.paths import Path
from rankstage.applied.strategies.biased_als_paths import biased_als_paths
from rankstage.applied.strategies.gaussian_paths import gaussian_paths
from rankstage.solver.problem.problem import Problem

Models = Sequence[Callable[[Problem], list[Path]]]

TABLE_MODELS: Models = (gaussian_paths, biased_als_paths)
SERIES_MODELS: Models = (autoregression_paths,)
