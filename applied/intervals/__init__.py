"""An interval for each cell of any estimator's answer, by split conformal prediction."""
