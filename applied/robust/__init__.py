"""Recovery with gross errors among the observations, around any estimator."""
