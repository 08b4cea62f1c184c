"""Finding the keys that read a log, from its headers and its values."""
