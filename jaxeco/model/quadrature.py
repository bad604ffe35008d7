"""Quadrature states: integrals along a run as further states, whose error is controlled like any other."""

import dataclasses
from collections.abc import Mapping

import sympy
from sympy import Expr

from jaxeco.model.base import Model
from jaxeco.model.names import initial_name
from jaxeco.model.symbolic import SymbolicModel

INTEGRAL = "∫"
"""Begins the name of a quadrature state. Model text cannot declare such a name, so it clashes with none."""


def with_integrals(model: Model, integrands: Mapping[str, Expr]) -> Model:
    """The model with a signed state for each integral, starting from zero."""
    if not integrands or not isinstance(model, SymbolicModel):
        return model
    system = dataclasses.replace(
        model.system,
        states=(*model.states, *integrands),
        written_rates=(*model.system.written_rates, *integrands.values()),
        signed=(*model.signed, *integrands),
        definitions=(*model.system.definitions, *((initial_name(name), sympy.S.Zero) for name in integrands)),
    )
    return dataclasses.replace(model, system=system)
