"""Scales of data that a few wild values do not move."""
