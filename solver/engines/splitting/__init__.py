"""The parts of ADMM, which the dense engine and the test of feasibility share."""
