"""Today's plan: which open orders to confirm, at what prices to sell, and what to buy."""
