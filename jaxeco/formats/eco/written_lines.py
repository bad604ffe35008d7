"""Lines of model text that both the writer and the readers of other formats make."""

import textwrap
from collections.abc import Sequence

from jaxeco.model.printing import Notation
from jaxeco.model.system import Pulse
from jaxeco.text import printable


def comments(notes: Sequence[str]) -> list[str]:
    return [f"# {line}" for note in notes for line in textwrap.wrap(printable(note), 100)]


def pulse_line(pulse: Pulse, write: Notation) -> str:
    changes = "; ".join(f"{state} = {write(value)}" for state, value in pulse.assignments)
    return f"{'every' if pulse.repeats else 'at'} {', '.join(map(write, pulse.times))}: {changes}"
