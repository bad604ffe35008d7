"""How equilibria, cycles and long-run behaviour change with parameters."""
