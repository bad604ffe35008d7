"""The report's tables of numbers: the parameters, and the equilibria and the run at their values."""

from collections.abc import Iterator, Mapping
from typing import SupportsFloat

import numpy as np
import sympy

from jaxeco.analyses.equilibria.result import Equilibria
from jaxeco.analyses.simulate.result import Run
from jaxeco.display.typeset.document import Block, CaptionedTable, Heading, Line, Math, Matrix, Paragraph, Ref
from jaxeco.display.typeset.sentences import Symbols
from jaxeco.model import expressions as ex
from jaxeco.model.groups import by_family
from jaxeco.text import Table, complex_numbers, number

PARAMETERS, POINTS, EIGENVALUES, RUN = map(Ref, ("parameters", "points", "eigenvalues", "run"))
MOST_STATES_ACROSS, MOST_STATES_DOWN = 6, 16
MOST_EIGENVALUES = 4
MOST_MATRICES, MOST_ENTRIES = 12, 200
ROWS_BEFORE_A_NEW_COLUMN = 7


def parameter_table(
    values: Mapping[str, SupportsFloat], units: Mapping[str, str], symbols: Symbols
) -> CaptionedTable:
    has_units = any(units.values())
    header: list[Line] = [["Symbol"], ["Value"], *[["Unit"]] * has_units]
    entries: list[list[Line]] = [
        [[Math(ex.symbol(name))], symbols.line(number(float(value))), *[[units[name]]] * has_units]
        for name, value in values.items()
    ]
    groups = min(-(-len(entries) // ROWS_BEFORE_A_NEW_COLUMN), 3 - has_units)
    height = -(-len(entries) // groups)
    entries += [[[]] * len(header)] * (height * groups - len(entries))
    rows = [[cell for entry in entries[row::height] for cell in entry] for row in range(height)]
    return CaptionedTable(["The parameters and initial values."], header * groups, rows, PARAMETERS.key)


def point_table(found: Equilibria, symbols: Symbols) -> list[Block]:
    """A row for each equilibrium, or with many states a column."""
    states = found.model.states
    cells = [["", *states], *([n, *map(number, p.state.values())] for n, p in found.labelled().items())]
    if len(states) > max(MOST_STATES_ACROSS, len(found)):
        cells = list(map(list, zip(*cells, strict=True)))
    caption: Line = ["The equilibria at the values of ", PARAMETERS, "."]
    return symbols.table(Table(cells[0], cells[1:]), caption, POINTS.key)


def eigenvalue_table(found: Equilibria, symbols: Symbols) -> list[Block]:
    is_cut = any(len(point.eigenvalues) > MOST_EIGENVALUES for point in found)
    rows = [
        [
            name,
            p.stability,
            p.kind,
            complex_numbers([v for v in p.eigenvalues if v.imag >= 0][: 2 if is_cut else None]),
        ]
        for name, p in found.labelled().items()
    ]
    header = ["", "Stability", "Type", "Leading eigenvalues" if is_cut else "Eigenvalues"]
    caption: Line = ["The stability of the equilibria of ", POINTS, "."]
    return symbols.table(Table(header, rows), caption, EIGENVALUES.key)


def run_table(run: Run, symbols: Symbols) -> list[Block]:
    """With many states, for the total of each class."""
    times, states = np.asarray(run.t), np.asarray(run.states)
    columns = dict(zip(run.model.states, states.T, strict=True))
    if len(columns) > MOST_STATES_DOWN:
        classes = by_family(run.model.states).items()
        columns = {"total " * (len(each) > 1) + name: states[:, each].sum(axis=1) for name, each in classes}
    header = ["", "Least", "Greatest", f"At t = {number(times[-1])}"]
    rows = [[name, *map(number, (v.min(), v.max(), v[-1]))] for name, v in columns.items()]
    return symbols.table(
        Table(header, rows), ["The range of each state in the run, and its last value."], RUN.key
    )


def matrices(found: Equilibria, symbols: Symbols) -> Iterator[Block]:
    def matrix(name: str, values: np.ndarray) -> Matrix:
        return Matrix(Math(ex.symbol(name)), [[sympy.Float(number(v, 4)) for v in row] for row in values])

    most = min(MOST_MATRICES, MOST_ENTRIES // len(found.model.states) ** 2)
    for label, point in list(found.labelled().items())[:most]:
        if point.is_differentiable:
            yield Heading(3, symbols.line(f"At {label} and the model's values"))
            yield matrix("J", point.jacobian)
            if point.reproduction and point.r0 is not None:
                yield from (matrix("F", point.reproduction.F), matrix("V", point.reproduction.V))
                if other := point.reproduction.by_contact:
                    yield from (Paragraph("By contact:"), matrix("F", other.F), matrix("V", other.V))
            determinants = ", ".join(number(value, 4) for value in point.hurwitz) or "none"
            yield Paragraph(*symbols.line(f"Routh–Hurwitz determinants: {determinants}."))
    yield from [Paragraph("The numerical matrices are all in results.json.")] * (len(found) > most)
