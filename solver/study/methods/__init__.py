"""The methods that the paper sets Algorithm 1 apart from, so that a study can run them on the same draws."""
