"""Whether populations stay non-negative: no rate may be negative where its own state is zero.

This is quasi-positivity, which is the condition of Nagumo (1942) for the non-negative orthant.
"""

import numpy as np
import sympy
from sympy import Expr

from jaxeco.algebra.polynomials import Polynomial
from jaxeco.algebra.rational_functions import Ratio
from jaxeco.analyses.formulas.numpy_evaluation import values_of
from jaxeco.analyses.formulas.parts import Inequality, Invariance
from jaxeco.analyses.formulas.symbolic.domain import Domain
from jaxeco.analyses.formulas.symbolic.parametric_ode import ParametricODE
from jaxeco.model import expressions as ex

SAMPLES = 4000


def invariance(ode: ParametricODE) -> Invariance:
    at_zero, provided, offending, doubtful = {}, [], {}, []
    for index, name in enumerate(ode.model.states):
        if index in ode.signed:
            continue
        edge = [ode.on_face(term, [index]) for term in ode.summands[index]]
        if any(map(ex.has_no_value, edge)):
            doubtful += [] if _vanishes_in_the_limit(ode, index) else [name]
            continue
        domain = Domain(ode, edge, at_equilibrium=False)
        at_zero[name] = domain.written(edge)
        needs = _needs(domain, sympy.Add(*edge))
        if culprits := _negative_terms(ode, edge):
            offending[name] = domain.written(culprits)
        elif needs is None:
            doubtful.append(name)
        else:
            provided += needs
    for state, value in (pair for pulse in ode.system.pulses for pair in pulse.assignments):
        after = ex.substitute(ode.as_written(value))
        if state not in ode.model.signed and state not in doubtful:
            needs = _needs(Domain(ode, [after], at_equilibrium=False), after)
            doubtful += [state] if needs is None else []
            provided += needs or []
    return Invariance(at_zero, list(dict.fromkeys(provided)), offending, doubtful)


def _vanishes_in_the_limit(ode: ParametricODE, index: int) -> bool:
    """x log(K/x) has no value at zero, but tends to it."""
    state = ode.states[index]
    per_capita = sympy.expand_mul(ode.rates[index] / state)
    logarithms = [log for log in per_capita.atoms(sympy.log) if log.args[0].is_rational_function(state)]
    tame = ex.substitute(per_capita, {log: sympy.Dummy() for log in logarithms})
    dummies = tame.atoms(sympy.Dummy)
    return bool(tame.is_polynomial(*dummies) and dummies) and not ex.has_no_value(ode.on_face(tame, [index]))


def _needs(domain: Domain, value: Expr) -> list[Inequality] | None:
    """What the parameters must satisfy for no term to be negative, if the model's own values do."""
    ratio, signs = domain.ring.ratio(value), domain.interior
    sign = signs.of(domain.one / Ratio.of(ratio.bottom))
    if not ratio or domain.ode.with_assumptions(value).is_nonnegative:
        return []
    needs, loose = [], signs.with_positive(set(signs.nonnegative))
    for monomial, coefficient in collect_terms(domain, sign * ratio.top):
        condition = signs.condition(Ratio.of(coefficient))
        present = domain.ode.value(domain.ring.expression(coefficient))
        if not (loose.termwise(monomial) > 0 and present.is_nonnegative):
            return None
        if loose.termwise(coefficient) <= 0:
            needs.append(Inequality(*domain.writer.inequality(condition)))
    return needs if sign else None


def collect_terms(domain: Domain, polynomial: Polynomial) -> list[tuple[Polynomial, Polynomial]]:
    """Each monomial in what varies, with its coefficient in the parameters."""
    varies = [domain.ode.varies(part) for part in domain.ring.generators]
    found: dict[tuple[int, ...], dict[tuple[int, ...], object]] = {}
    for powers, value in polynomial.terms():
        monomial, rest = (
            tuple(p * (c == side) for p, c in zip(powers, varies, strict=True)) for side in (True, False)
        )
        found.setdefault(monomial, {})[rest] = value
    make = polynomial.context().from_dict
    return [(make({monomial: 1}), make(coefficient)) for monomial, coefficient in found.items()]


def _negative_terms(ode: ParametricODE, edge: list[Expr]) -> list[Expr]:
    """Those that are negative at a state where their sum is, at the model's own values."""
    point = _random_states(ode)
    values = np.array(values_of(edge, point)).reshape(len(edge), -1)
    with np.errstate(invalid="ignore"):
        leaks = np.flatnonzero(values.sum(axis=0) < -1e-9 * np.abs(values).sum(axis=0))
    return [term for term, row in zip(edge, values, strict=True) if len(leaks) and row[leaks[0]] < 0]


def _random_states(ode: ParametricODE) -> dict[Expr, np.ndarray]:
    """States and times of all sizes, with the model's own parameters."""
    random = np.random.default_rng(0)
    changing = [*ode.states, ex.TIME]
    exponents = random.uniform(-1, 1, (len(changing), SAMPLES)) * np.linspace(0.5, 10, SAMPLES)
    point = dict(zip(changing, 10**exponents, strict=True))
    for index in ode.signed:
        point[ode.states[index]] = point[ode.states[index]] * random.choice([-1, 1], SAMPLES)
    constants = [*ode.values, *ode.names]
    return point | {name: np.full(SAMPLES, float(ode.value(name))) for name in constants}
