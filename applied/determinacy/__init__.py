"""Which cells or directions the data leave open, at the rank of a fit."""
