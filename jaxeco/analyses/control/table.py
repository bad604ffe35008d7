"""Results of optimal control as plain data."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from jaxeco.display.json_values import listed

if TYPE_CHECKING:
    from jaxeco.analyses.control.result import Optimum, Tradeoff
    from jaxeco.model.policy import Policy

_FIGURES = ("cost", "feasible", "infections", "averted", "spent", "cost_per_averted")


def policy_record(policy: "Policy") -> dict[str, Any]:
    return {"t": listed(policy.t), "controls": {name: listed(row) for name, row in policy.controls.items()}}


def optimum_record(optimum: "Optimum") -> dict[str, Any]:
    evidence = optimum.evidence
    return {
        "cost": listed(optimum.cost),
        "converged": optimum.converged,
        **policy_record(optimum.policy),
        "evidence": {
            "pontryagin_gap": listed(evidence.pontryagin_gap),
            "integration_error": listed(evidence.integration_error),
            "gradient_error": listed(evidence.gradient_error),
            "violations": [
                {key: listed(value) for key, value in asdict(v).items()} for v in evidence.violations
            ],
            "costates": {name: listed(row) for name, row in evidence.costates.items()},
        },
        "strategies": [
            {"name": s.name, **{key: listed(getattr(s, key)) for key in _FIGURES}} for s in optimum.strategies
        ],
        "start_costs": listed(optimum.start_costs),
        "starts_agree": optimum.starts_agree,
        "method": optimum.method,
        "interrupted": optimum.interrupted,
        "notes": list(optimum.notes),
    }


def tradeoff_record(curve: "Tradeoff") -> dict[str, Any]:
    return {
        "coords": {curve.parameter: listed(curve.weights)},
        "cost": listed([optimum.cost for optimum in curve.optima]),
        "converged": [optimum.converged for optimum in curve.optima],
        "weighted": listed(curve.weighted),
        "rest": listed(curve.rest),
        "policies": [policy_record(optimum.policy) for optimum in curve.optima],
        "interrupted": curve.interrupted,
        "notes": list(curve.notes),
    }


def policy_columns(policy: "Policy") -> list[tuple[str, Any]]:
    return [("t_start", policy.t[:-1]), ("t_end", policy.t[1:]), *policy.controls.items()]


def tradeoff_columns(curve: "Tradeoff") -> list[tuple[str, Any]]:
    record = tradeoff_record(curve)
    return [
        (curve.parameter, curve.weights),
        *((key, record[key]) for key in ("cost", "weighted", "rest", "converged")),
    ]
