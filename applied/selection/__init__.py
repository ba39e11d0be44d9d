"""Choosing among estimators on held-out observations. Nothing here knows a model by name."""
