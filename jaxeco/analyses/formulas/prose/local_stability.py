"""A theorem on the local stability of each equilibrium, and a table of them all."""

from collections.abc import Iterator

import sympy

from jaxeco.analyses.formulas.parts import EquilibriumFormula, Inequality, Linearisation
from jaxeco.analyses.formulas.prose.conditions import Conditions
from jaxeco.analyses.formulas.prose.next_generation import by_label, invasions, listed
from jaxeco.analyses.formulas.result import Formulas
from jaxeco.analyses.formulas.symbolic.minors import Minors
from jaxeco.display.typeset.document import (
    Block,
    CaptionedTable,
    Cite,
    Display,
    Inline,
    Line,
    Math,
    Matrix,
    Paragraph,
    Ref,
    Theorem,
    comma_list,
    run_on,
)
from jaxeco.display.typeset.line_breaking import fitted
from jaxeco.model import expressions as ex

MOST_NAMED_ENTRIES = 6
"""A Jacobian that needs more would bury its proof, and goes to the appendix."""
MOST_PRESENT_LISTED = 5
SUMMARY = Ref("summary")


def local_theorem(label: str) -> Ref:
    return Ref(f"local {label}")


class LocalStability:
    """`appendix` is filled as the theorems are written."""

    def __init__(self, found: Formulas, conditions: Conditions) -> None:
        self.found, self.conditions, self.parts = found, conditions, conditions.parts
        self.is_reduced = any(value is not None for _, value in found.totals)
        self.appendix: list[Matrix] = []

    def blocks(self) -> Iterator[Block]:
        for entry in by_label(self.found):
            label, stability = Math(ex.symbol(entry.label)), entry.stability
            if stability is None or stability.linearisation is None:
                why = "was not derived" if stability is None else "is undecided: the rates have no derivative"
                self.conditions.briefly[f"stable {entry.label}"] = [
                    "undecided" if stability else "not derived"
                ]
                yield Paragraph("The stability of ", label, f" {why}.")
                continue
            statement = self._statement(entry, stability.conditions, stability.is_neutral)
            proof = [*self._jacobian(entry, stability.linearisation), *_spectrum(stability.linearisation)]
            proof = run_on(proof, *_conclusion(stability.linearisation, stability.conditions))
            yield Theorem(statement, proof, ["Stability of ", label], local_theorem(entry.label).key)
            yield from invasions(entry, self.parts)
        if len(self.found.equilibria) > 1:
            yield from (Paragraph(SUMMARY, " gathers these conditions."), self._summary())

    def _statement(
        self, entry: EquilibriumFormula, needs: list[Inequality] | None, is_neutral: bool
    ) -> list[Block]:
        key, briefly = f"stable {entry.label}", self.conditions.briefly
        start: list[Inline] = ["With each conserved total fixed, "] * self.is_reduced
        start += [Math(ex.symbol(entry.label))]
        wherever = " wherever it exists" * bool(entry.existence)
        if needs is None:
            briefly[key] = ["never"]
            return [Paragraph(*start, f" is unstable{wherever}.")]
        verdict = "marginal" if is_neutral else "locally asymptotically stable"
        marginal = "Marginal means that the greatest real part of an eigenvalue is zero. " * is_neutral
        if not needs:
            briefly[key] = ["marginal" if is_neutral else "if it exists" if entry.existence else "always"]
            return [Paragraph(*start, f" is {verdict}{wherever}. {marginal}".rstrip())]
        exists = ", where it exists," * bool(entry.existence)
        blocks = self.conditions.stated([*start, f"{exists} is {verdict} if"], needs, key)
        briefly[key] = [*["marginal if "] * is_neutral, *briefly[key]]
        reverse = "one of these inequalities" if len(needs) > 1 else "this inequality"
        end: list[Inline] = [f"{marginal}It is unstable if {reverse} is reversed."]
        linear = entry.stability and entry.stability.linearisation
        used = {name for need in needs for name in need.margin.free_symbols}
        if linear and (own := [Math(name) for name in linear.coefficients if name in used]):
            end += [" The proof defines ", *comma_list(own), "."]
        return run_on(blocks, *end)

    def _jacobian(self, entry: EquilibriumFormula, linear: Linearisation) -> Iterator[Block]:
        if not linear.jacobian:
            yield Paragraph("The totals fix every state.")
            return
        if self.is_reduced and linear.states:
            order = Math(sympy.Tuple(*map(ex.symbol, linear.states)))
            yield Paragraph("With each total fixed, the states that remain are ", order, ".")
        elif self.is_reduced:
            yield Paragraph("With each total fixed, its last state follows from the others.")
        matrix = Matrix(Math(ex.symbol("J"), sympy.Tuple(ex.symbol(entry.label))), linear.jacobian)
        *_, named = fitted([matrix])
        if isinstance(named, Display) and len(named.formulas) > MOST_NAMED_ENTRIES:
            self.appendix.append(matrix)
            yield Paragraph("The Jacobian ", matrix.name, " is in the appendix.")
        else:
            yield from (Paragraph("The Jacobian is"), matrix)
            yield from self.parts.where(cell for row in linear.jacobian for cell in row)
        yield from self.parts.where(
            [*linear.eigenvalues, *linear.polynomials]
            + [value for value in linear.coefficients.values() if not isinstance(value, Minors)],
            "Here",
        )

    def _summary(self) -> CaptionedTable:
        briefly = self.conditions.briefly
        rows: list[list[Line]] = [
            [
                [Math(ex.symbol(e.label))],
                _present(e),
                briefly[f"exists {e.label}"],
                briefly[f"stable {e.label}"],
            ]
            for e in by_label(self.found)
        ]
        header = [["Equilibrium"], ["Present"], ["Exists"], ["Locally stable"]]
        caption = ["Where each equilibrium exists, and where it is then stable."]
        return CaptionedTable(caption, header, rows, SUMMARY.key)


def _present(entry: EquilibriumFormula) -> Line:
    names = [Math(ex.symbol(name)) for name in entry.present]
    if len(names) > MOST_PRESENT_LISTED:
        return ["all" if len(names) == len(entry.states) else f"{len(names)} of {len(entry.states)} states"]
    return comma_list(names, ", ") if names else ["none"]


def _conclusion(linear: Linearisation, needs: list[Inequality] | None) -> Line:
    if needs is None:
        return ["At least one eigenvalue has a positive real part."]
    if linear.polynomials:
        end = "reduces to the stated conditions." if needs else "then leaves no condition to impose."
        form = "in the form of Liénard and Chipart " * any(each.determinants for each in linear.minors)
        return [f"The Routh–Hurwitz criterion {form}", Cite("gantmacher1959"), f" {end}"]
    return ["The result follows from the signs of the real parts."]


def _spectrum(linear: Linearisation) -> Iterator[Block]:
    if linear.by_threshold:
        yield Paragraph(
            "The block of ",
            *listed(linear.by_threshold),
            " is stable just where its reproduction number is below 1 ",
            Cite("vandendriessche2002"),
            ".",
        )
    for block in linear.compartmental:
        yield Paragraph(
            "The block of ", *listed(block), " is stable: it only moves members about and loses some."
        )
    items: list[str | Math] = [*map(Math, linear.eigenvalues), *["the roots of"] * bool(linear.polynomials)]
    if not items:
        return
    other = "other " * bool(linear.by_threshold or linear.compartmental)
    start = (
        f"The {other}eigenvalue is "
        if len(items) == len(linear.eigenvalues) == 1
        else f"The {other}eigenvalues are "
    )
    yield Paragraph(start, *comma_list(items), "" if linear.polynomials else ".")
    if linear.polynomials:
        named = [
            Math(n, "=", v) for n, v in linear.coefficients.items() if v != 0 and not isinstance(v, Minors)
        ]
        yield Display([*(Math(polynomial, "=", sympy.S.Zero) for polynomial in linear.polynomials), *named])
    for each in linear.minors:
        first, last = Math(each.coefficients[0]), Math(each.coefficients[-1])
        line: list[str | Math] = [
            "The coefficients ",
            first,
            " to ",
            last,
            f" are the sums of the principal minors of order 1 to {len(each.states)}",
        ]
        line += [" of minus the block of ", *listed(each.states), "."]
        if each.determinants:
            orders = comma_list(map(str, each.determinants.values()))
            line += [
                " The Hurwitz determinants of this polynomial of orders ",
                *orders,
                " are ",
                *comma_list(map(Math, each.determinants)),
                ".",
            ]
        yield Paragraph(*line)
