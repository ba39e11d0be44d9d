"""The method, in five rooms under `recovery.py`. docs/architecture.md gives their order."""
