"""The command, settings and versions that give an analysis again."""

import inspect
import platform
import shlex
from collections.abc import Iterator
from importlib import metadata

import jax
import numpy as np

import jaxeco
from jaxeco.analyses.simulate.simulate import simulate
from jaxeco.display.typeset.document import Block, Listing, Paragraph
from jaxeco.formats.load import parse
from jaxeco.model.policy import follows_policy
from jaxeco.model.printing import exact_text
from jaxeco.model.symbolic import SymbolicModel
from jaxeco.report.result import Analysis

LIBRARIES = ("jax", "diffrax", "equinox", "optax", "sympy", "python-flint", "numpy")


def versions() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in LIBRARIES}
    return {"jaxeco": jaxeco.__version__, "Python": platform.python_version(), **libraries}


def provenance(result: Analysis) -> Iterator[Block]:
    if (line := command(result)) is not None and isinstance(result.model, SymbolicModel):
        yield Paragraph("Save this text as model.eco:")
        yield Listing(result.model.system.text.strip())
        yield Paragraph("Then run:")
        yield Listing(line)
    made = ", ".join(f"{name} {release}" for name, release in versions().items())
    words = [f"Made with {made}, in float64 on the {jax.default_backend().upper()}."]
    if result.run is not None:
        tolerance = inspect.signature(simulate).parameters["rtol"].default
        words.append(f"The run used the {result.run.method} method at a relative tolerance of {tolerance:g}.")
    yield Paragraph(" ".join([*words, "All numbers are in results.json."]))


def command(result: Analysis) -> str | None:
    """None for a model that no text describes."""
    model, asked = result.model, result.settings
    if not isinstance(model, SymbolicModel) or follows_policy(model):
        return None
    scenario, words = model.system.scenario, ["jaxeco", "analyze", "model.eco"]
    words += ["--scenario", scenario] if scenario else []
    in_text = _values(parse(model.system.text, scenario))
    for name, value in _values(model).items():
        words += ["--set", f"{name}={value}"] * (in_text.get(name) != value)
    words += [] if asked.until is None else ["--until", repr(float(asked.until))]
    for name, axis in (asked.grid or {}).items():
        words += ["--vary", f"{name}={_range(axis)}"]
    words += ["--time-limit", f"{asked.time_limit:g}", *["--no-control"] * (not asked.control)]
    return shlex.join(words)


def _values(model: SymbolicModel) -> dict[str, str]:
    return {
        str(name): exact_text(value)
        for name, value in [*model.exact_values().items(), *model.system.definitions]
    }


def _range(axis: object) -> str:
    values = np.asarray(axis, float).ravel().tolist()
    ends = values[0], values[-1], len(values)
    if len(values) > 2 and np.allclose(values, np.linspace(*ends), rtol=1e-12, atol=0):
        return "{}:{}:{}".format(*ends)
    if len(values) > 2 and min(values) > 0 and np.allclose(values, np.geomspace(*ends), rtol=1e-12, atol=0):
        return "{}:{}:{}:log".format(*ends)
    return ",".join(map(repr, values))
