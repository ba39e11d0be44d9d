"""Cells, operators, structures, the problem and low-rank matrices: what the other rooms work on."""
