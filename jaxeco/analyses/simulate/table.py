"""A run as text, JSON and CSV."""

import numpy as np

from jaxeco.analyses.simulate.result import Run
from jaxeco.display.presentation import Columns, Record
from jaxeco.display.typeset.document import Block, titled
from jaxeco.errors import InputError
from jaxeco.model.groups import by_family
from jaxeco.model.symbolic import SymbolicModel
from jaxeco.model.units import with_unit
from jaxeco.text import Table, number

ALL_TIMES_UP_TO = 40
MOST_COLUMNS = 12
"""Past this, a model with groups shows its totals."""


def blocks(run: Run) -> list[Block]:
    check_single(run)
    return titled(run.model.title, [], value_table(run), run_remarks(run))


def record(run: Run) -> Record:
    check_single(run)
    return {
        "t": run.t,
        "values": run.values,
        "events": [{"kind": event.kind, "state": event.state, "t": event.t} for event in run.events],
        "status": run.status,
        "method": run.method,
        "notes": run.notes,
    }


def columns(run: Run) -> Columns:
    check_single(run)
    return [("t", run.t), *run.values.items()]


def check_single(run: Run) -> None:
    if run.states.ndim != 2:
        raise InputError("This is a batch of runs. Pick one with jax.tree.map(lambda x: x[0], run).")


def value_table(run: Run) -> Table:
    rows, times = np.arange(len(run.t)), np.asarray(run.t)
    if len(rows) > ALL_TIMES_UP_TO:
        rows = np.unique([np.abs(times - t).argmin() for t in np.linspace(times[0], times[-1], 11)])
    constants = dict(run.model.system.reported) if isinstance(run.model, SymbolicModel) else {}
    shown = {name: values for name, values in run.values.items() if name not in constants}
    if len(shown) > MOST_COLUMNS and _has_groups(run):
        classes = by_family(run.model.states).items()
        states = np.asarray(run.states)
        shown = {"total " * (len(each) > 1) + name: states[:, each].sum(axis=1) for name, each in classes}
    cells = np.array([run.t, *shown.values()])
    header = [with_unit(name, run.model, name) for name in ("t", *shown)]
    return Table(header, [list(map(number, cells[:, row])) for row in rows])


def run_remarks(run: Run) -> list[str]:
    remarks = [f"{event.state} dies out at t = {number(event.t, 8)}." for event in run.events]
    if _has_groups(run) and len(run.values) > MOST_COLUMNS:
        remarks.append("These are totals over the groups. For each group use --json, or -o run.csv.")
    return [*remarks, *run.notes]


def _has_groups(run: Run) -> bool:
    return len(by_family(run.model.states)) < len(run.model.states)
