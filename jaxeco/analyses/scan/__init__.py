"""`scan`: the equilibria in every cell of a grid."""
