"""Formulas as the analysis section of a paper."""
