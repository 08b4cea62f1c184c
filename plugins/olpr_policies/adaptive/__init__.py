"""The `adaptive` policy, for a long steady stream of orders about which nothing is known."""
