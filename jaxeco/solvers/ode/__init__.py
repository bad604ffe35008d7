"""Diffrax solvers of ordinary differential equations. Each works in a plain `diffeqsolve`."""
