"""Recovering a user's matrix with no knobs. `dispatch.py` is the way in, and `interface/` says what it is made of."""
