"""One file for each model, under the literature's name. `catalog.py` lists those that self-tuning tries."""
