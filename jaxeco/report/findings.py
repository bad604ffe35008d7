"""The findings of an analysis in a few plain paragraphs."""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from jaxeco.analyses.bifurcations.result import Diagram
from jaxeco.analyses.control.result import Optimum
from jaxeco.analyses.equilibria.next_generation import is_stable_without_disease
from jaxeco.analyses.equilibria.result import Continuum, Equilibria, Equilibrium
from jaxeco.analyses.formulas.prose import global_stability
from jaxeco.analyses.formulas.result import Formulas
from jaxeco.analyses.sensitivity.result import Sensitivity
from jaxeco.analyses.simulate.result import Run
from jaxeco.display.typeset.document import Line, Paragraph, comma_list
from jaxeco.display.typeset.terminal import as_plain
from jaxeco.model.counters import counter_notes
from jaxeco.model.printing import as_text
from jaxeco.report.result import Analysis
from jaxeco.text import number

MOST_NAMED = 4
CONVERGED = 0.02
"""A run has reached an equilibrium if its end stays this near, as a share of each state's range."""
SLOW = 1000
"""With no run to compare with, a return is slow if it takes this many of the fastest time scale."""


def findings(result: Analysis) -> list[str]:
    found, run = result.equilibria, result.run
    lines = [f"Failed. {failure}" for failure in result.failures]
    if found is not None:
        lines += [persistence(found), *_invasion(found), *_marginal(found), *_slow_returns(found, run)]
        lines += counter_notes(found.counters)
    if result.formulas is not None:
        lines += [*global_verdict(result.formulas), *_directions(result.formulas)]
    if result.sensitivity is not None:
        lines.append(most_sensitive(result.sensitivity))
    if run is not None:
        lines.append(run_outcome(run, found))
    invariance = result.formulas and result.formulas.invariance
    for name, term in invariance.offending.items() if invariance else ():
        lines.append(
            f"As written, the term {as_text(term)} can take {name} below zero. Runs stop it at zero."
        )
    if result.diagram is not None:
        lines.append(_bifurcations(result.diagram))
    if result.control is not None:
        lines.append(_control(result.control))
    return [line for line in lines if line]


def short_list(items: Sequence[str], last: str = " and ") -> str:
    shown = [*items[:MOST_NAMED], f"{len(items) - MOST_NAMED} more"] if len(items) > MOST_NAMED + 1 else items
    return "".join(comma_list(shown, last))


def _rounded(value: float, digits: int = 4) -> str:
    """201600, which reads better in a sentence than 2.016e+05."""
    return number(float(f"{value:.{digits}g}"))


def _survivors(point: Equilibrium) -> str:
    present = [name for name, value in point.state.items() if value]
    absent = [name for name in point.state if name not in present]
    if not present:
        return "every state is zero"
    if len(present) > 4 and not absent:
        return f"all {len(present)} populations persist"
    text = f"{short_list(present)} {'persist' if len(present) > 1 else 'persists'}"
    text += (
        ", held at a threshold" + "," * bool(absent) if point.sliding and point.stability == "stable" else ""
    )
    return f"{text} without {short_list(absent, ' or ')}" if absent else text


def persistence(found: Equilibria) -> str:
    stable = {label: point for label, point in found.labelled().items() if point.stability == "stable"}
    doubt = "" if found.complete else " The list is not proved complete, so there may be others."
    continua = " There is also a continuum of equilibria, whose stability is not judged." * bool(
        found.continua
    )
    if len(stable) == 1:
        ((label, point),) = stable.items()
        return f"At the only stable equilibrium ({label}), {_survivors(point)}.{continua}{doubt}"
    if stable:
        cases = "; ".join(
            f"{_survivors(point)} ({label})" for label, point in list(stable.items())[:MOST_NAMED]
        )
        kind = "The model is bistable" if len(stable) == 2 else f"{len(stable)} equilibria are stable"
        return f"{kind}, so the outcome depends on the start: {cases}.{doubt}"
    if len(found):
        is_open = any(point.stability == "marginal" for point in found)
        verdict = (
            "No equilibrium is shown to be stable." if is_open else "Every isolated equilibrium is unstable."
        )
        return verdict + continua + doubt
    if found.continua:
        return f"The equilibria form a continuum, so where a run comes to rest depends on its start.{doubt}"
    return f"No equilibrium has non-negative populations.{doubt}"


def _invasion(found: Equilibria) -> Iterator[str]:
    free = {label: point for label, point in found.labelled().items() if point.r0}
    lasting = {label: p for label, p in free.items() if is_stable_without_disease(found.model, p.jacobian)}
    reached, caveat = (lasting, "") if lasting else (free, ", unstable even without disease")
    places: list[tuple[str, Equilibrium | Continuum]]
    places = [(f"{label} ({point.persists}{caveat})", point) for label, point in reached.items()]
    places += [("the disease-free start", continuum) for continuum in found.continua if continuum.r0]
    for place, owner in places[:MOST_NAMED]:
        r0 = owner.r0 or 0.0
        if any("R0" in note for note in owner.notes):
            yield f"R0 is {number(r0, 4)} at {place}, but see the note on it below."
        elif abs(r0 - 1) < 1e-12:
            yield f"The disease is exactly at its threshold at {place}: R0 = 1."
        else:
            digits = max(4, 2 - int(np.log10(abs(r0 - 1))))
            other = owner.r0_by_contact
            value = number(r0, digits) + ("" if other is None else f", or {number(other, digits)} by contact")
            yield f"The disease {'can' if r0 > 1 else 'cannot'} invade {place}: R0 = {value}."
    is_endemic = any(point[name] for point in found.stable for name in found.model.infected)
    if reached and is_endemic and all((point.r0 or 0) < 1 for point in reached.values()):
        yield "Yet the disease persists at a stable equilibrium, so R0 < 1 does not ensure that it dies out."


def _marginal(found: Equilibria) -> Iterator[str]:
    marginal = [(label, point) for label, point in found.labelled().items() if point.stability == "marginal"]
    for label, point in marginal[:MOST_NAMED]:
        if point.sliding:
            cause = "it lies on a threshold"
        elif not point.is_differentiable:
            cause = "the rates have no derivative there"
        elif 0 in point.eigenvalues:
            cause = "an eigenvalue is zero"
        else:
            turn = max(value.imag for value in point.eigenvalues if value.real == 0)
            cause = f"it has the eigenvalues ±{number(turn, 4)}i"
        yield f"{label}, where {_survivors(point)}, is marginal: {cause}, so linearisation does not decide."


def _slow_returns(found: Equilibria, run: Run | None) -> Iterator[str]:
    for label, point in found.labelled().items():
        if point.stability != "stable" or not point.eigenvalues:
            continue
        slowest, has_run = point.eigenvalues[0], run is not None and len(run.t) > 1
        halving = np.log(2) / -slowest.real
        if halving > (float(run.t[-1]) if run and has_run else SLOW / max(map(abs, point.eigenvalues))):
            turns = halving * abs(slowest.imag) / (2 * np.pi)
            count = f", about {_rounded(turns, 2)} oscillations" if turns > 2 else ""
            unseen = (
                "the run is too short to show it" if has_run else "a run of usual length will not show it"
            )
            pace = f"a disturbance halves in a time of {_rounded(halving, 3)}{count}"
            yield f"The return to {label} is slow: {pace}, so {unseen}."


def global_verdict(found: Formulas | None) -> dict[str, Line]:
    """As text, and as the line that also names its theorem. Nothing, where no proof was tried."""
    result = found and found.global_stability
    if not (found and result and (result.proofs or result.witness or result.runs)):
        return {}
    line = global_stability.finding(found)
    return {as_plain([Paragraph(*line)]): line}


def _directions(found: Formulas) -> Iterator[str]:
    for entry in found.equilibria:
        for name, value, a in filter(None, (each.at_values for each in entry.bifurcations)):
            if a > 0:
                yield f"The bifurcation of {entry.label} at {name} = {_rounded(value)} is backward."


def most_sensitive(found: Sensitivity) -> str:
    """Parameters that tie with the last one named are named too."""
    sizes = {name: round(abs(found[name]), 3) for name in found.ranked() if abs(found[name]) >= 1e-3}
    named = [f"{n} ({found[n]:.3g})" for n, size in sizes.items() if size >= min(list(sizes.values())[:3])]
    return f"The largest elasticities of {found.subject} are those to {short_list(named)}." if named else ""


def run_outcome(run: Run, found: Equilibria | None) -> str:
    return " ".join(_run_outcome(run, found)) if len(run.t) > 1 else ""


def _run_outcome(run: Run, found: Equilibria | None) -> Iterator[str]:
    model = run.model if found is None else found.model
    times, states = np.asarray(run.t), np.asarray(run.states)[:, np.isin(run.model.states, model.states)]
    tail, spans = states[times >= 0.9 * times[-1]], np.ptp(states, axis=0) + 1e-6 * np.abs(states).max(axis=0)
    points = {} if found is None else found.labelled()
    near = [
        name
        for name, p in points.items()
        if (np.abs(tail - list(p.state.values())) <= CONVERGED * spans).all()
    ]
    near.sort(key=lambda name: points[name].stability != "stable")
    start = f"By t = {number(times[-1])} the run from the initial values"
    ends = [f"{name} = {_rounded(value)}" for name, value in zip(model.states, states[-1], strict=True)]
    if near:
        verdict = points[near[0]].stability
        yield f"{start} is near {near[0]}{f', which is {verdict}' * (verdict != 'stable')}."
    elif (np.ptp(tail, axis=0) <= CONVERGED * spans / 10).all():
        yield f"{start} hardly moves, at {short_list(ends)}."
        if found is not None and found.complete and not points and not found.continua:
            yield "With no equilibrium to rest at, it keeps drifting."
    else:
        yield f"{start} has not settled."
    yield from islice(_peaks(run, model.infected[-2:] or (() if near else model.states)), MOST_NAMED)
    yield from (f"{event.state} dies out at t = {number(event.t, 4)}." for event in run.events[:MOST_NAMED])


def _bifurcations(diagram: Diagram) -> str:
    places = [
        f"{label} at {', '.join(f'{name} = {_rounded(value)}' for name, value in point.parameters.items())}"
        + (f" ({point.remark})" if point.remark else "")
        for label, point in diagram.labelled().items()
    ]
    doubt = "" if diagram.consistent else " The diagram may be incomplete: see its notes."
    return f"Bifurcations over the grid: {short_list(places)}.{doubt}" if places else ""


def _peaks(run: Run, names: Sequence[str]) -> Iterator[str]:
    times = np.asarray(run.t)
    for name in names:
        values = np.asarray(run[name])
        # The highest of many like waves is no news.
        if values.max() > 1.5 * max(abs(values[0]), np.abs(values[times >= times[-1] / 2]).max()):
            yield f"{name} peaks at {_rounded(values.max())} near t = {_rounded(times[values.argmax()], 3)}."


def _control(best: Optimum) -> str:
    text = f"The best policy found has {'an objective' if best.maximize else 'a cost'} of {number(best.cost)}"
    for idle in best.strategies:
        if idle.name == "no control" and idle.cost is not None:
            text += f", against {number(idle.cost)} with no control"
            text += "" if idle.feasible else ", which breaks a constraint"
    verdict = "The evidence supports a local optimum." if best.converged else "The search did NOT converge."
    doubt = "" if best.starts_agree else " Its starts disagree, so a better policy may exist."
    return f"{text}. {verdict}{doubt}"
