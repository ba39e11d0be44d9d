"""Which models are tried, and in what order: paths, fallbacks and settling. `catalog.py` lists self-tuning's."""
