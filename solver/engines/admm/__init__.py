"""The dense engine: ADMM between a spectral step and exact projections."""
