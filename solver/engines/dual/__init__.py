"""The paper's own solver: a semi-proximal ADMM on the two duals of Section 5."""
