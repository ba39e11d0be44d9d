"""Algorithm 1 in `algorithm1.py`, and the parts of its loop."""
