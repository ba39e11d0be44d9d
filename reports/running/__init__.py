"""Spreading runs over processes or a cluster, and keeping the finished ones."""
