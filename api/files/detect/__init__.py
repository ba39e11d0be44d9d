"""Which cells of a grid are the table, by lists of named rules."""
