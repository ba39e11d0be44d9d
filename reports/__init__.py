"""Experiments, the claims ledger and the report."""
