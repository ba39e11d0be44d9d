"""The two provers: z3 in `smt/`, and Coq in `coq/`. A new theorem is proved in Coq only."""
