"""From a damaged table, its readers give values or a clear refusal, and nothing else."""

import json
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.skipif(sys.platform != "linux", reason="The caps need Linux.")
@pytest.mark.parametrize(("seed", "count"), [(0, 100), pytest.param(1, 1000, marks=pytest.mark.thorough)])
def test_damaged_tables_under_caps_on_time_and_memory(seed, count):
    script = Path(__file__).with_name("fuzzing.py")
    done = subprocess.run([sys.executable, script, str(seed), str(count)], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    found = json.loads(done.stdout)
    assert found["faults"] == []
    assert min(found["read"], found["refused"]) > count / 10
