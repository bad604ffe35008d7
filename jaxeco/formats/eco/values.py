"""The parameters, definitions and initial values of a model that is being read."""

from collections.abc import Mapping
from functools import cache, cached_property

from jaxeco.formats.eco.data import is_plain_number
from jaxeco.formats.eco.entries import Given
from jaxeco.formats.eco.formula import parse_formula
from jaxeco.formats.eco.instantiation import Instantiator
from jaxeco.formats.eco.scope import Scope
from jaxeco.formats.eco.validation import Located, constant_value
from jaxeco.model.groups import Family

LARGE_MATRIX = 1_000
"""With more entries, a matrix is kept out of SymPy: its numbers are floats, and its formulas are inlined."""


class Values:
    """They stay text until the scenario and the settings have had their say."""

    def __init__(self, scope: Scope, given: dict[str, Given]) -> None:
        self.scope, self.typed, self.given = scope, given, dict(given)
        self.general = cache(lambda text: parse_formula(text, scope))
        self._large = [
            family
            for name, family in scope.families.items()
            if family.size > LARGE_MATRIX and len(family.axes) > 1 and name not in scope.states
        ]
        self._plain = Instantiator(scope)
        self.check(given)

    def check(self, entries: Mapping[str, Given]) -> None:
        """Read each formula once, also one that is overridden later."""
        for given in {(id(each.statement), each.text): each for each in entries.values()}.values():
            if not is_plain_number(given.text):
                self.formula_of(given, self._plain)

    def change(self, entries: Mapping[str, Given]) -> None:
        self.given |= entries

    def formula_of(self, given: Given, instance: Instantiator, is_constant: bool = False) -> Located:
        line = given.statement.line
        with line.error_context():
            return Located(instance(self.general(given.text), given.binding), line, is_constant)

    @cached_property
    def numbers(self) -> dict[str, float]:
        """The entries of large matrices that are numbers."""
        found = {}
        for name in (name for family in self._large for name in family.entries):
            given = self.given[name]
            if is_plain_number(given.text):
                found[name] = float(given.text)
            elif not self.general(given.text).free_symbols:
                with given.statement.line.error_context():
                    found[name] = float(constant_value(self.general(given.text)))
        return found

    def arrays(self) -> tuple[tuple[str, tuple[float, ...]], ...]:
        return tuple(
            (family.name, tuple(self.numbers.get(name, 0.0) for name in family.entries))
            for family in self._large
            if any(name in self.numbers for name in family.entries)
        )

    @cached_property
    def _inlined(self) -> dict[str, Given]:
        entries = (name for family in self._large for name in family.entries)
        return {name: self.given[name] for name in entries if name not in self.numbers}

    def instantiator(self) -> Instantiator:
        def is_stored(family: Family, positions: list[int]) -> bool:
            entries = [family.entries[position] for position in positions]
            if family in self._large:
                return all(name in self.numbers for name in entries)
            return all(name in self.given and self._is_number(self.given[name]) for name in entries)

        inlined = {name: (self.general(given.text), given.binding) for name, given in self._inlined.items()}
        return Instantiator(self.scope, is_stored, inlined)

    def located(self, instance: Instantiator) -> dict[str, Located]:
        """All but the entries of large matrices."""
        return {
            name: self.formula_of(given, instance, given.statement.kind in ("initial", "control"))
            for name, given in self.given.items()
            if name not in self.numbers and name not in self._inlined
        }

    def redefined(self) -> frozenset[str]:
        """The names that are numbers now but not in the text, or the reverse."""
        return frozenset(
            name
            for name, given in self.given.items()
            if given is not self.typed.get(name)
            and self._is_number(given) != (name in self.typed and self._is_number(self.typed[name]))
        )

    def _is_number(self, given: Given) -> bool:
        return is_plain_number(given.text) or not self.formula_of(given, self._plain).formula.free_symbols
