"""Linear programs over orders, and the base classes of price policies."""
