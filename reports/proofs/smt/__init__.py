"""Proofs for every dimension: z3 checks the scalar steps, and textbook facts tie the scalars to matrices."""
