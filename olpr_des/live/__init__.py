"""A policy driven one event at a time, outside a simulation."""
