"""From a scenario to sample paths: the orders and deliveries that every policy meets."""
