"""A model's equations as a paper would print them."""

from collections.abc import Iterator

import sympy
from sympy import Expr

from jaxeco.display.typeset.document import Block, Display, Glyph, Line, Math, Paragraph, Ref, comma_list
from jaxeco.display.typeset.line_breaking import fits_a_sentence
from jaxeco.display.typeset.mathematics import derivative
from jaxeco.model import expressions as ex
from jaxeco.model.system import Pulse, System

MODEL = Ref("model")
"""The number of the equations."""
_INTEGRAL = Glyph("integral of ", r"\int_{0}^{T} ")
_DT = Glyph(" dt", r"\, dt")


def equations(system: System) -> list[Block]:
    rates, definitions = list(zip(system.states, system.written_rates, strict=True)), system.definitions
    if system.families:
        general = [each for each in system.source if each.formula is not None]
        rates = [(each.target, each.formula) for each in general if each.kind == "rate"] or rates
        definitions = tuple((each.target, each.formula) for each in general if each.kind != "rate")
    blocks: list[Block] = [Display([Math(derivative(name), "=", rate) for name, rate in rates], MODEL.key)]
    blocks += [
        Paragraph(f"for {each.text.removeprefix('index ')},")
        for each in system.source
        if each.kind == "index"
    ]
    named = [Math(ex.symbol(name), "=", value) for name, value in definitions if not name.endswith("(0)")]
    if (len(named) > 1 and system.families) or not all(map(fits_a_sentence, named)):
        blocks += [Paragraph("where"), Display(named)]
    elif named:
        blocks.append(Paragraph("where ", *comma_list(named), "."))
    return blocks + [_pulse(pulse) for pulse in system.pulses]


def _pulse(pulse: Pulse) -> Paragraph:
    when = "At each multiple of " if pulse.repeats else "At "
    changes = [Math(ex.symbol(name), Glyph(" -> ", r" \mapsto "), value) for name, value in pulse.assignments]
    return Paragraph(
        when, *comma_list(Math(ex.TIME, "=", time) for time in pulse.times), ": ", *comma_list(changes), "."
    )


def control_problem(system: System) -> Iterator[Block]:
    if (objective := system.objective) is None:
        return
    limits = [Math(c.lower, "<=", ex.symbol(c.name), "<=", c.upper) for c in system.controls]
    end: Line = [] if system.horizon is None else [" up to ", Math(ex.TIME, "=", system.horizon)]
    aim = "maximise" if objective.maximize else "minimise"
    yield Paragraph("Choose ", *(comma_list(limits) if limits else ["the controls"]), *end, f" to {aim}")
    parts: list[Expr | Glyph | str] = [] if objective.running == 0 else [*_integral(objective.running)]
    if objective.final != 0:
        parts += [*["+"] * bool(parts), *_at_the_end(objective.final)]
    yield Display([Math(*parts)])
    if system.requirements:
        yield Paragraph("subject to")
        yield Display(
            [line for r in system.requirements for line in _requirement(system, r.kind, r.condition)]
        )


def _integral(value: Expr) -> tuple[Expr | Glyph, ...]:
    return _INTEGRAL, sympy.Tuple(value) if value.is_Add else value, _DT


def _at_the_end(value: Expr) -> tuple[Expr | Glyph, ...]:
    return sympy.Tuple(value), Glyph(" at the end", r"\text{ at the end}")


def _requirement(system: System, kind: str, condition: Expr) -> list[Math]:
    if kind != "integral":
        return [Math(*_at_the_end(condition)) if kind == "final" else Math(condition)]
    if not isinstance(condition, ex.COMPARISONS):
        return [line for part in condition.args for line in _requirement(system, kind, part)]
    changing = [ex.TIME, *system.state_symbols, *(ex.symbol(control.name) for control in system.controls)]
    left, right = (
        _integral(side) if system.inline(side).has(*changing) else (side,) for side in condition.args
    )
    return [Math(*left, "==" if isinstance(condition, ex.Equal) else "<=", *right)]
