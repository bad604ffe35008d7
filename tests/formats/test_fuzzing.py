"""From damaged or hostile text, each reader gives a model or a clear refusal, and nothing else."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

import jaxeco

thorough = pytest.mark.thorough


@pytest.mark.skipif(sys.platform != "linux", reason="The caps need Linux.")
@pytest.mark.parametrize(("seed", "count"), [(0, 40), pytest.param(1, 600, marks=thorough)])
def test_damaged_files_under_caps_on_time_and_memory(seed, count):
    script = Path(__file__).with_name("fuzzing.py")
    done = subprocess.run([sys.executable, script, str(seed), str(count)], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    for found in json.loads(done.stdout).values():
        assert found["faults"] == []
        assert min(found["read"], found["refused"]) > count / 20


@pytest.mark.parametrize(
    ("ending", "text"),
    [
        (".eco", "x' = a40\na0 = x\n" + "".join(f"a{i + 1} = a{i}*a{i} + 1\n" for i in range(40))),
        (".eco", "x' = x\na0 = 9\n" + "".join(f"a{i + 1} = a{i}^9\n" for i in range(40))),
        (".eco", "x' = f9(x)\nf0(u) = u\n" + "".join(f"f{i + 1}(u) = f{i}(f{i}(u)*u)\n" for i in range(9))),
        (".eco", "x' = f0(x)\nf900(u) = u\n" + "".join(f"f{i}(u) = f{i + 1}(u)\n" for i in range(900))),
        (".tex", "\\dot x = " + "\\frac{" * 3000 + "x" + "}{2}" * 3000),
        (".ode", "x'=f40(x)\nf0(u)=u\n" + "".join(f"f{i + 1}(u)=f{i}(u)*f{i}(u+1)\n" for i in range(40))),
        (".ode", "x'=f900(x)\nf0(u)=u\n" + "".join(f"f{i + 1}(u)=f{i}(u)\n" for i in range(900))),
        (".ode", "x'=" + "sign(" * 45 + "x" + ")" * 45),
        (".ode", "x'=" + "(" * 3000 + "x" + ")" * 3000),
        (".ode", "x[1..999999999]'=x[j]"),
        (".ode", "x'=x" + "^2" * 3000),
    ],
    ids=lambda value: value[:16],
)
def test_text_that_would_grow_without_bound_is_refused(tmp_path, ending, text):
    (tmp_path / f"m{ending}").write_text(text)
    with pytest.raises(jaxeco.InputError, match=r"line \d+.*(limit|too large|deeper)"):
        jaxeco.load(tmp_path / f"m{ending}")
