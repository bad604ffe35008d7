"""Equilibria as papers derive them: in named parts, and through one polynomial."""
