"""`simulate`: one run in time."""
