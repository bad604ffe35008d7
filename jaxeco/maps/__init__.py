"""Scans and sweeps: what is computed in each cell of a grid."""
