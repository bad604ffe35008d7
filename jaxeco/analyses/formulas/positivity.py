"""Whether populations stay non-negative: no rate may be negative where its own state is zero."""

import numpy as np
import sympy
from sympy import Expr

from jaxeco.algebra.polynomials import Polynomial
from jaxeco.algebra.rational_functions import Ratio
from jaxeco.analyses.formulas.assumptions import Setting
from jaxeco.analyses.formulas.numpy_evaluation import values_of
from jaxeco.analyses.formulas.parts import Inequality, Invariance
from jaxeco.analyses.formulas.ring import Workspace, on_face
from jaxeco.model import expressions as ex
from jaxeco.model.writing import terms

SAMPLES = 4000


def invariance(setting: Setting) -> Invariance:
    at_zero, provided, offending, doubtful = {}, [], {}, []
    for index, name in enumerate(setting.model.states):
        if index in setting.signed:
            continue
        written = [ex.substitute(term) for term in terms(setting.written[index])]
        edge = [on_face(term, setting.states, [index]) for term in written]
        if any(map(ex.has_no_value, edge)):
            doubtful += [] if _vanishes_in_the_limit(setting, index) else [name]
            continue
        space = Workspace(setting, edge, at_rest=False)
        at_zero[name] = space.shortest(list(map(space.ring.ratio, edge)))
        needs = _needs(space, sympy.Add(*edge))
        if culprits := _negative_terms(setting, edge):
            offending[name] = space.shortest([space.ring.ratio(term) for term in culprits])
        elif needs is None:
            doubtful.append(name)
        else:
            provided += [need for need in needs if need not in provided]
    for state, value in (pair for pulse in setting.system.pulses for pair in pulse.assignments):
        after = ex.substitute(setting.as_written(value))
        if state not in setting.model.signed and state not in doubtful:
            needs = _needs(Workspace(setting, [after], at_rest=False), after)
            doubtful += [state] if needs is None else []
            provided += [need for need in needs or () if need not in provided]
    return Invariance(at_zero, provided, offending, doubtful)


def _vanishes_in_the_limit(setting: Setting, index: int) -> bool:
    """x log(K/x) has no value at zero, but tends to it."""
    state = setting.states[index]
    per_capita = sympy.expand_mul(setting.rates[index] / state)
    logarithms = [log for log in per_capita.atoms(sympy.log) if log.args[0].is_rational_function(state)]
    tame = ex.substitute(per_capita, {log: sympy.Dummy() for log in logarithms})
    dummies = tame.atoms(sympy.Dummy)
    return bool(tame.is_polynomial(*dummies) and dummies) and not ex.has_no_value(
        on_face(tame, setting.states, [index])
    )


def _needs(space: Workspace, value: Expr) -> list[Inequality] | None:
    """What the parameters must satisfy for no term to be negative, if the model's own values do."""
    ratio, signs = space.ring.ratio(value), space.populated
    sign = signs.of(space.one / Ratio.of(ratio.bottom))
    if not ratio or space.setting.known_sign(value).is_nonnegative:
        return []
    needs = []
    for shape, coefficient in by_shape(space, sign * ratio.top):
        condition = signs.condition(Ratio.of(coefficient))
        present = space.setting.value(space.ring.expression(coefficient))
        if not (signs.with_positive(set(signs.nonnegative)).plain(shape) > 0 and present.is_nonnegative):
            return None
        if signs.with_positive(set(signs.nonnegative)).plain(coefficient) <= 0:
            needs.append(Inequality(*space.writer.inequality(condition)))
    return needs if sign else None


def by_shape(space: Workspace, polynomial: Polynomial) -> list[tuple[Polynomial, Polynomial]]:
    """Each product of changing parts, with its coefficient in the parameters."""
    is_changing = [space.setting.is_changing(part) for part in space.ring.generators]
    found: dict[tuple[int, ...], dict[tuple[int, ...], object]] = {}
    for powers, value in polynomial.terms():
        shape, rest = (
            tuple(p * (c == side) for p, c in zip(powers, is_changing, strict=True)) for side in (True, False)
        )
        found.setdefault(shape, {})[rest] = value
    make = polynomial.context().from_dict
    return [(make({shape: 1}), make(coefficient)) for shape, coefficient in found.items()]


def _negative_terms(setting: Setting, edge: list[Expr]) -> list[Expr]:
    """Those that are negative at a state where their sum is, at the model's own values."""
    point = random_states(setting)
    values = np.array(values_of(edge, point)).reshape(len(edge), -1)
    with np.errstate(invalid="ignore"):
        leaks = np.flatnonzero(values.sum(axis=0) < -1e-9 * np.abs(values).sum(axis=0))
    return [term for term, row in zip(edge, values, strict=True) if len(leaks) and row[leaks[0]] < 0]


def random_states(setting: Setting) -> dict[Expr, np.ndarray]:
    """States and times of all sizes, with the model's own parameters."""
    random = np.random.default_rng(0)
    changing = [*setting.states, ex.TIME]
    point = dict(
        zip(
            changing,
            10 ** (random.uniform(-1, 1, (len(changing), SAMPLES)) * np.linspace(0.5, 10, SAMPLES)),
            strict=True,
        )
    )
    for index in setting.signed:
        point[setting.states[index]] = point[setting.states[index]] * random.choice([-1, 1], SAMPLES)
    constants = [*setting.values, *setting.names]
    return point | {name: np.full(SAMPLES, float(setting.value(name))) for name in constants}
