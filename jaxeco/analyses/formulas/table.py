"""Formulas as text, LaTeX, HTML and JSON. In JSON each expression is exact model text."""

from typing import Any

from sympy import Expr

from jaxeco.analyses.formulas.parts import EquilibriumFormula, Locus
from jaxeco.analyses.formulas.prose.sections import sections
from jaxeco.analyses.formulas.result import Formulas
from jaxeco.display.presentation import Record
from jaxeco.display.typeset.document import Block, Heading
from jaxeco.display.typeset.models import equations
from jaxeco.model import expressions as ex
from jaxeco.model.writing import exact_text

FILES = {".tex": Formulas.latex, ".html": Formulas.html}


def blocks(found: Formulas) -> list[Block]:
    return [Heading(1, [found.model.title]), *equations(found.model.system), *sections(found)]


def record(found: Formulas) -> Record:
    unstarred = {ex.symbol(f"{state}*"): ex.symbol(state) for state in found.model.states}

    def text(value: Any) -> Any:
        return _texts(value, lambda part: ex.substitute_as_written(found.spelled_out(part), unstarred))

    invariance, bounds = found.invariance, found.boundedness
    return {
        "complete": found.complete,
        "equilibria": list(map(_equilibrium, found.equilibria)),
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
            "shown": bounds.weights is not None,
            "at_values": bounds.at_values,
            **{key: text(getattr(bounds, key)) for key in ("weights", "where", "pace", "limits")},
            "bound": text(bounds.bound) if bounds.weights else None,
        },
        "totals": [{"sum": text(total), "value": text(value)} for total, value in found.totals],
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


def _equilibrium(entry: EquilibriumFormula) -> Record:
    keys = ("label", "state", "exists", "stable", "marginal", "r0", "times_seen")
    found = {key: _texts(getattr(entry, key)) for key in keys}
    split = entry.reproduction
    found |= {key: split and _texts(getattr(split, key), entry.spelled_out) for key in "FV"}
    if entry.polynomial is not None:
        found |= _texts({"polynomial": entry.polynomial, "root": entry.root})
    return found


def _locus(locus: Locus, text: Any) -> Record:
    return {
        "dimension": locus.dimension,
        "zero": locus.zero,
        "equations": [f"{text(left)} = {text(right)}" for left, right in locus.equations],
        "r0": locus.reproduction and text(locus.reproduction.anywhere),
    }
