"""Any result as a table, JSON, a figure or a file."""
