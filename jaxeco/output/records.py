"""Results as plain data, for JSON. A number that is not finite becomes null."""

import json
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxeco.analyses.control import table
from jaxeco.analyses.formulas import table as formula_records
from jaxeco.display.json_values import listed
from jaxeco.model.base import Model, initial_values
from jaxeco.model.symbolic import SymbolicModel
from jaxeco.output.kinds import PRESENTERS, kind_of, presenter
from jaxeco.versions import VERSIONS

if TYPE_CHECKING:
    import xarray

    from jaxeco.analyses.equilibria.result import Continuum, Equilibria, Equilibrium
    from jaxeco.analyses.simulate.result import Run

Record = dict[str, Any]


def as_json(record: Record) -> str:
    return json.dumps(VERSIONS | record, allow_nan=False)


def as_record(result: Any) -> Record:
    kind = kind_of(result)
    if kind in PRESENTERS:
        return {"kind": kind, **presenter(kind).record(result)}
    write = {
        "run": _run,
        "equilibria": _equilibria,
        "formulas": formula_records.formulas_record,
        "policy": table.policy_record,
        "optimum": table.optimum_record,
        "tradeoff": table.tradeoff_record,
    }.get(kind, _grid)
    return {"kind": kind, **write(result)}  # type: ignore[operator]


def model_record(model: Model) -> Record:
    return {
        "title": model.title,
        "states": list(model.states),
        "parameters": {name: listed(value) for name, value in model.parameters.items()},
        "initial": {name: listed(value) for name, value in initial_values(model).items()},
        "text": model.system.text if isinstance(model, SymbolicModel) else None,
    }


def _run(run: "Run") -> Record:
    return {
        "t": listed(run.t),
        "values": {name: listed(values) for name, values in run.values.items()},
        "events": [{"kind": event.kind, "state": event.state, "t": event.t} for event in run.events],
        "status": run.status,
        "method": run.method,
        "notes": run.notes,
    }


def _equilibria(found: "Equilibria") -> Record:
    return {
        "complete": found.complete,
        "method": found.method,
        "equilibria": list(map(_equilibrium, found)),
        "continua": list(map(_continuum, found.continua)),
        "totals": list(found.totals),
        "notes": list(found.notes),
    }


def _equilibrium(point: "Equilibrium") -> Record:
    return {
        "state": {name: listed(value) for name, value in point.state.items()},
        "stability": point.stability,
        "type": point.kind,
        "eigenvalues": [{"re": listed(value.real), "im": listed(value.imag)} for value in point.eigenvalues],
        "hurwitz": listed(point.hurwitz),
        "jacobian": listed(point.jacobian) if point.is_differentiable else None,
        **_reproduction(point),
    }


def _continuum(continuum: "Continuum") -> Record:
    shape = {
        "dimension": continuum.dimension,
        "point": continuum.point,
        "equations": list(continuum.equations),
    }
    return shape | _reproduction(continuum)


def _reproduction(owner: "Equilibrium | Continuum") -> Record:
    split = owner.reproduction if owner.r0 is not None else None
    return {
        "r0": owner.r0,
        "F": split and listed(split.F),
        "V": split and listed(split.V),
        "notes": list(owner.notes),
    }


def _grid(grid: "xarray.Dataset") -> Record:
    values = {str(name): listed(variable.values) for name, variable in grid.data_vars.items()}
    if "decided" in values and not grid["decided"].all():
        for name in ("n_equilibria", "n_stable", "n_continua"):
            values[name] = np.where(grid["decided"], grid[name].values.astype(object), None).tolist()  # type: ignore[call-overload]
    settings = {name: value for name, value in grid.attrs.items() if not name.endswith("_version")}
    return {
        "coords": {str(name): listed(axis.values) for name, axis in grid.coords.items()},
        **settings,
        **values,
    }
