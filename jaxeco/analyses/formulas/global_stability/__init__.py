"""Proofs that an equilibrium attracts every positive start, and evidence where there is none."""
