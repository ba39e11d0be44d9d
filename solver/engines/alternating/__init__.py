"""Alternating regressions on a large sparse table, whose rows and columns have closed forms."""
