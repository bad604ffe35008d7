"""An optimum, a trade-off or a policy as text, JSON and CSV."""

from dataclasses import asdict
from itertools import pairwise

import numpy as np

from jaxeco.analyses.control.result import Optimum, Tradeoff
from jaxeco.display.presentation import Columns, Record
from jaxeco.display.typeset.document import Block, titled
from jaxeco.model.names import apart_from
from jaxeco.model.policy import Policy
from jaxeco.text import Table, number

MOST_ARCS = 7
_OUTCOMES = ("name", "cost", "feasible", "infections", "averted", "spent", "cost_per_averted")


def blocks(result: Optimum | Tradeoff | Policy) -> list[Block]:
    if isinstance(result, Policy):
        return titled("Policy", arcs(result))
    if isinstance(result, Tradeoff):
        return titled(result.model.title, [], _tradeoff_table(result), result.notes)
    return titled(
        result.model.title, [result.summary], arcs(result.policy), *optimum_tables(result), result.notes
    )


def arcs(policy: Policy) -> list[str]:
    """Each control in words: where it is least, greatest, or between."""
    return [
        f"{name}: {_arcs(np.asarray(policy.t), np.asarray(row))}" for name, row in policy.controls.items()
    ]


def _arcs(t: np.ndarray, values: np.ndarray) -> str:
    room = 1e-6 * np.ptp(values)
    levels = np.where(values <= values.min() + room, 0, np.where(values >= values.max() - room, 2, 1))
    # A lone extreme value is the turning point of a curve, not a plateau.
    is_lone = np.diff(levels, prepend=-1).astype(bool) & np.diff(levels, append=-1).astype(bool)
    starts = [0, *(np.flatnonzero(np.diff(np.where(is_lone, 1, levels))) + 1), len(values)]
    words = []
    for begin, end in pairwise(starts[: MOST_ARCS + 1]):
        ends = dict.fromkeys(number(value, 3) for value in (values[begin:end].min(), values[begin:end].max()))
        words.append(f"{'between ' * (len(ends) > 1)}{' and '.join(ends)} until t = {number(t[end], 4)}")
    return "; ".join(words) + ("; …" if len(starts) > MOST_ARCS + 1 else ".")


def optimum_tables(optimum: Optimum) -> list[Table]:
    checks = [
        [name, number(value, 2), f"{limit:g}", "yes" if value <= limit else "NO"]
        for name, value, limit in optimum.evidence.checks()
    ]
    return [_strategy_table(optimum), Table(["evidence", "value", "limit", "holds"], checks)]


def _strategy_table(optimum: Optimum) -> Table:
    is_constrained = bool(optimum.evidence.violations)
    has_infections = optimum.strategies[-1].infections is not None
    header = ["strategy", "objective" if optimum.maximize else "cost", *["constraints"] * is_constrained]
    header += ["infections", "averted", "spent on control", "per infection averted"] * has_infections
    rows = [
        [s.name, "run fails" if s.cost is None else number(s.cost, 7)]
        + ["kept" if s.feasible else "broken"] * is_constrained
        + [number(value, 5) for value in (s.infections, s.averted, s.spent, s.cost_per_averted)]
        * has_infections
        for s in optimum.strategies
    ]
    return Table(header, rows)


def _tradeoff_table(curve: Tradeoff) -> Table:
    rows = [
        [*map(number, (weight, optimum.cost, part, rest)), "yes" if optimum.converged else "NO"]
        for weight, part, rest, optimum in zip(
            curve.weights, curve.weighted, curve.rest, curve.optima, strict=True
        )
    ]
    return Table(
        [curve.parameter, "cost", f"term that {curve.parameter} weighs", "the rest", "converged"], rows
    )


def record(result: Optimum | Tradeoff | Policy) -> Record:
    if isinstance(result, Policy):
        return {"t": result.t, "controls": result.controls}
    return _tradeoff_record(result) if isinstance(result, Tradeoff) else _optimum_record(result)


def _optimum_record(optimum: Optimum) -> Record:
    keys = ("start_costs", "starts_agree", "method", "interrupted", "notes")
    return {
        "cost": optimum.cost,
        "converged": optimum.converged,
        **record(optimum.policy),
        "evidence": asdict(optimum.evidence),
        "strategies": [{key: getattr(each, key) for key in _OUTCOMES} for each in optimum.strategies],
        **{key: getattr(optimum, key) for key in keys},
    }


def _tradeoff_record(curve: Tradeoff) -> Record:
    return {
        "coords": {curve.parameter: curve.weights},
        "cost": [optimum.cost for optimum in curve.optima],
        "converged": [optimum.converged for optimum in curve.optima],
        "weighted": curve.weighted,
        "rest": curve.rest,
        "policies": [record(optimum.policy) for optimum in curve.optima],
        "interrupted": curve.interrupted,
        "notes": curve.notes,
    }


def columns(result: Optimum | Tradeoff | Policy) -> Columns:
    if isinstance(result, Tradeoff):
        values, keys = _tradeoff_record(result), ("cost", "weighted", "rest", "converged")
        return [(apart_from(result.parameter, keys), result.weights), *((key, values[key]) for key in keys)]
    times = {"t_start": result.t[:-1], "t_end": result.t[1:]}
    return [*times.items(), *((apart_from(name, times), row) for name, row in result.controls.items())]
