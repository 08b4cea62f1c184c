"""Errors, limits, names and files: what every layer needs."""
