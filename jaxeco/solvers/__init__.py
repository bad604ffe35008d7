"""Numerical methods that know nothing of the analyses: differential equations, roots and linear systems."""
