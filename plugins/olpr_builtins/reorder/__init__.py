"""The built-in reorder rules."""
