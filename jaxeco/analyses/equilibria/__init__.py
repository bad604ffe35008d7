"""Equilibria, their stability, and R0."""
