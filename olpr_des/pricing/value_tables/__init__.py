"""The expected worth of each resource's stock, by time and level, fitted to sampled futures."""
