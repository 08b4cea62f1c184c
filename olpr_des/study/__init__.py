"""Replications, sweeps and tuning: planning them, running them and saving them."""
