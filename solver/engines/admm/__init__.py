"""ADMM on a dense matrix: `engine.py` solves a stage, and the test of feasibility shares its splitting."""
