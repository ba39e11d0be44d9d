"""From a problem to a matrix. `dispatch.py` is the way in, and `interface/` says what the rest is made of."""
