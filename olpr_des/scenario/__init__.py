"""The scenario format: finding, reading, changing and validating a file."""
