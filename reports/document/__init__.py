"""The whole report: its sections in order, and its web page."""
