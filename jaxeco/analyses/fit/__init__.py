"""Estimate parameters from time series."""
