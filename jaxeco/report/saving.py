"""`save`: write a result as data or as a figure, by the extension of its path."""

import csv
import io
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from jaxeco.errors import InputError
from jaxeco.report import control_records, records
from jaxeco.report.destinations import check_writable, write
from jaxeco.report.kinds import kind_of
from jaxeco.report.plain import listed

FIGURES = (".png", ".pdf", ".svg")
DATA = (".csv", ".json")
DOCUMENTS = (".tex", ".html")


def save(result: Any, path: str | os.PathLike[str], **options: Any) -> None:
    """Write .csv, .json, .png, .pdf or .svg. A figure takes the options of `plot`.

    Formulas are written as .tex, .html or .json.
    """
    path = checked_path(path, kind_of(result))
    suffix = path.suffix.lower()
    if suffix in FIGURES:
        from jaxeco.report.plotting import plot

        write(path, plot(result, **options).rendered(suffix[1:]))
    elif suffix in DOCUMENTS:
        write(path, (result.latex() if suffix == ".tex" else result.html()).encode())
    else:
        write(
            path, _as_csv(result) if suffix == ".csv" else records.as_json(records.as_record(result)).encode()
        )


def checked_path(path: str | os.PathLike[str], kind: str) -> Path:
    path = Path(os.path.expanduser(path))
    if kind == "formulas":
        if path.suffix.lower() not in (*DOCUMENTS, ".json"):
            raise InputError(f"Cannot write formulas to '{path}'. End the name in .tex, .html or .json.")
    elif path.suffix.lower() not in FIGURES + DATA:
        raise InputError(
            f"Cannot tell what to write to '{path}'. End the name in {' or '.join(DATA)} for data, "
            f"or in {', '.join(FIGURES)} for a figure."
        )
    check_writable(path)
    return path


def _as_csv(result: Any) -> bytes:
    columns = _columns(result)
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerow(_inert(name for name, _ in columns))
    cells = [
        _inert(values) if np.asarray(values).dtype.kind in "OU" else listed(values) for _, values in columns
    ]
    writer.writerows(zip(*cells, strict=True))
    text = buffer.getvalue()
    # Without a byte-order mark, Excel misreads Greek letters.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def _inert(values: Iterable[Any]) -> list[Any]:
    """A spreadsheet would run text that starts like a formula."""
    return [
        "'" + v if isinstance(v, str) and v.lstrip().startswith(("=", "+", "-", "@")) else v for v in values
    ]


def _columns(result: Any) -> Sequence[tuple[str, Any]]:
    kind = kind_of(result)
    if kind == "run":
        return [("t", result.t), *result.values.items()]
    if kind == "equilibria":
        return _equilibrium_columns(result)
    if kind in ("optimum", "policy"):
        return control_records.policy_columns(getattr(result, "policy", result))
    if kind == "tradeoff":
        return control_records.tradeoff_columns(result)
    table = result.to_dataframe(dim_order=next(iter(result.data_vars.values())).dims).reset_index()
    return [(name, table[name].to_numpy()) for name in table]


def _equilibrium_columns(found: Any) -> list[tuple[str, Any]]:
    """A continuum has a row too, with its one point, so that it is not lost."""
    size = len(found.model.states)
    rows = [[*p.state.values(), p.stability, p.kind, p.r0, *_parts(p.eigenvalues, size)] for p in found]
    rows += [
        [*c.point.values(), None, f"continuum of dimension {c.dimension}", c.r0, *_parts((), size)]
        for c in found.continua
    ]
    eigenvalues = [f"eigenvalue{i}_{part}" for i in range(1, size + 1) for part in ("re", "im")]
    names = [*found.model.states, "stability", "type", "r0", *eigenvalues]
    columns = [(name, np.array([row[i] for row in rows], object)) for i, name in enumerate(names)]
    return [*columns, ("complete", [found.complete] * len(rows))]


def _parts(eigenvalues: Sequence[complex], size: int) -> list[float | None]:
    return [
        *(part for value in eigenvalues for part in (value.real, value.imag)),
        *[None] * 2 * (size - len(eigenvalues)),
    ]
