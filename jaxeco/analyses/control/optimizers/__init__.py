"""The optimisers of a control problem on one mesh."""
