"""Algorithm 1, its schedule and its tie-break."""
