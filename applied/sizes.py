"""The sizes at which the practitioner's half tries another model, method or check.

Those of a single solve are in `rankstage.solver.engines.plan`. Sizes of batches and of samples stay beside their code.
"""

# Which models are tried.
FEW_OBSERVATIONS = 200
"""So few known cells may be exact at a rank before a low δ is reached, and are quick to try in every way."""
STOP_AT_NOISE_FROM_CELLS = 50_000
"""From here the stages' path ends at the noise. With fewer cells, a δ below it is quick to try."""
MOST_EM_CELLS = 30_000_000
"""Of a table for the full covariance, since EM holds some eight copies."""
MOST_EM_FLOPS_A_CELL = 4000
"""Of one step of EM, for each known cell: some ten sweeps of biased ALS."""
CHEAP_EM_FLOPS = 1e9
"""A step of so many flops in all is always affordable. It takes a fifth of a second."""
LARGEST_PPCA_WORKSPACE = 30_000_000
"""Numbers that probabilistic PCA or biased ALS may hold for the small systems of its lines."""
MOST_JACOBIAN_ENTRIES = 20_000_000
"""For an exact fit by Gauss-Newton steps: the observations times the rank."""
MOST_WIDE_START_ENTRIES = 10_000_000
"""For a wide start, whose steps take many more products: the observations times its width."""
SHORT_LINE = 2
"""Cells for each component. A line with so few can run off, or settle in a wrong place."""
MOST_PLAIN_RANK = 10
"""That self-tuning seeks by wide starts, one for each rank."""
MOST_POLES = 24
"""Past this order, the fit of a series' poles takes longer than all its stages."""
MOST_TIMED_COLUMNS = 500
"""Of a table whose rows are times, for each column to be tried as a series."""
MOST_DETERMINANT_VARIABLES = 1000
"""For the maximum-determinant completion, each Newton step of which takes some 100 dense products."""
QUICK_DETERMINANT_VARIABLES = 300
"""Up to here the maximum determinant is tried against all but an exact fit."""
MOST_FACTOR_MODEL_VARIABLES = 2000
"""Low rank plus a diagonal has full rank, and so dense factors."""
MOST_DISTANCE_POINTS = 2000
"""A matrix of distances has full rank too."""
CHEAP_HOLDING_VARIABLES = 200
"""Up to here even an error within the tolerance, in a cell that is held, is worth a dense solve."""
MOST_RELATION_CELLS = 30_000_000
"""Of a table whose exact relations are sought."""
MOST_RELATION_FLOPS = 2e9
"""Of that search."""

# How the nearest matrix and the maximum determinant are found.
SINGLE_NEWTON_FROM_VARIABLES = 150
"""Below, single precision saves nothing."""
TRACKED_FROM_VARIABLES = 400
"""A smaller matrix is decomposed as soon as its few negative eigenpairs are followed."""
QUICK_CHOLESKY_CELLS = 600
"""Known cells, past which conjugate gradients are faster than a Cholesky factor."""
MOST_CHOLESKY_CELLS = 2500
"""Up to here that factor takes over where conjugate gradients fail."""

# How errors are measured.
MANY_FOLDS_UP_TO_ENTRIES = 50_000
"""Past this two folds have to do."""
ONE_INTERVAL_FIT_PAST_CELLS = 250_000
"""Observations, past which one repeated fit may have to do for the intervals."""
MOST_GAPS_FOR_ASCENT = 120
"""In the search for a correlation's valid range, each step factorises a matrix of this size."""
MOST_GAPS_FOR_LINES = 3000
"""With more gaps than for the ascent, up to so many are each moved along a line."""
MOST_LEVELS_FOR_A_TWIN = 64
"""Of a state, for a distant one with the same measurements to be sought. That takes up to 600 decompositions."""
MOST_WEAK_LINK_WORK = 5e6
"""For weak links to be sought: the cells times the coordinates of the shorter factor."""
