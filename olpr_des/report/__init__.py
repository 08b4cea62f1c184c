"""Results as documents, for a terminal, a page, a figure or a table."""
