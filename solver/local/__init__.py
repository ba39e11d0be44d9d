"""The problem linearised at a matrix of known rank: what the data determine there, and how well."""
