"""The rates at which SBML reactions change their species."""

from collections import defaultdict
from typing import Any

import sympy
from sympy import Expr

from jaxeco.errors import InputError
from jaxeco.formats import operations as op
from jaxeco.formats.draft import Placed, abridged, error_context
from jaxeco.formats.sbml.math_reader import MathReader, number, place_of
from jaxeco.formats.sbml.quantities import Quantities, local_parameters, references
from jaxeco.model import expressions as ex


class Reactions:
    """`speeds` holds each kinetic law, `parameters` their local ones, and `terms` those of each species."""

    def __init__(self, model: Any, quantities: Quantities, mathematics: MathReader) -> None:
        self._model, self._quantities, self._mathematics = model, quantities, mathematics
        self.speeds: dict[str, Placed] = {}
        self.parameters: dict[str, Placed] = {}
        self.terms: dict[str, list[Expr]] = defaultdict(list)
        self._idle: list[str] = []
        for count, reaction in enumerate(model.getListOfReactions(), start=1):
            name = reaction.getId() or f"reaction{count}"
            with error_context(place := place_of(reaction, f"reaction {name}")):
                self._read(reaction, name, place)
        if self._idle and not self.speeds and not quantities.rules:
            raise InputError(
                "No reaction has a kinetic law, so the file is a map with no equations. Add them."
            )

    def notes(self) -> list[str]:
        return [f"With no kinetic law, these reactions do nothing: {abridged(self._idle)}."] * bool(
            self._idle
        )

    def _read(self, reaction: Any, name: str, place: str) -> None:
        if reaction.isSetFast() and reaction.getFast():
            raise InputError("Fast reactions are not supported. Set fast to false, and give it a high rate.")
        law = reaction.getKineticLaw()
        if law is None or not law.isSetMath():
            self._idle.append(name)
            return
        speed = self._mathematics.read(law.getMath(), self._locals(law, name))
        self.speeds[name] = Placed(speed, place)
        for is_used_up, reference in references(reaction):
            species = self._quantities.species.get(reference.getSpecies())
            if species is None:
                raise InputError(f"'{reference.getSpecies()}' takes part but is no species. Declare it.")
            if not species.getBoundaryCondition():
                term = self._term(species, self._stoichiometry(reference), speed)
                self.terms[species.getId()].append(ex.negative_of(term) if is_used_up else term)

    def _locals(self, law: Any, reaction: str) -> dict[str, Expr]:
        symbols = {}
        for local in local_parameters(law):
            name = self._quantities.local_name(reaction, local.getId())
            if not local.isSetValue():
                raise InputError(f"The local parameter {local.getId()} has no value. Give it one.")
            self.parameters[name] = Placed(number(local.getValue()), place_of(local, f"parameter {name}"))
            symbols[local.getId()] = ex.symbol(name)
        return symbols

    def _stoichiometry(self, reference: Any) -> Expr:
        if reference.getLevel() > 2:
            if reference.isSetId():
                return self._quantities.names[reference.getId()]
            if not reference.isSetStoichiometry():
                raise InputError(f"The stoichiometry of {reference.getSpecies()} is not set. Give it.")
        if reference.isSetStoichiometryMath() and reference.getStoichiometryMath().isSetMath():
            return self._mathematics.read(reference.getStoichiometryMath().getMath())
        return number(reference.getStoichiometry()) / sympy.Integer(reference.getDenominator() or 1)

    def _term(self, species: Any, stoichiometry: Expr, speed: Expr) -> Expr:
        name, quantities = species.getId(), self._quantities
        if species.getConstant() or name in quantities.rules:
            raise InputError(
                f"It changes {name}, which is constant or has a rule. Make {name} a boundary species."
            )
        factor = species.getConversionFactor() or self._model.getConversionFactor()
        conversion = self._mathematics.named(factor) if factor else op.ONE
        size = op.ONE if name in quantities.amounts else quantities.divisor(name)
        return _per(ex.product_of(conversion, stoichiometry, speed), size)


def _per(term: Expr, size: Expr) -> Expr:
    """Most kinetic laws have the size as a factor, which then cancels."""
    factors = ex.factors(term)
    if size not in factors:
        return op.divide(term, size)
    factors.remove(size)
    return ex.product_of(*factors)
