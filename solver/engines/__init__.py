"""The solvers of one convex stage, and the choice between them."""
