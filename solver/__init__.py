"""Operators, structures, the stage engines, Algorithm 1, the refit and self-tuning."""
