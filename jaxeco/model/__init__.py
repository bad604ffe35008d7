"""The model as an Equinox module, and what can be read from its equations."""
