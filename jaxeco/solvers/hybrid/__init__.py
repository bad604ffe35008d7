"""A model as a hybrid system: smooth flow between pulses, switches and extinctions.

`solver.HybridSolver` and `controller.StepSizeController` carry these events through `diffeqsolve` and through
the loops of `sweep`, so that they have one meaning everywhere.
"""
