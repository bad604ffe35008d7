"""`analyze`: every analysis that applies, as one document."""
