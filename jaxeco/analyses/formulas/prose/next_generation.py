"""R0 with its F and V and its routes, and invasion numbers."""

from collections.abc import Iterable, Iterator

import sympy
from sympy import Expr

from jaxeco.analyses.formulas.parts import (
    EquilibriumFormula,
    Inequality,
    Locus,
    NextGeneration,
    Number,
    Route,
    Threshold,
)
from jaxeco.analyses.formulas.prose.definitions import Definitions, in_natural_order
from jaxeco.analyses.formulas.result import Formulas
from jaxeco.analyses.formulas.symbolic.glossary import subscripted
from jaxeco.display.typeset.document import (
    Block,
    Bullets,
    Cite,
    Display,
    Glyph,
    Line,
    Math,
    Matrix,
    Paragraph,
    Ref,
    Theorem,
    comma_list,
    run_on,
)
from jaxeco.display.typeset.line_breaking import fits_a_sentence
from jaxeco.model import expressions as ex
from jaxeco.model.infection import contact_lines
from jaxeco.model.printing import exact_text

ZERO, ONE = sympy.S.Zero, sympy.S.One
MOST_EXPLAINED = 6
RADIUS = Math(Glyph("F V^-1", "F V^{-1}"))


def listed(names: Iterable[str]) -> list:
    return comma_list(Math(ex.symbol(name)) for name in names)


def by_label(found: Formulas) -> list[EquilibriumFormula]:
    return sorted(found.equilibria, key=lambda entry: in_natural_order(entry.label))


def r0_name(found: Formulas, label: str = "") -> Expr:
    entry = next((entry for entry in found.equilibria if entry.label == label), None)
    if entry and entry.threshold:
        return entry.threshold.name
    several = sum(bool(entry.reproduction) for entry in found.equilibria) > 1
    return ex.symbol(subscripted(found.r0_stem, label) if several and label else found.r0_stem)


def _gains(found: Formulas) -> Iterator[Block]:
    start: Line = [
        "The basic reproduction number is the spectral radius of the next-generation matrix ",
        RADIUS,
        " ",
        Cite("diekmann1990", "vandendriessche2002"),
        ". ",
    ]
    gains = {name: Math(rate) for name, rate in found.new_infections.items() if rate != 0}
    if not gains:
        yield Paragraph(*start, "There are no new infections.")
        return
    rates: list[Math] = list(gains.values())
    start = [*start, "New infections enter ", *listed(gains), " at the rate" + "s" * (len(gains) > 1)]
    if all(map(fits_a_sentence, rates)):
        yield Paragraph(*start, " ", *comma_list(rates), ".")
    else:
        yield from (Paragraph(*start), Display(rates))


def r0_theorem(label: str) -> Ref:
    return Ref(f"reproduction {label}")


def reproduction(found: Formulas, parts: Definitions) -> Iterator[Block]:
    owners: list[EquilibriumFormula | Locus] = [*by_label(found), *found.continua]
    if not (owners := [owner for owner in owners if owner.threshold or owner.reproduction]):
        return
    yield from _gains(found)
    for owner in owners:
        label = getattr(owner, "label", "")
        place: Line = [Math(ex.symbol(label))] if label else ["each point of the disease-free continuum"]
        if owner.threshold and not owner.threshold.numbers:
            yield Paragraph("At ", *place, " nobody can be infected, and the number is zero.")
        elif owner.threshold:
            yield _theorem(found, owner.threshold, place, parts, r0_theorem(label).key)
        elif owner.reproduction:
            yield from _generation(["At ", *place, ":"], owner.reproduction, r0_name(found, label))
        if owner.by_contact:
            yield from _by_contact(found, owner.by_contact, parts)


def _theorem(found: Formulas, own: Threshold, place: Line, parts: Definitions, key: str) -> Theorem:
    needs = [*own.provided, *own.leaving, *(need for need in found.shares if need not in found.assumed)]
    statement = list(_threshold(own, parts, ["At ", *place, " the reproduction number is"]))
    start: Line = ["Provided that ", *_needs(needs), ", a"] if needs else ["A"]
    verdict: Line = [" rare infection there dies out if ", Math(own.name, "<", ONE)]
    statement = run_on(statement, *start, *verdict, ", and grows if ", Math(own.name, ">", ONE), ".")
    statement += parts.where((need.margin for need in needs), "Here")
    F, V = Math(ex.symbol("F")), Math(ex.symbol("V"))
    proof = [
        Paragraph("The linearised new infections and transitions of ", *listed(own.classes), " are"),
        *_matrices(own, parts),
        Paragraph(
            F,
            " has no negative entry, and ",
            V,
            " is a non-singular M-matrix. So ",
            Math(Glyph("F - V", "F - V")),
            " is stable just where the spectral radius of ",
            RADIUS,
            " is below 1 ",
            Cite("vandendriessche2002"),
            ".",
        ),
    ]
    return Theorem(statement, proof, ["Reproduction number"], key)


def _by_contact(found: Formulas, other: Threshold, parts: Definitions) -> Iterator[Block]:
    yield Paragraph(
        "By contact, only gains that involve an uninfected state are new, so shedding is a transition:"
    )
    yield from _matrices(other, parts)
    yield from _threshold(other, parts, ["The number is then"])
    lines = "; ".join(
        f"new infections {n} = {exact_text(rate)}" for n, rate in contact_lines(found.model.system)
    )
    yield Paragraph(f"Both numbers pass 1 together. To make this one the model's own, add: {lines}")


def _matrices(found: Threshold, parts: Definitions) -> Iterator[Block]:
    F, V = ex.symbol("F"), ex.symbol("V")
    if len(found.F) == 1:
        yield Display([Math(F, "=", found.F[0][0], ",", V, "=", found.V[0][0])])
    else:
        yield from (Matrix(Math(F), found.F), Matrix(Math(V), found.V))
    yield from parts.where(entry for row in found.F + found.V for entry in row)


def _threshold(found: Threshold, parts: Definitions, start: Line) -> Iterator[Block]:
    if len(found.numbers) == 1:
        yield from _number(found.numbers[0], parts, start)
        return
    whole: Line = [", ", Math(found.name, "=", parts.meanings[found.name])] if found.has_formula else []
    yield Paragraph(*start, " the greatest of those of the strains", *whole, ".")
    parts.seen.add(found.name)
    for number in found.numbers:
        yield from _number(
            number, parts, ["For infections that begin in ", *listed(number.classes), " it is"]
        )


def _number(number: Number, parts: Definitions, start: Line) -> Iterator[Block]:
    routes = [route for each in number.transmissions for route in each.routes]
    if number.matrix is None:
        named = [route for route in routes if len(routes) > 1]
        yield Paragraph(*start)
        parts.seen |= {route.value for route in named}
        yield from parts.stated(number.name)
        if not named:
            is_indirect = len(routes[0].paths) > 0 and len(routes[0].paths[0]) > 1
            yield from [Paragraph("All new cases are ", *_meaning(routes[0]), ".")] * is_indirect
            return
        yield from _itemised("The terms are", {r.value: _meaning(r) for r in named}, parts)
        return
    names = [each.name for each in number.transmissions]
    parts.seen.update(names)
    if number.below_one:
        yield Paragraph(*start, " the spectral radius ", Math(number.name), ", which has no closed form, of")
        yield Matrix(Math(ex.symbol("K")), number.matrix)
        minors = comma_list(Math(need.greater) for need in number.below_one)
        yield Paragraph(
            "It is below 1 just where ",
            *minors,
            ", the leading principal minors of the identity less this matrix, are positive.",
        )
    else:
        yield Paragraph(*start)
        yield from parts.stated(number.name)
    meanings = {
        t.name: [
            "in ",
            *listed(t.into),
            " from a case that begins in ",
            *listed(t.start),
            ", while it is in ",
            *listed(r.source for r in t.routes),
        ]
        for t in number.transmissions
    }
    yield from _itemised("Its parts are", meanings, parts)


def _itemised(start: str, meanings: dict[Expr, list], parts: Definitions) -> Iterator[Block]:
    yield from (Paragraph(start), Display([Math(name, "=", parts.meanings[name]) for name in meanings]))
    where = parts.where(parts.meanings[name] for name in meanings)
    start = "They count the new cases that one case gives"
    if len(meanings) > MOST_EXPLAINED:
        name, words = list(meanings.items())[1]
        yield from run_on(where, f"{start}. For example, ", Math(name), " counts those ", *words, ".")
    else:
        yield from run_on(where, f"{start}:")
        yield Bullets([[Math(name), ", those ", *words, "."] for name, words in meanings.items()])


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
        start = ["The absent infection can invade where its invasion number is above 1. That number is"]
        yield from _threshold(entry.strains, parts, start)
    for each in entry.invasions:
        yield Paragraph(
            Math(ex.symbol(each.state)),
            " can invade ",
            Math(ex.symbol(entry.label)),
            " where its invasion number ",
            Math(each.value),
            " is above 1.",
        )
        yield from parts.where([each.value], "Here")
