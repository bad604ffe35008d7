"""Collect the counts of a scan, and name each cell's regime by who persists."""

from collections import Counter
from collections.abc import Sequence
from itertools import compress
from typing import Any

import numpy as np

from jaxeco.analyses.equilibria.counting import Counts
from jaxeco.analyses.equilibria.result import who_persists
from jaxeco.model.base import Model

UNDECIDED = "not decided"
NONE_STABLE = "no stable equilibrium"
CONTINUUM = "a continuum of equilibria"

Face = tuple[bool, ...]


class CellResults:
    """The results of all cells. A count is −1 until its cell is decided."""

    def __init__(self, model: Model, size: int) -> None:
        self.states, self.signed = model.states, model.signed
        self.n_equilibria, self.n_stable, self.n_continua = np.full((3, size), -1, np.int16)
        self.proved = np.zeros(size, bool)
        self._codes, self._names = np.zeros(size, np.int32), {UNDECIDED: 0}

    def undecided(self, cells: np.ndarray) -> np.ndarray:
        return cells[self.n_equilibria[cells] < 0]

    def outcomes(self, cells: np.ndarray) -> np.ndarray:
        """A number that is equal for cells with the same regime and counts, and negative if undecided."""
        counts = self.n_continua[cells].astype(np.int64) << 16 | self.n_equilibria[cells]
        return self._codes[cells].astype(np.int64) << 32 | counts

    def infer(self, cells: np.ndarray, sources: np.ndarray) -> None:
        """Give cells the outcomes of others. That proves nothing."""
        for values in (self.n_equilibria, self.n_stable, self.n_continua, self._codes):
            values[cells] = values[sources]

    def record(self, cells: np.ndarray, counts: Counts, faces: Sequence[Face], is_proof: bool) -> None:
        if not counts.decided.all():
            cells, counts = cells[counts.decided], Counts(*(part[counts.decided] for part in counts))
        self.n_equilibria[cells], self.n_continua[cells] = counts.n_equilibria, counts.n_continua
        self.proved[cells] = is_proof
        kinds, examples = _factorize_rows([counts.n_continua > 0, *counts.stable.T])
        names = [self._name(counts.stable[i], faces, counts.n_continua[i]) for i in examples]
        self.n_stable[cells] = counts.stable[examples].sum(axis=1)[kinds]
        codes = [self._names.setdefault(name, len(self._names)) for name in names]
        self._codes[cells] = np.array(codes)[kinds]

    def _name(self, stable: np.ndarray, faces: Sequence[Face], n_continua: int) -> str:
        counts: Counter[Face] = Counter()
        for face, count in zip(faces, stable, strict=False):
            # Zero is a value like any other to a signed state.
            present = (bool(is_in) or s in self.signed for s, is_in in zip(self.states, face, strict=True))
            counts[tuple(present)] += int(count)
        parts = [
            who_persists(list(compress(self.states, face)))
            + (f" ({counts[face]} states)" if counts[face] > 1 else "")
            for face in sorted(+counts, key=lambda face: (sum(face), face))
        ]
        return " or ".join(parts) or (CONTINUUM if n_continua else NONE_STABLE)

    def variables(self) -> dict[str, Any]:
        return {
            "n_equilibria": self.n_equilibria,
            "n_stable": self.n_stable,
            "n_continua": self.n_continua,
            "regime": np.array(list(self._names), object)[self._codes],
            "decided": self.n_equilibria >= 0,
            "complete": self.proved,
        }


def _factorize_rows(columns: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """A number for each distinct row, and the place of one row of each number. Hashing beats sorting."""
    import pandas

    kinds, room = np.zeros(len(columns[0]), np.int64), 1
    for column in columns:
        base = int(column.max(initial=0)) + 1
        if room * base > 2**62:
            kinds, room = pandas.factorize(kinds)[0], len(kinds)
        kinds, room = kinds * base + column, room * base
    kinds, distinct = pandas.factorize(kinds)
    examples = np.zeros(len(distinct), np.intp)
    examples[kinds] = np.arange(len(kinds))
    return kinds, examples
