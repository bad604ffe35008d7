"""Tell results apart without importing the heavy libraries of those that were not used."""

import importlib
from typing import Any

from jaxeco.errors import InputError

PRESENTERS = {"diagram": "bifurcations", "fit": "fit", "sensitivity": "sensitivity"}
"""The module of `report` that has `record`, `columns` and `figure` for each kind of result."""
KINDS = ("run", "equilibria", "formulas", "optimum", "policy", "tradeoff", *PRESENTERS)


def presenter(kind: str) -> Any:
    return importlib.import_module(f"jaxeco.analyses.{PRESENTERS[kind]}.table")


def kind_of(result: Any) -> str:
    attrs = getattr(result, "attrs", None)
    if hasattr(result, "data_vars") and isinstance(attrs, dict) and attrs.get("kind") in ("scan", "sweep"):
        return attrs["kind"]
    kind = type(result).__name__.lower()
    if not type(result).__module__.startswith("jaxeco.") or kind not in KINDS:
        raise InputError(f"Expected a result, such as that of simulate or scan, not {type(result).__name__}.")
    if kind == "run" and result.states.ndim != 2:
        raise InputError("This is a batch of runs. Pick one with jax.tree.map(lambda x: x[0], run).")
    return kind
