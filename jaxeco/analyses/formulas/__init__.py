"""Formulas in the parameters: equilibria, stability, R0 and bounds."""
