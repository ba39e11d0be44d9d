"""What keeps the promises of earlier releases: pickled state, moved modules and old records."""
