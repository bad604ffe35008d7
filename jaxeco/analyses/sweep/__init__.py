"""`sweep`: a run in every cell of a grid."""
