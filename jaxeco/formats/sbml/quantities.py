"""What each id of an SBML model stands for."""

from collections import Counter
from collections.abc import Collection, Iterator
from typing import Any

from sympy import Expr

from jaxeco.errors import InputError
from jaxeco.formats import operations as op
from jaxeco.formats.draft import error_context, unused_name
from jaxeco.formats.sbml.math_reader import place_of
from jaxeco.model import expressions as ex


class Quantities:
    """A species stands for its concentration unless it says otherwise, as it does in the file's formulas.

    `kept` are the compartments that stay parameters even if their size is one.
    """

    def __init__(self, model: Any, kept: Collection[str]) -> None:
        self.elements = _by_id(_declared(model))
        self.taken = set(self.elements)
        self.rules = _by_target(model.getListOfRules(), "rule", self.elements)
        self.starts = _by_target(model.getListOfInitialAssignments(), "initial assignment", self.elements)
        changes = [
            change for event in model.getListOfEvents() for change in event.getListOfEventAssignments()
        ]
        self.pulsed = {name for change in changes for name in _by_target([change], "event", self.elements)}
        self.species = {species.getId(): species for species in model.getListOfSpecies()}
        self.unit_compartments = [
            compartment.getId()
            for compartment in model.getListOfCompartments()
            if (compartment.getSize() == 1 or not compartment.isSetSize())
            and compartment.getId() not in {*self.rules, *self.starts, *self.pulsed, *kept}
        ]
        self.names = {name: ex.symbol(name) for name in self.elements}
        self.names |= dict.fromkeys(self.unit_compartments, op.ONE)
        self.amounts = {
            name: unused_name(f"{name}_amount", self.taken)
            for name in self.species
            if name not in self.rules and self.is_diluted(name)
        }
        laws = [reaction.getKineticLaw() for reaction in model.getListOfReactions()]
        self._local_counts = Counter(local.getId() for law in laws if law for local in local_parameters(law))

    def place(self, name: str) -> str:
        return place_of(self.elements[name], f"{self.elements[name].getElementName()} {name}")

    def compartment(self, species: str) -> Expr:
        name = self.species[species].getCompartment()
        if name not in self.names:
            with error_context(self.place(species)):
                raise InputError("Its compartment is not declared. Add it to the list of compartments.")
        return self.names[name]

    def divisor(self, name: str) -> Expr:
        """What turns an amount into the value of this id."""
        if name not in self.species or self.species[name].getHasOnlySubstanceUnits():
            return op.ONE
        size = self.compartment(name)
        is_a_point = size != 1 and self.elements[size.name].getSpatialDimensionsAsDouble() == 0
        return op.ONE if is_a_point else size

    def is_diluted(self, name: str) -> bool:
        """Whether it is a concentration in a compartment that may change its size."""
        size = self.divisor(name)
        return size != 1 and (size.name in self.rules or size.name in self.pulsed)

    def local_name(self, reaction: str, name: str) -> str:
        is_unique = self._local_counts[name] == 1 and name not in self.taken
        return unused_name(name if is_unique else f"{reaction}_{name}", self.taken)


def local_parameters(law: Any) -> Any:
    return law.getListOfLocalParameters() if law.getLevel() > 2 else law.getListOfParameters()


def references(reaction: Any) -> Iterator[tuple[bool, Any]]:
    """Each reactant and product, and whether it is used up."""
    yield from ((True, reference) for reference in reaction.getListOfReactants())
    yield from ((False, reference) for reference in reaction.getListOfProducts())


def _declared(model: Any) -> Iterator[Any]:
    yield from (*model.getListOfSpecies(), *model.getListOfParameters(), *model.getListOfCompartments())
    for reaction in model.getListOfReactions():
        yield from [reaction] * reaction.isSetId()
        if model.getLevel() > 2:
            yield from (reference for _, reference in references(reaction) if reference.isSetId())


def _by_id(elements: Iterator[Any]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for element in elements:
        if found.setdefault(element.getId(), element) is not element:
            with error_context(place_of(element, element.getId())):
                raise InputError(f"This id is also on line {found[element.getId()].getLine()}. Rename one.")
    return found


def _by_target(elements: Any, what: str, declared: Collection[str]) -> dict[str, Any]:
    """One with no formula has no effect."""
    found: dict[str, Any] = {}
    for element in (element for element in elements if element.isSetMath()):
        with error_context(place_of(element, what)):
            if element.getElementName() == "algebraicRule":
                raise InputError("Algebraic rules are not supported. Solve it, and write an assignment rule.")
            name = element.getSymbol() if what == "initial assignment" else element.getVariable()
            if name not in declared:
                raise InputError(f"'{name}' is assigned but not declared. Add it as a parameter.")
            if found.setdefault(name, element) is not element:
                raise InputError(f"{name} has a second {what} on line {found[name].getLine()}. Keep one.")
    return found
