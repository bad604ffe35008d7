"""What speaks for or against global stability where nothing is proved, in words."""

from collections.abc import Iterator

import sympy

from jaxeco.analyses.formulas.proofs import Runs, Witness
from jaxeco.analyses.formulas.prose.next_generation import listed
from jaxeco.display.typeset.document import Block, Inline, Math, Paragraph, comma_list
from jaxeco.model import expressions as ex
from jaxeco.text import number


def joined(items: list[list[Inline]]) -> list[Inline]:
    return [part for item in comma_list(items) for part in ([item] if isinstance(item, str) else item)]


def _values(values: dict[str, float], digits: int = 5) -> list:
    return comma_list(
        Math(ex.symbol(name), "=", sympy.Rational(f"{value:.{digits}g}")) for name, value in values.items()
    )


def witnessed(witness: Witness) -> list[Inline]:
    if witness.kind == "instability":
        return ["every equilibrium is unstable"]
    if witness.period is not None:
        return [
            "numerically, a cycle of period ",
            number(witness.period, 4),
            " passes through ",
            *_values(witness.states[0]),
        ]
    if witness.labels:
        return [*listed(witness.labels), " are each locally stable"]
    first, second, *_ = map(_values, witness.states)
    return ["one stable equilibrium has ", *first, ", and another ", *second]


def elsewhere(witness: Witness | None) -> Iterator[Block]:
    if witness:
        start = "Local stability does not imply global stability in this model. At "
        yield Paragraph(start, *_values(witness.parameters), ", ", *witnessed(witness), ".")


def runs_ended(runs: Runs) -> list[Inline]:
    line: list[Inline] = [f" Numerically, of {runs.count} runs from scattered starts, "]
    ends: list[list[Inline]] = [[f"{n} reached ", *listed([label])] for label, n in runs.ends.items()]
    if left := runs.count - sum(runs.ends.values()):
        ends.append([f"{left} reached no equilibrium"])
    return [*line, *joined(ends), f" by t = {number(runs.until)}."]
