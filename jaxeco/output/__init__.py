"""`save`, `plot` and `load_result`: any result as a file or a figure."""
