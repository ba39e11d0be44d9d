"""Held-out observations, the candidates that are tried on them, and the choice among those."""
