"""Lists of inequalities: in a sentence if they are short, and otherwise as a display with named parts."""

from collections.abc import Sequence

import sympy
from sympy import Expr

from jaxeco.analyses.formulas.parts import Inequality
from jaxeco.analyses.formulas.prose.definitions import Definitions, attached
from jaxeco.analyses.formulas.prose.next_generation import r0_name
from jaxeco.analyses.formulas.result import Formulas
from jaxeco.analyses.formulas.symbolic.glossary import Glossary
from jaxeco.analyses.formulas.symbolic.simplification import size
from jaxeco.display.typeset.document import Block, Display, Glyph, Line, Math, Paragraph, Ref, comma_list
from jaxeco.display.typeset.line_breaking import LINE_WIDTH, shown_width
from jaxeco.display.typeset.mathematics import BREAK, latex
from jaxeco.model import expressions as ex

SHORT = 34
"""The widest list that stands in a sentence or a table, in letters."""
LONG_SUM = 12
"""In symbols. In a condition that is longer than a line, a factor that is longer than this gets a name."""
_GAP = Glyph(",   ", rf",\quad {BREAK}")
_LETTERS = ("Theta", "Psi", "Xi", "Upsilon", "Omega")


def inequality(condition: Inequality) -> Math:
    """With numbers on the right, and the coordinates of an equilibrium on the left."""
    greater, lesser = condition.greater, condition.lesser
    is_turned = greater.is_Number or (_has_star(lesser) and not _has_star(greater))
    return Math(lesser, "<", greater) if is_turned else Math(greater, ">", lesser)


def _has_star(expression: Expr) -> bool:
    return any(str(name).endswith("*") for name in expression.free_symbols)


def as_threshold(condition: Inequality, found: Formulas) -> Math | None:
    if condition.threshold is None:
        return None
    label, is_above = condition.threshold
    return Math(r0_name(found, label), ">" if is_above else "<", sympy.S.One)


class Conditions:
    """Writes the lists of one document, and remembers how a table can refer to each."""

    def __init__(self, found: Formulas, parts: Definitions) -> None:
        self.found, self.parts = found, parts
        self.briefly: dict[str, Line] = {}
        self.names: dict[Expr, Expr] = {}
        glossary = Glossary(found.model.system)
        glossary.reserve(found.parts)
        self.letter = glossary.letter(_LETTERS)

    def stated(self, start: Line, conditions: Sequence[Inequality], key: str) -> list[Block]:
        """A sentence from `start` to its full stop, and the meanings of the names that are new in it."""
        plain = list(map(inequality, conditions))
        thresholds = [as_threshold(condition, self.found) for condition in conditions]
        brief = [threshold or formula for threshold, formula in zip(thresholds, plain, strict=True)]
        where = self.parts.where(side for c in conditions for side in (c.greater, c.lesser))
        self.briefly[key] = comma_list(brief, ", ") if _is_short(brief) else [Ref(key)]
        if _is_short(plain) and _is_short(brief):
            items: list[Line] = [
                [f, " (that is, ", t, ")"] if t else [f] for f, t in zip(plain, thresholds, strict=True)
            ]
            words = (
                word for item in comma_list(items) for word in ([item] if isinstance(item, str) else item)
            )
            return attached([*start, " ", *words], where)
        known = len(self.names)
        lines = [_equated(self._shortened(f), t) for f, t in zip(plain, thresholds, strict=True)]
        named = [Math(name, "=", part) for part, name in list(self.names.items())[known:]]
        meanings: list[Block] = [Paragraph("with"), Display(named)] if named else []
        return [Paragraph(*start), Display(_side_by_side(lines), key), *meanings, *where]

    def _shortened(self, formula: Math) -> Math:
        if shown_width(latex(formula)) <= LINE_WIDTH:
            return formula
        return Math(*(ex.fold(p, self._named, {}) if isinstance(p, Expr) else p for p in formula.parts))

    def _named(self, node: Expr, parts: list[Expr]) -> Expr:
        if node.is_Mul or node.is_Pow:
            for part in parts:
                if part.is_Add and size(part) > LONG_SUM and part not in self.names:
                    self.names[part] = ex.symbol(f"{self.letter}{len(self.names) + 1}")
            parts = [self.names.get(part, part) for part in parts]
        return node.func(*parts, evaluate=False) if parts else node


def _is_short(formulas: Sequence[Math]) -> bool:
    return sum(shown_width(latex(formula)) + 2 for formula in formulas) <= SHORT


def _side_by_side(formulas: Sequence[Math]) -> list[Math]:
    """As many on each line as are easily read."""
    lines: list[Math] = []
    for formula in formulas:
        joined = Math(*lines[-1].parts, _GAP, *formula.parts) if lines else None
        if joined and shown_width(latex(joined)) <= 0.8 * LINE_WIDTH:
            lines[-1] = joined
        else:
            lines.append(formula)
    return lines


def _equated(formula: Math, threshold: Math | None) -> Math:
    that_is = Glyph("that is ", r"\text{that is }")
    return Math(*formula.parts, ",", that_is, *threshold.parts) if threshold else formula
