"""The models that self-tuning tries beside the paper's stages.

To add one, write its file, with a function that gives the paths that suit a problem, and name that function here.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

from rankstage.solver.estimators.autoregression import autoregression_paths
from rankstage.solver.estimators.biased_als import biased_als_paths
from rankstage.solver.estimators.gaussian_paths import gaussian_paths
from rankstage.solver.problem.problem import Problem
from rankstage.solver.selection.paths import Path

Models = Sequence[Callable[[Problem], list[Path]]]

TABLE_MODELS: Models = (gaussian_paths, biased_als_paths)
SERIES_MODELS: Models = (autoregression_paths,)
