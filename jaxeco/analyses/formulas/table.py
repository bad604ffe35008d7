"""Formulas as text, LaTeX, HTML and JSON. In JSON each expression is exact model text."""

import math
from typing import Any

from sympy import Expr

from jaxeco.analyses.formulas.global_record import proof_record, summary_record
from jaxeco.analyses.formulas.parts import Bifurcation, EquilibriumFormula, FinalSize, Locus
from jaxeco.analyses.formulas.prose.sections import assumptions, headed, sections
from jaxeco.analyses.formulas.result import Formulas
from jaxeco.analyses.formulas.symbolic.minors import Minors
from jaxeco.display.presentation import Record
from jaxeco.display.typeset.document import Block, Heading, bullets
from jaxeco.display.typeset.models import equations
from jaxeco.model import expressions as ex
from jaxeco.model.printing import exact_text

LONGEST_TEXT = 60_000
"""In symbols. Longer conditions of stability are given in named form only."""

FILES = {".tex": Formulas.latex, ".html": Formulas.html}


def blocks(found: Formulas) -> list[Block]:
    start = [Heading(1, [found.model.title]), *equations(found.model.system), *assumptions(found)]
    return [*start, *headed({"Not derived": [bullets(found.gaps)] * bool(found.gaps), **sections(found)})]


def record(found: Formulas) -> Record:
    unstarred = {ex.symbol(f"{state}*"): ex.symbol(state) for state in found.model.states}

    def text(value: Any) -> Any:
        return _texts(value, lambda part: ex.substitute_as_written(found.spelled_out(part), unstarred))

    invariance, bounds, proofs = found.invariance, found.boundedness, found.global_stability.proofs
    return {
        "complete": found.complete,
        "equilibria": [
            _equilibrium(e) | {"global": proof_record(proofs.get(e.label))} for e in found.equilibria
        ],
        "global_stability": summary_record(found.global_stability),
        "continua": [_locus(locus, text) for locus in found.continua],
        "unsolved": [_locus(locus, text) for locus in found.unsolved],
        "jacobian": text(found.written_jacobian),
        "new_infections": text(found.new_infections),
        "invariance": invariance
        and {
            "holds": invariance.holds,
            "provided": text([need.margin for need in invariance.provided]),
            "offending": text(invariance.offending),
        },
        "boundedness": {
            "shown": bounds.is_shown,
            "at_values": bounds.at_values,
            "by_lyapunov": bounds.by_lyapunov,
            **{key: text(getattr(bounds, key)) for key in ("weights", "where", "pace", "limits", "in_turn")},
            "bound": text(bounds.bound) if bounds.weights else None,
        },
        "totals": [{"sum": text(total), "value": text(value)} for total, value in found.totals],
        "counters": list(found.counters),
        "parts": _texts({name: v for name, v in found.parts.items() if not isinstance(v, Minors)}, _in_names),
        "assumed": text([need.margin for need in found.assumed]),
        "final_size": found.final_size and _final_size(found, found.final_size),
        "held": text(found.held),
        "checks": found.checks,
        "gaps": found.gaps,
    }


def _texts(value: Any, spelled_out: Any = lambda part: part) -> Any:
    if isinstance(value, dict):
        return {str(key): _texts(part, spelled_out) for key, part in value.items()}
    if isinstance(value, list):
        return [_texts(part, spelled_out) for part in value]
    return exact_text(spelled_out(value)) if isinstance(value, Expr) else value


def _in_names(expression: Expr) -> Expr:
    """A star is no part of a name in model text."""
    stars = {s: ex.symbol(f"{str(s)[:-1]}") for s in expression.free_symbols if str(s).endswith("*")}
    return ex.substitute_as_written(expression, stars)


def _within_reach(expressions: list[Expr] | None) -> list[Expr] | None:
    """With minors multiplied out. None if the text would be too long to use."""

    def length(node: Expr, parts: list[float]) -> float:
        if not isinstance(node, Minors):
            return sum(parts) + 1
        size = len(node.rows)
        return math.perm(size, node.order) * node.order * sum(parts) / size**2 if size <= 5 else math.inf

    def multiplied_out(node: Expr, parts: list[Expr]) -> Expr:
        node = node.func(*parts, evaluate=False) if parts else node
        return node.multiplied_out() if isinstance(node, Minors) else node

    lengths: dict[Expr, float] = {}
    if expressions is None or sum(ex.fold(each, length, lengths) for each in expressions) > LONGEST_TEXT:
        return None
    return [ex.fold(each, multiplied_out, {}) for each in expressions]


def _equilibrium(entry: EquilibriumFormula) -> Record:
    def text(value: Any) -> Any:
        return _texts(value, entry.spelled_out)

    found = {key: _texts(getattr(entry, key)) for key in ("label", "state", "exists", "r0", "times_seen")}
    found |= {key: _texts(_within_reach(getattr(entry, key))) for key in ("stable", "marginal")}
    split = entry.reproduction or entry.threshold
    found |= {key: split and text(getattr(split, key)) for key in "FV"}
    found |= _splits(entry, text)
    if entry.polynomial is not None:
        found |= _texts({"polynomial": entry.polynomial, "root": entry.root})
    if table := entry.signs:
        cases = [{"signs": list(signs), "positive_roots": counts} for signs, counts in table.cases()]
        found["descartes"] = {"coefficients": list(map(str, table.signs)), "cases": cases}
        found["subthreshold"] = text(table.subthreshold)
    numbers = entry.strains.numbers if entry.strains and entry.strains.has_formula else []
    found["invasion"] = text(
        {n.classes[0]: n.name for n in numbers} | {i.state: i.value for i in entry.invasions}
    )
    found["bifurcations"] = [_bifurcation(each, text) for each in entry.bifurcations]
    return found | {"named": _named(entry)}


def _named(entry: EquilibriumFormula) -> Record:
    """The short forms, in the names of `parts` and `where`. A state stands for its value here."""
    conditions = entry.stability.conditions if entry.stability else None
    linear = entry.stability and entry.stability.linearisation
    where = entry.steps | (linear.coefficients if linear else {})
    minors = {name: value for name, value in where.items() if isinstance(value, Minors)}
    named = {
        "where": {
            str(n).rstrip("*"): entry.root if v is None else v for n, v in where.items() if n not in minors
        },
        "minors": {name: {"order": value.order, "matrix": value.rows} for name, value in minors.items()},
        "exists": [condition.margin for condition in entry.existence],
        "stable": None if conditions is None else [condition.margin for condition in conditions],
    }
    return _texts(named, _in_names)


def _splits(owner: EquilibriumFormula | Locus, text: Any) -> Record:
    own, other, found = owner.threshold, owner.by_contact, {}
    if own and own.has_formula:
        found["strains"] = [
            {
                "classes": number.classes,
                "r0": text(number.name),
                "routes": [
                    {
                        "into": each.into,
                        "from": each.start,
                        "while_in": route.source,
                        "value": text(route.value),
                    }
                    for each in number.transmissions
                    for route in each.routes
                ],
            }
            for number in own.numbers
        ]
    if other and other.has_formula:
        found |= text({"r0_by_contact": other.name, "F_by_contact": other.F, "V_by_contact": other.V})
    return found


def _bifurcation(found: Bifurcation, text: Any) -> Record:
    directions = {1: "backward", -1: "forward", 0: None}
    record = {
        "number": text(found.number),
        "a": text(found.name),
        "always": directions[found.sign],
        "at_values": None,
    }
    if found.at_values:
        name, value, a = found.at_values
        record["at_values"] = {
            "parameter": str(name),
            "value": value,
            "direction": directions[1 if a > 0 else -1],
        }
    return record


def _final_size(found: Formulas, size: FinalSize) -> Record:
    def spelled_out(expression: Expr) -> Expr:
        return ex.substitute_as_written(found.spelled_out(expression, with_held=False), size.totals)

    sides = {"ends": size.ends, "log_ratios": size.exposures, "outcomes": size.outcomes}
    return _texts(sides, spelled_out) | {"exact": size.is_exact}


def _locus(locus: Locus, text: Any) -> Record:
    found = locus.reproduction
    return {
        "dimension": locus.dimension,
        "zero": locus.zero,
        "equations": [f"{text(left)} = {text(right)}" for left, right in locus.equations],
        "r0": found and text(found.radius if found.anywhere is None else found.anywhere),
        **_splits(locus, text),
    }
