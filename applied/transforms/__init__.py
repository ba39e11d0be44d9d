"""Rewritings of a problem that bring it nearer to what a model assumes, each with the way back."""
