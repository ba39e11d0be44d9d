"""Algorithm 1 on a known X̄, with each stage measured and set beside what the theory says of it."""
