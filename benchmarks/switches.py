"""Each variant, rule and tuned constant of self-tuning, with the switch that turns it off and a problem that needs it.

`mechanisms.py` measures the switches on real data, and `tests/applied/test_mechanisms.py` holds each to its problem.
"""

import math
import warnings
from collections.abc import Callable
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from unittest.mock import patch

import generated as g
import numpy as np

from rankstage import RecoveryWarning, recover
from rankstage.applied.estimators import autoregression
from rankstage.applied.estimators.conditionals import GappyTable
from rankstage.applied.selection.policy import POLICY
from rankstage.applied.strategies import gaussian_paths
from rankstage.solver.stages.stage_solver import StageSolver


@dataclass(frozen=True)
class Mechanism:
    name: str
    off: dict
    """The values that names under `rankstage.applied` are given to turn it off."""
    problem: Callable
    buys: str = "error"
    """The key of `measure` that is higher on the `problem` without it."""
    corpus: str | None = "tables"
    """The part of the development half that it can touch: "tables", "sparse" or "series"."""
    draws: int = 3

    def cases(self):
        return [self.problem(np.random.default_rng(seed)) for seed in range(self.draws)]

    @contextmanager
    def switched_off(self):
        with ExitStack() as stack:
            for name, value in self.off.items():
                stack.enter_context(patch(f"rankstage.applied.{name}", value))
            yield


def measure(cases):
    """Means over the `cases`. Work is counted and not timed, so that every run gives the same figures."""
    records = [_measure_one(case) for case in cases]
    means = {key: np.mean([record[key] for record in records]) for key in records[0]}
    return means | {"error": math.sqrt(means["error"])}


@contextmanager
def _counting_iterations():
    """Yields a list that sums to the iterations of all stages, E-steps and autoregressive rounds."""
    counts = []

    def counted(owner, name, count=lambda result: 1):
        original = getattr(owner, name)

        def run(*arguments, **options):
            result = original(*arguments, **options)
            counts.append(count(result))
            return result

        return patch.object(owner, name, run)

    stages = counted(StageSolver, "solve", lambda stage: stage.solution.iterations)
    with stages, counted(GappyTable, "condition"), counted(autoregression, "refill"):
        yield counts


def _measure_one(case):
    with warnings.catch_warnings(), _counting_iterations() as iterations:
        warnings.simplefilter("ignore", RecoveryWarning)
        result = recover(case.data, **case.options)
        errors = np.where(np.isnan(case.data), result.estimate - case.truth, np.nan)
    optimism = np.sqrt(np.nanmean(errors**2)) / (result.held_out_error or np.nan)
    return {
        "error": np.nanmean((errors * case.weights) ** 2),
        "rank": result.rank,
        "trials": len(result.tuning.trials) if result.tuning else 0,
        "iterations": sum(iterations),
        "held out": result.tuning.held_out if result.tuning else 0,
        "optimism": optimism,
        "outliers": 0 if result.outliers is None else result.outliers.nnz,
    }


def _policy(**changes):
    return {"selection.policy.POLICY": replace(POLICY, **changes)}


def _without(variant):
    return {
        "strategies.gaussian_paths.VARIANTS": tuple(each for each in gaussian_paths.VARIANTS if each is not variant)
    }


def _in(module, **values):
    return {f"{module}.{name}": value for name, value in values.items()}


def _always(value):
    return lambda *arguments: value


def _no_points(path, validation):
    return iter(())


class _Scattered:
    of = staticmethod(_always(None))


def _no_candidates(problem, schedule, budget):
    return np.zeros(problem.operator.size, dtype=bool)


_PATHS = "strategies.gaussian_paths"
_EM = "estimators.gaussian_em"
_MIXTURE = "estimators.gaussian_mixture"
_ALS = "estimators.biased_als"
_AR = "estimators.autoregression"
_GAPS = "strategies.spectral_gaps"
_STAGES = "strategies.stage_path"
_SCREENING = "robust.screening"

SEARCH = (
    Mechanism("A path ends when it gains under 1%", _policy(least_gain=-1), g.gaussian_rows, "trials"),
    Mechanism("A path is followed across a plateau", _policy(plateau_points=0), g.uneven_ratings, corpus="sparse"),
    Mechanism("A path ends when it cannot catch up", _policy(contender=math.inf), g.smooth_spectra, "trials"),
    Mechanism("The standard-error rule", _policy(standard_errors=0), g.noisy_low_rank, "rank"),
    Mechanism("Its limit of 2%", _policy(most_forgone=1e9), g.growing_seasons, corpus="series"),
    Mechanism("Averaging", _in("selection.search", _add_average=_always(None)), g.ratings),
    Mechanism("The largest residuals count linearly", _in("selection.scores", _SQUARED_SHARE=1.0), g.wild_rows),
    Mechanism("Several folds for small data", _in("selection.splits", _MOST_FOLDS=1), g.three_clusters),
    Mechanism(
        "A sample of a tall table's rows",
        _in("selection.splits", _ENOUGH_CELLS=10**12),
        g.tall_table,
        "held out",
        draws=1,
    ),
    Mechanism("Held-out runs", _in("selection.patterns", runs=_always(None)), g.drifting_seasons, "optimism", "series"),
    Mechanism("Transplanted gaps", _in("selection.splits", TableGaps=_Scattered), g.walks_with_tails, "optimism"),
    Mechanism(
        "Held-out cells count as the gaps do",
        _in("selection.table_gaps", _rake=lambda margins: np.ones(len(margins[0][1]))),
        g.walks_in_a_triangle,
        "optimism",
    ),
    Mechanism("Exact relations", _in("dispatch", with_relations=_always(None)), g.missing_totals, corpus=None),
)
GAUSSIAN = (
    Mechanism("The full covariance", _in(_PATHS, VARIANTS=()), g.skewed_sizes, corpus=None),
    Mechanism("Student's tails", _without(gaussian_paths.with_heavy_tails), g.wild_rows),
    Mechanism("Square roots of columns", _without(gaussian_paths.in_square_roots), g.skewed_sizes),
    Mechanism("One scale for the roots of counts", _in(_PATHS, _ALIKE=0), g.counts),
    Mechanism("The other orientation", _without(gaussian_paths.in_other_orientation), g.smooth_both_ways),
    Mechanism("A panel's units as draws", _without(gaussian_paths.with_units_as_draws), g.late_falls, corpus=None),
    Mechanism("Four steps of EM at each ridge", _in(_EM, _STEPS=2), g.close_columns),
    Mechanism("Mixtures of 3", _in(_PATHS, _COMPONENTS=(8,)), g.three_clusters),
    Mechanism("Mixtures of 8", _in(_PATHS, _COMPONENTS=(3,)), g.eight_clusters),
    Mechanism("No mixture of too few rows", _in(_PATHS, _ROWS_A_COMPONENT=0), g.wild_rows, "iterations"),
    Mechanism("k-means starts a mixture", _in(_MIXTURE, _K_MEANS_STEPS=0), g.eight_clusters),
    Mechanism("Three steps for a mixture", _in(_MIXTURE, _STEPS=1), g.eight_clusters),
    Mechanism("Rows are shared out by heavy tails", _in(_MIXTURE, _TAILS=1e9), g.clusters_with_wild_rows),
)
BIASED_ALS = (
    Mechanism("Biased ALS", _in("strategies.biased_als_paths", FACTORS=10**9), g.few_ratings, corpus="sparse"),
    Mechanism("A ridge on the biases", _in(_ALS, _BIAS_RIDGE=1e-3), g.few_ratings, corpus="sparse"),
    Mechanism("Five sweeps at each ridge", _in(_ALS, _SWEEPS=1), g.biased_ratings, corpus="sparse"),
)
AUTOREGRESSION = (
    Mechanism("The autoregression", _in("strategies.catalog", SERIES_MODELS=()), g.short_memory, corpus=None),
    Mechanism("Square roots of a series", _in(_AR, _GROWTH=math.inf), g.growing_seasons, corpus="series"),
    Mechanism("The mean of three orders", _in(_AR, _AVERAGED=1), g.long_seasons, corpus="series"),
    Mechanism("A short order is tried too", _in(_AR, _SHORT_ORDER=750), g.growing_seasons, corpus="series"),
    Mechanism("A ridge on the coefficients", _in(_AR, _RIDGE=0), g.seasons, corpus="series"),
    Mechanism("Three rounds at each order", _in(_AR, _ROUNDS=1), g.seasons, corpus="series"),
    Mechanism(
        "Four samples for each coefficient", _in(_AR, _SAMPLES_A_COEFFICIENT=1), g.short_memory, "iterations", "series"
    ),
)
STAGES = (
    Mechanism("The stages", _in(_STAGES, **{"StagePath.points": _no_points}), g.scarce_low_rank),
    Mechanism("They need a gap in the spectrum", _in(_GAPS, _SCARCE=2), g.gaussian_rows, "trials"),
    Mechanism(
        "The gap has to be competitive",
        _in(_GAPS, **{"_SeriesSpectrum.leeway": math.inf}),
        g.seasons,
        "iterations",
        "series",
    ),
    Mechanism("A narrow gap gets PPCA alone", _in(_GAPS, _WIDE_GAP=0), g.noisy_low_rank, "trials"),
    Mechanism("Scarce data get the stages anyway", _in(_GAPS, _SCARCE=0), g.crowded_low_rank, corpus="sparse"),
    Mechanism("δ stops at the noise", _in(_STAGES, _IN_THE_NOISE=0), g.sinusoids, "iterations", "series"),
    Mechanism("So do very few", _in("dispatch", FEW_OBSERVATIONS=0), g.tiny_low_rank, corpus=None, draws=12),
    Mechanism("Other standardisations", _in(_GAPS, **{"IfLowRank.refine": _always(())}), g.low_rank_with_weak_columns),
    Mechanism("PPCA after the stages", _in(_STAGES, is_affordable=_always(False)), g.scarce_and_noisy, corpus=None),
    Mechanism(
        "A fit that interpolates wins", _in(_STAGES, _interpolates=_always(False)), g.tiny_exact, corpus=None, draws=12
    ),
    Mechanism("Gauss-Newton", _in("strategies.exact_table", fit_exactly=_always(None)), g.exact_low_rank, corpus=None),
)
SYMMETRIC = (
    Mechanism(
        "The squares of distances",
        _in("strategies.distances", MOST_DISTANCE_POINTS=0),
        g.distances,
        corpus=None,
        draws=1,
    ),
    Mechanism("The factor model", _in(_STAGES, can_add_diagonal=_always(False)), g.factor_correlations, corpus=None),
    Mechanism(
        "The maximum determinant", _in("dispatch", MOST_DETERMINANT_VARIABLES=0), g.chain_correlations, corpus=None
    ),
    Mechanism(
        "The scale of each variable's noise",
        _in("transforms.correlation_scale", _REWEIGHTINGS=0),
        g.covariances_with_even_noise,
        corpus=None,
    ),
)
OUTLIERS = (
    Mechanism(
        "The stages mark the first outliers",
        _in(_SCREENING, possible_outliers=_no_candidates),
        g.gross_errors,
        corpus=None,
    ),
    Mechanism("Three rounds of screening", _in(_SCREENING, _ROUNDS=1), g.heavy_tails_without_errors, corpus=None),
    Mechanism(
        "Heavy tails are let back in", _in(_SCREENING, _HEAVY_TAILS=1), g.heavy_tails_without_errors, corpus=None
    ),
    Mechanism("A rough row may err more", _in(_SCREENING, _LONG_ROW=10**9), g.heavy_tails_without_errors, corpus=None),
    Mechanism("So may a rough stretch", _in(_SCREENING, _STRETCH=1000), g.bursts_without_errors, "outliers", None),
    Mechanism(
        "Only the worst around goes",
        _in(_SCREENING, **{"_Screening._is_worst_around": _always(True)}),
        g.heavy_tails_without_errors,
        corpus=None,
    ),
)
MECHANISMS = (*SEARCH, *GAUSSIAN, *BIASED_ALS, *AUTOREGRESSION, *STAGES, *SYMMETRIC, *OUTLIERS)
