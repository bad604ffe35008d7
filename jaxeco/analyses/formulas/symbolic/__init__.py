"""Exact algebra with the parameters as symbols: the model, its ring, proofs of signs and short forms."""
