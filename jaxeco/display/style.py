"""What all figures share: type, colour-blind-safe colours, and how names are set."""

import io
import re
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import Any

import matplotlib
import matplotlib.figure
import numpy as np

from jaxeco.display.typeset.mathematics import GREEK
from jaxeco.errors import excerpt
from jaxeco.model.groups import split_name
from jaxeco.model.names import canonical

LINES = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999933")
DASHES = ("-", "--", "-.", ":")
RC_PARAMS: Any = {
    "font.size": 10,
    "axes.titlesize": 10,
    "axes.labelsize": 11,
    "figure.titlesize": 10,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "lines.linewidth": 1.4,
    "axes.formatter.use_mathtext": True,
    "axes.formatter.limits": (-3, 5),
    "axes.formatter.useoffset": False,
    "text.usetex": False,
    "pdf.fonttype": 42,
    "savefig.dpi": 300,
}
CAPTION: dict[str, Any] = {"fontsize": 8, "color": "#555555"}
_HAS_TITLES = ContextVar("has_titles", default=True)


class Figure(matplotlib.figure.Figure):
    """Made without pyplot, so it needs no screen and leaves no global state. Jupyter still shows it."""

    def rendered(self, format: str, dpi: int | None = None) -> bytes:
        buffer = io.BytesIO()
        with styled():
            self.savefig(buffer, format=format, dpi=dpi or RC_PARAMS["savefig.dpi"])
        return buffer.getvalue()

    def _repr_png_(self) -> bytes:
        return self.rendered("png", dpi=110)


def styled() -> AbstractContextManager[None]:
    return matplotlib.rc_context(RC_PARAMS)


@contextmanager
def untitled() -> Iterator[None]:
    """For figures that get captions. Taking a title off afterwards would move the lines under the labels."""
    token = _HAS_TITLES.set(False)
    try:
        yield
    finally:
        _HAS_TITLES.reset(token)


def new_figure(width: float, height: float, title: str = "") -> Figure:
    figure = Figure(figsize=(width, height), layout="constrained")
    if title and _HAS_TITLES.get():
        figure.suptitle(escaped(excerpt(title, 200)), wrap=True)
    return figure


def grid_shape(count: int) -> tuple[int, int]:
    """The rows and columns for that many panels."""
    columns = 2 if count == 4 else min(3, count)
    return -(-count // columns), columns


def despine(*panels: Any) -> None:
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)


def escaped(text: str) -> str:
    """Users' text, which Matplotlib must not read as mathematics."""
    return text.replace("$", r"\$")


def symbol(name: str) -> str:
    """A name as a paper would set it: beta1 as β₁. Longer words stay upright."""
    family, labels = split_name(name)
    if labels:
        stem = family.removesuffix("(0)")
        return f"{symbol(stem)}[{escaped(', '.join(labels))}]{family[len(stem) :]}"
    match = re.fullmatch(r"([A-Za-z]+)_?([0-9]+[a-z]?|(?<=_)[A-Za-z0-9]+)?(\(0\))?", canonical(name))
    if not match:
        return escaped(name)
    stem, index, start = match.groups()
    if stem in GREEK:
        stem = "\\" + stem
    elif len(stem) > 1:
        return escaped(name)
    return f"${stem}{f'_{{{index}}}' if index else ''}{start or ''}$"


def line_style(index: int) -> dict[str, Any]:
    return {"color": LINES[index % len(LINES)], "linestyle": DASHES[index // len(LINES) % len(DASHES)]}


def is_logarithmic(axis: np.ndarray) -> bool:
    """Whether sorted values are spaced more evenly in their logarithms."""
    if len(axis) < 3 or axis[0] <= 0 or axis[-1] < 5 * axis[0]:
        return False
    plain_gaps, log_gaps = np.diff(axis), np.diff(np.log(axis))
    return bool(log_gaps.std() / log_gaps.mean() < 0.5 * plain_gaps.std() / plain_gaps.mean())
