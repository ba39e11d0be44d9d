"""Methods that need no stages: the nearest matrix, the maximum determinant, an exact table and a weighted state."""
