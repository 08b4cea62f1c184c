"""Algorithm 7 of the paper, and its parts."""
