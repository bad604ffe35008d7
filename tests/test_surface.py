"""What programs and stored files rely on. Lines may be added to surface.txt, and none may be removed."""

import dataclasses
import inspect
import json
import re
from pathlib import Path

import numpy as np
import pytest
import typer
from numpy.testing import assert_allclose

import jaxeco
from jaxeco.cli.main import app

HERE = Path(__file__).parent
SAMPLES = HERE / "samples" / "format-1"
RUNS = {
    "analyze": "--no-control --vary beta=0.5:3:4",
    "equilibria": "",
    "formulas": "",
    "simulate": "--at 1,2",
    "scan": "--vary beta=0.5,3",
    "sweep": "--vary beta=0.5,3",
    "bifurcations": "--vary beta=0.5:3",
    "control": "--intervals 4 --starts 1",
    "fit": "cases.csv --free beta",
    "sensitivity": "--of r0",
    "convert": "",
}


def recorded(start):
    return {line for line in (HERE / "surface.txt").read_text("utf-8").splitlines() if line.startswith(start)}


def python_surface():
    reference = (HERE.parent / "docs" / "python.md").read_text("utf-8")
    for name in jaxeco.__all__:
        yield f"python {name}"
        public = getattr(jaxeco, name)
        if not inspect.isclass(public):
            for place, argument in enumerate(inspect.signature(public).parameters.values()):
                position = f" at {place}" * (argument.kind is argument.POSITIONAL_OR_KEYWORD)
                default = "" if argument.default is argument.empty else f"={argument.default!r}"
                yield f"python {name}({argument.name}{default}){position}"
        elif row := re.search(rf"^\| `{name}` \|(.*)", reference, re.MULTILINE):
            fields = dataclasses.fields(public) if dataclasses.is_dataclass(public) else ()
            present = {*dir(public), *(field.name for field in fields)}
            for listed in re.findall(r"`(\w+)`", row[1]):
                yield f"python {name}.{listed}" + " is missing" * (listed not in present)


def flags():
    for name, command in typer.main.get_command(app).commands.items():
        for option in command.params:
            yield from (f"flag {name} {flag}" for flag in option.opts + option.secondary_opts)


def keys(record, path):
    if isinstance(record, dict):
        for key, value in record.items():
            yield f"{path}.{key}"
            # Deeper down, the report repeats the records of the other commands.
            yield from keys(value, f"{path}.{key}") if path != "json analyze" else ()
    elif isinstance(record, list):
        for value in record:
            yield from keys(value, f"{path}[]")


def json_keys(name, command):
    Path("cases.csv").write_text("t,I\n0,0.1\n1,0.19\n2,0.26\n3,0.29\n4,0.27\n")
    return set(keys(command(name, SAMPLES / "model.eco", *RUNS[name].split(), "--json"), f"json {name}"))


def test_functions_and_attributes():
    assert set(python_surface()) == recorded("python ")


def test_flags():
    assert set(flags()) == recorded("flag ")


@pytest.mark.thorough
@pytest.mark.parametrize("name", RUNS)
def test_json_keys(name, command):
    assert json_keys(name, command) == recorded(f"json {name}.")


def test_a_stored_model_opens():
    model = jaxeco.load(SAMPLES / "model.eco", scenario="mild")
    assert (model.states, model.infected, model.horizon) == (("S", "I"), ("I",), 5)
    assert jaxeco.equilibria(model)[0].r0 == pytest.approx(0.8)


@pytest.mark.parametrize("name", ["scan.zarr", "scan.nc"])
def test_a_stored_scan_opens(name):
    scan = jaxeco.load_result(SAMPLES / name)
    assert scan["n_equilibria"].values.tolist() == [1, 2] and scan["complete"].all()
    assert scan["regime"].values.tolist() == ["S", "S + I"]
    assert jaxeco.parse(scan.attrs["model_text"]).states == ("S", "I")


@pytest.mark.parametrize("name", ["sweep.zarr", "sweep.nc"])
def test_a_stored_sweep_opens(name):
    sweep = jaxeco.load_result(SAMPLES / name)
    assert_allclose(sweep["S_final"], [1, 1 / 3], rtol=1e-6)
    assert (sweep["status"] == "ok").all() and sweep.attrs["until"] == 200


@pytest.mark.parametrize("name", ["policy.json", "policy.csv"])
def test_a_stored_policy_opens(name):
    policy, written = jaxeco.load_policy(SAMPLES / name), json.loads((SAMPLES / "policy.json").read_text())
    assert_allclose(policy.t, np.linspace(0, 5, 5))
    assert_allclose(policy.controls["u"], written["controls"]["u"])
