"""What follows the stages: least squares, the posterior and rounding."""
