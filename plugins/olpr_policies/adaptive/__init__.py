"""The default policy: prices steered by feedback from the stock."""
