"""One file for each model, under the literature's name."""
