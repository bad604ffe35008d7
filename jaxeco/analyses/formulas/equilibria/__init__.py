"""Each family of equilibria: its coordinates, when it exists, when it is stable, and its R0."""
