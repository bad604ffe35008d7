"""R0 and invasion numbers, the bifurcation where R0 is one, and the final size of an epidemic."""
