"""Fitted models of a table's rows, which fill rows that they have not seen."""
