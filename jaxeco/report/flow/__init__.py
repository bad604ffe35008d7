"""The flow diagram of a model: its arrows, their layout, and the figure."""
