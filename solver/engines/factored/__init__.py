"""The factored engine: an augmented Lagrangian in low-rank factors, with a dual certificate."""
