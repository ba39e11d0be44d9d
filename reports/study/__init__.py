"""What `study` returns: its findings, its table and its figure. `rankstage.solver.study` computes them."""
