"""A grid that may not fit in memory is summarised, written and drawn a chunk at a time."""

import csv
import json

import numpy as np
import pytest

import jaxeco
from jaxeco.grids import chunks
from jaxeco.output import grid_json, save, summaries
from jaxeco.output.records import as_json, as_record

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

MODEL = jaxeco.parse("x' = x*(x - a)*(3 - x)/K - β*x\nK = 1; a = 1; β = 0; x(0) = 2")


def test_reading_in_pieces_changes_nothing(tmp_path, monkeypatch):
    scan = jaxeco.scan(MODEL, {"K": [0, 1, 2], "β": np.linspace(0.01, 2, 9), "a": [0.5, 1, 1.5, 2]})
    table = str(summaries.scan_table(scan))
    for module, name in [(grid_json, "CELLS_AT_ONCE"), (save, "ROWS_AT_ONCE"), (chunks, "PIECE_CELLS")]:
        monkeypatch.setattr(module, name, 9)
    assert json.loads("".join(grid_json.json_texts(scan))) == json.loads(as_json(as_record(scan)))
    assert str(summaries.scan_table(scan)) == table
    jaxeco.save(scan, tmp_path / "scan.csv")
    table = scan.to_dataframe().reset_index()
    rows = csv.reader((tmp_path / "scan.csv").read_text("utf-8-sig").splitlines())
    assert list(rows) == [list(table), *(list(map(str, row)) for row in table.values.tolist())]


def test_a_large_figure_is_thinned(monkeypatch):
    scan = jaxeco.scan(MODEL, {"β": np.linspace(-0.31, 2, 70), "a": np.linspace(0.11, 2, 50)})
    monkeypatch.setattr(chunks, "MOST_DRAWN", 900)
    assert chunks.thinned(scan, 1).equals(scan.isel(β=slice(None, None, 2), a=slice(None, None, 2)))
    assert "35 × 25 of 70 × 50 cells" in jaxeco.plot(scan).get_supxlabel()
