"""SBML."""
