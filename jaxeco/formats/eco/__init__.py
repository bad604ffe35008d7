"""Model text."""
