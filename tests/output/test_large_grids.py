"""A grid that may not fit in memory is summarised, written and drawn a chunk at a time."""

import csv
import json

import numpy as np
import pytest

import jaxeco
from jaxeco.display.presentation import as_text
from jaxeco.grids import chunks
from jaxeco.output import csv_writer, json_writer

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

MODEL = jaxeco.parse("x' = x*(x - a)*(3 - x)/K - β*x\nK = 1; a = 1; β = 0; x(0) = 2")


def test_reading_in_chunks_changes_nothing(tmp_path, monkeypatch):
    scan = jaxeco.scan(MODEL, {"K": [0, 1, 2], "β": np.linspace(0.01, 2, 9), "a": [0.5, 1, 1.5, 2]})
    text, whole = as_text(scan), "".join(json_writer.json_chunks(scan))
    for module, name in [
        (json_writer, "CELLS_AT_ONCE"),
        (csv_writer, "ROWS_AT_ONCE"),
        (chunks, "CHUNK_CELLS"),
    ]:
        monkeypatch.setattr(module, name, 9)
    assert "".join(json_writer.json_chunks(scan)) == whole and as_text(scan) == text
    assert json.loads(whole)["n_stable"] == [[[None] * 4] * 9, *scan["n_stable"].values[1:].tolist()]
    jaxeco.save(scan, tmp_path / "scan.csv")
    table = scan.to_dataframe().reset_index()
    rows = csv.reader((tmp_path / "scan.csv").read_text("utf-8-sig").splitlines())
    assert list(rows) == [list(table), *(list(map(str, row)) for row in table.values.tolist())]


def test_a_large_figure_is_downsampled(monkeypatch):
    scan = jaxeco.scan(MODEL, {"β": np.linspace(-0.31, 2, 70), "a": np.linspace(0.11, 2, 50)})
    monkeypatch.setattr(chunks, "MOST_DRAWN", 900)
    assert chunks.downsampled(scan, 1).equals(scan.isel(β=slice(None, None, 2), a=slice(None, None, 2)))
    assert "35 × 25 of 70 × 50 cells" in jaxeco.plot(scan).get_supxlabel()
