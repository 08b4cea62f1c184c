"""Order and delivery logs, from the bytes of a file to typed lines."""
