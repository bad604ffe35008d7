"""R0 with its F and V and its routes, invasion numbers, the bifurcation at one, and the final size."""

from collections.abc import Iterable, Iterator

import sympy
from sympy import Expr

from jaxeco.analyses.formulas.parts import (
    Bifurcation,
    EquilibriumFormula,
    FinalSize,
    Inequality,
    Locus,
    NextGeneration,
    Number,
    Route,
    Threshold,
)
from jaxeco.analyses.formulas.result import Formulas
from jaxeco.analyses.formulas.symbolic.glossary import needed, subscripted
from jaxeco.analyses.formulas.symbolic.minors import Minors
from jaxeco.display.typeset.document import (
    Block,
    Bullets,
    Display,
    Glyph,
    Line,
    Math,
    Matrix,
    Paragraph,
    comma_list,
)
from jaxeco.model import expressions as ex
from jaxeco.model.infection import contact_lines
from jaxeco.model.names import initial_name
from jaxeco.model.printing import exact_text

ZERO, ONE = sympy.S.Zero, sympy.S.One
RADIUS = Math(Glyph("F V^-1", "F V^{-1}"))


class Definitions:
    """Each named part is defined once, where it is first used."""

    def __init__(self, found: Formulas) -> None:
        self.meanings, self.seen = found.parts, set[Expr]()

    def new(self, expressions: Iterable[Expr]) -> list[Math]:
        names = needed(expressions, self.meanings, self.seen)
        return [Math(n, "=", self.meanings[n]) for n in names if not isinstance(self.meanings[n], Minors)]

    def where(self, expressions: Iterable[Expr]) -> list[Block]:
        lines = self.new(expressions)
        return [Paragraph("where"), Display(lines)] if lines else []

    def stated(self, name: Expr) -> list[Block]:
        *parts, whole = self.new([name]) or [Math(name, "=", self.meanings[name])]
        return [Display([whole]), Paragraph("where"), Display(parts)] if parts else [Display([whole])]


def listed(names: Iterable[str]) -> list:
    return comma_list(Math(ex.symbol(name)) for name in names)


def r0_name(found: Formulas, label: str = "") -> Expr:
    entry = next((entry for entry in found.equilibria if entry.label == label), None)
    if entry and entry.threshold:
        return entry.threshold.name
    several = sum(bool(entry.reproduction) for entry in found.equilibria) > 1
    return ex.symbol(subscripted(found.r0_stem, label) if several and label else found.r0_stem)


def _gains(gains: dict[str, Expr]) -> list:
    pairs = ((Math(rate), Math(ex.symbol(name))) for name, rate in gains.items() if rate != 0)
    return [part for rate, name in pairs for part in ("; ", rate, " into ", name)][1:] or ["none"]


def reproduction(found: Formulas, parts: Definitions) -> Iterator[Block]:
    yield Paragraph(
        "It is the spectral radius of ", RADIUS, ". New infections are ", *_gains(found.new_infections), "."
    )
    places: list[tuple[EquilibriumFormula | Locus, list]]
    places = [(entry, ["At ", Math(ex.symbol(entry.label))]) for entry in found.equilibria]
    places += [(locus, ["At each point of the disease-free continuum"]) for locus in found.continua]
    for owner, where in places:
        if not (owner.threshold or owner.reproduction):
            continue
        if owner.threshold and not owner.threshold.numbers:
            yield Paragraph(*where, " nobody can be infected, and the number is zero.")
        elif owner.threshold:
            yield Paragraph(
                *where, ", in the order ", Math(sympy.Tuple(*map(ex.symbol, owner.threshold.classes))), ":"
            )
            yield from _threshold(owner.threshold, parts)
            yield from _hypotheses(found, owner.threshold, is_isolated=isinstance(owner, EquilibriumFormula))
        elif owner.reproduction:
            yield from _generation(
                [*where, ":"], owner.reproduction, r0_name(found, getattr(owner, "label", ""))
            )
        if owner.by_contact:
            yield from _by_contact(found, owner.by_contact, parts)


def _by_contact(found: Formulas, other: Threshold, parts: Definitions) -> Iterator[Block]:
    yield Paragraph(
        "By contact, only gains that involve an uninfected state are new, so shedding is a transition:"
    )
    yield from _threshold(other, parts)
    lines = "; ".join(
        f"new infections {n} = {exact_text(rate)}" for n, rate in contact_lines(found.model.system)
    )
    yield Paragraph(f"Both numbers pass 1 together. To make this one the model's own, add: {lines}")


def _threshold(found: Threshold, parts: Definitions, with_matrices: bool = True) -> Iterator[Block]:
    F, V = ex.symbol("F"), ex.symbol("V")
    if with_matrices and len(found.F) == 1:
        yield Display([Math(F, "=", found.F[0][0], ",", V, "=", found.V[0][0])])
    elif with_matrices:
        yield from (Matrix(Math(F), found.F), Matrix(Math(V), found.V))
    yield from parts.where(entry for row in found.F + found.V for entry in row if with_matrices)
    if len(found.numbers) > 1 and found.has_formula:
        yield Paragraph(
            "Each strain has its own number, and ", Math(found.name, "=", parts.meanings[found.name]), "."
        )
        parts.seen.add(found.name)
    for number in found.numbers:
        yield from [Paragraph("For infections that begin in ", *listed(number.classes), ":")] * (
            len(found.numbers) > 1
        )
        yield from _number(number, parts)


def _number(number: Number, parts: Definitions) -> Iterator[Block]:
    routes = [route for each in number.transmissions for route in each.routes]
    if number.matrix is None:
        named = [route for route in routes if len(routes) > 1]
        yield Paragraph("Then")
        parts.seen |= {route.value for route in named}
        yield from parts.stated(number.name)
        if not named:
            yield from [Paragraph("All new cases are ", *_meaning(routes[0]), ".")] * (
                len(routes[0].paths) > 0 and len(routes[0].paths[0]) > 1
            )
            return
        yield Paragraph("with one term for each route, the new cases that one case causes:")
        yield Bullets([[Math(r.value, "=", parts.meanings[r.value]), ", ", *_meaning(r), "."] for r in named])
        yield from parts.where(parts.meanings[route.value] for route in named)
        return
    names = [each.name for each in number.transmissions]
    parts.seen.update(names)
    if number.below_one:
        yield Paragraph(Math(number.name), " has no closed form. It is the spectral radius of")
        yield Matrix(Math(ex.symbol("K")), number.matrix)
        minors = comma_list(Math(need.greater) for need in number.below_one)
        yield Paragraph(
            "It is below 1 just where ",
            *minors,
            ", the leading principal minors of the identity less this matrix, are positive.",
        )
    else:
        yield Paragraph("Then")
        yield from parts.stated(number.name)
    yield Paragraph("Each part counts the new cases of one kind that a case of one kind causes:")
    yield Bullets(
        [
            [
                Math(t.name, "=", parts.meanings[t.name]),
                ": in ",
                *listed(t.into),
                " by one that begins in ",
                *listed(t.start),
                ", while in ",
                *listed(r.source for r in t.routes),
                ".",
            ]
            for t in number.transmissions
        ]
    )
    yield from parts.where(parts.meanings[name] for name in names)


def _meaning(route: Route) -> list:
    ways = [
        Math(*[part for name in path for part in (Glyph(" -> ", r" \to "), ex.symbol(name))][1:])
        for path in route.paths
        if len(path) > 1
    ]
    is_direct = len(ways) < len(route.paths)
    reached = [", reached " + "directly or " * is_direct + "by ", *comma_list(ways, " or ")] if ways else []
    return ["caused while in ", Math(ex.symbol(route.source)), *reached]


def _needs(needs: list[Inequality]) -> list:
    return comma_list(
        Math(n.lesser, "<", n.greater) if n.greater.is_Number else Math(n.greater, ">", n.lesser)
        for n in needs
    )


def _hypotheses(found: Formulas, own: Threshold, is_isolated: bool) -> Iterator[Block]:
    needs = [*own.provided, *own.leaving, *(need for need in found.shares if need not in found.assumed)]
    line: list = ["The hypotheses of van den Driessche and Watmough (2002) hold"]
    line += [" where ", *_needs(needs)] if needs else []
    line += [": F has no negative entry, and V is a non-singular M-matrix. So a rare infection dies out if "]
    line += [Math(own.name, "<", ONE), " and grows if ", Math(own.name, ">", ONE), "."]
    yield Paragraph(
        *line, " What the uninfected classes need is among the conditions of stability below." * is_isolated
    )


def _generation(where: Line, generation: NextGeneration, name: Expr) -> Iterator[Block]:
    yield Paragraph(*where)
    F, V = ex.symbol("F"), ex.symbol("V")
    radius = Math(name, "=", generation.radius)
    if len(generation.F) == 1:
        yield Display([Math(F, "=", generation.F[0][0], ",", V, "=", generation.V[0][0], ",", *radius.parts)])
    else:
        yield from (Matrix(Math(F), generation.F), Matrix(Math(V), generation.V), Display([radius]))
    if generation.provided:
        needs = [Math(need.greater, ">=", need.lesser) for need in generation.provided]
        yield Paragraph("This needs ", *comma_list(needs), ", so that the matrix has no negative entry.")


def invasions(entry: EquilibriumFormula, parts: Definitions) -> Iterator[Block]:
    if entry.strains:
        yield Paragraph(
            "The absent infection can invade where its invasion number ",
            Math(entry.strains.name),
            " is above 1.",
        )
        yield from _threshold(entry.strains, parts, with_matrices=False)
    for each in entry.invasions:
        yield Paragraph(
            Math(ex.symbol(each.state)),
            " can invade where its invasion number ",
            Math(each.value),
            " is above 1.",
        )
        yield from parts.where([each.value])


def bifurcation(entry: EquilibriumFormula, found: Bifurcation, parts: Definitions) -> Iterator[Block]:
    a, level = found.name, Math(found.number, "=", ONE)
    yield Paragraph(
        "At ",
        Math(ex.symbol(entry.label)),
        " and ",
        level,
        ", with both null vectors of the Jacobian scaled to 1 in ",
        Math(ex.symbol(found.pivot)),
        ", the coefficient of Castillo-Chavez and Song (2004) is",
    )
    yield from parts.stated(a)
    line: list
    backward = ["backward: an unstable endemic equilibrium exists just below ", level]
    forward = ["forward: a stable endemic equilibrium appears just above ", level]
    if found.sign:
        line = [
            f"It is always {'positive' if found.sign > 0 else 'negative'}, so the bifurcation is ",
            *(backward if found.sign > 0 else forward),
            ".",
        ]
    else:
        line = [
            "Where ",
            Math(a, ">", ZERO),
            " the bifurcation is ",
            *backward,
            ". Where ",
            Math(a, "<", ZERO),
            " it is forward.",
        ]
    yield Paragraph(*line, " This holds where the other eigenvalues have negative real parts.")
    if found.at_values:
        name, value, number = found.at_values
        yield Paragraph(
            "With the model's other values, ",
            level,
            " at ",
            Math(name, "=", sympy.Float(f"{value:.5g}")),
            ". There ",
            Math(a, "=", sympy.Float(f"{number:.4g}")),
            f", so it is {'backward' if number > 0 else 'forward'}.",
        )


def final_size(found: FinalSize, parts: Definitions) -> Iterator[Block]:
    lines = []
    for name, exposure in found.exposures.items():
        ratio = ex.product_of(ex.symbol(initial_name(name)), ex.power_of(found.ends[name], -1))
        lines.append(Math(sympy.log(ratio, evaluate=False), "=", exposure))
    lines += [Math(found.ends[name], "=", value) for name, value in found.outcomes.items()]
    yield Paragraph("When the epidemic is over the infected classes are empty, and the others satisfy")
    yield Display(lines)
    if named := parts.new([*found.exposures.values(), *found.outcomes.values()]):
        yield from (
            Paragraph("where the time spent in each class, by all who pass through it, is"),
            Display(named),
        )
    if found.totals:
        totals = comma_list(Math(name, "=", value) for name, value in found.totals.items())
        caveat = (
            ""
            if found.is_exact
            else " The total changes during the epidemic, but is held at its first value here. "
            "So this is an approximation, which is good if few die."
        )
        yield Paragraph("Here ", *totals, ".", caveat)
