"""The hooks, and the loading of what implements them."""
