"""How much each parameter matters to an output."""
