"""`formulas`: derive what can be derived in the time allowed, and check it."""

import sympy
from sympy import Expr

from jaxeco.algebra.budget import Deadline, at_most
from jaxeco.analyses.equilibria.autonomy import forcing
from jaxeco.analyses.equilibria.equilibria import TIME_LIMIT, concrete
from jaxeco.analyses.equilibria.many_groups import has_many_groups
from jaxeco.analyses.equilibria.result import Equilibria
from jaxeco.analyses.formulas import verification
from jaxeco.analyses.formulas.boundedness import boundedness
from jaxeco.analyses.formulas.derivation import add_equilibria
from jaxeco.analyses.formulas.global_stability.search import add_global_stability
from jaxeco.analyses.formulas.parts import Boundedness, Rows
from jaxeco.analyses.formulas.positivity import invariance
from jaxeco.analyses.formulas.reduction.survey import LARGEST_TO_EXPAND
from jaxeco.analyses.formulas.result import Formulas, attempt
from jaxeco.analyses.formulas.symbolic.domain import Domain
from jaxeco.analyses.formulas.symbolic.parametric_ode import ParametricODE
from jaxeco.errors import InputError
from jaxeco.model import expressions as ex
from jaxeco.model.base import Model
from jaxeco.model.counters import counters, without_counters
from jaxeco.model.policy import follows_policy
from jaxeco.model.printing import terms
from jaxeco.model.symbolic import SymbolicModel, with_stand_ins

MOST_TERMS = 3000
"""Nobody reads a longer polynomial."""
MOST_STATES = 24


def formulas(model: Model, *, time_limit: float = TIME_LIMIT) -> Formulas:
    """The Jacobian, each equilibrium with its conditions for existence and stability, R0, and bounds.

    Each is compared with the numerical results at random parameters, and is withheld if they differ.
    What the algebra does not reach within `time_limit` seconds is named in `gaps`.
    """
    return checked_formulas(concrete(with_stand_ins(model), time_limit), time_limit, tries_exact=True)


def checked_formulas(
    model: Model, time_limit: float, tries_exact: bool, points: Equilibria | None = None
) -> Formulas:
    """Without `tries_exact`, the formulas are compared with the numerical search alone."""
    if not isinstance(model, SymbolicModel) or follows_policy(model):
        cause = "follows a policy" if follows_policy(model) else "is code"
        raise InputError(f"Formulas need a model made from text, and this one {cause}. Use load or parse.")
    if has_many_groups(model) or model.system.has_group_sums:
        raise InputError("There are too many groups for formulas. Use fewer, or equilibria for the numbers.")
    if len(model.states) > MOST_STATES:
        result = Formulas(model)
        size = f"the model has {len(model.states)} states, and they are derived for up to {MOST_STATES}"
        result.add_gap("Formulas", "", f"none, because {size}. `equilibria` gives the numbers")
        return result
    result, is_confirmed = _derived(model, time_limit, tries_exact, points, keeps_names=True)
    if not is_confirmed and result.names and len(model.states) <= LARGEST_TO_EXPAND:
        # A definition kept as a symbol can hide a tie between parameters, as d = gamma + mu does.
        result, _ = _derived(model, time_limit, tries_exact, result.points, keeps_names=False)
    add_global_stability(result)
    return result


def _derived(
    model: SymbolicModel, seconds: float, tries_exact: bool, points: Equilibria | None, keeps_names: bool
) -> tuple[Formulas, bool]:
    aside = () if forcing(model, model.exact_values()) else counters(model)
    ode = ParametricODE(without_counters(model) if aside else model, keeps_names, Deadline(seconds))  # type: ignore[arg-type]
    ode.glossary.reserve(aside)
    result = Formulas(ode.model, ode.names, ode.held, ode.starred_sums, parts=ode.glossary.definitions)
    result.counters, result.r0_stem = aside, ode.glossary.unused("R0")
    result.points = points
    with at_most(MOST_TERMS):
        _fill(result, ode, seconds)
    return result, verification.confirm(result, seconds, tries_exact)


def _fill(result: Formulas, ode: ParametricODE, seconds: float) -> None:
    with attempt(result, "The Jacobian"):
        result.written_jacobian, result.new_infections = _jacobian(ode)
    with attempt(result, "Invariance"):
        result.invariance = invariance(ode)
    result.boundedness = Boundedness(reason="the search for a weighted sum did not finish")
    with attempt(result, "Bounds"):
        result.boundedness = boundedness(ode)
    ode.glossary.reserve([*result.boundedness.where, *filter(None, [result.boundedness.pace])], is_local=True)
    with attempt(result, "Conserved totals"):
        result.totals = _totals(ode)
    if reason := forcing(ode.model, ode.held):
        result.add_gap("Equilibria", "", f"the model has none, because {reason}")
    else:
        with attempt(result, "Equilibria"):
            add_equilibria(result, ode, seconds)


def _jacobian(ode: ParametricODE) -> tuple[Rows, dict[str, Expr]]:
    domain = Domain(ode, [*ode.derivatives, *ode.new_infections], at_equilibrium=False)
    gains = zip(ode.model.infected, ode.new_infections, strict=True)
    rows = [list(map(domain.written, row)) for row in ode.jacobian_terms]
    return rows, {name: domain.written(terms(rate)) for name, rate in gains}


def _totals(ode: ParametricODE) -> list[tuple[Expr, Expr | None]]:
    """Pulses change them, so a model with pulses has none."""
    found = []
    for weights, value in () if ode.system.pulses else _plainest(ode):
        domain = Domain(ode, [*weights, value or sympy.S.Zero], at_equilibrium=False)
        parts = [w * state for w, state in zip(weights, ode.states, strict=True)]
        *parts, level = (domain.writer.ratio(domain.ring.ratio(e)) for e in [*parts, value or sympy.S.Zero])
        found.append((ex.sum_of(*parts), None if value is None else level))
    return found


def _plainest(ode: ParametricODE) -> list[tuple[list[Expr], Expr | None]]:
    """An epidemic with several outcomes conserves their shares too. The sum of all is the plain total."""
    totals = [(weights, value) for _, weights, value in ode.totals]
    is_plain = [all(weight in (0, 1) for weight in weights) for weights, _ in totals]
    mixed = [total for total, plain in zip(totals, is_plain, strict=True) if not plain]
    whole = [
        sympy.cancel(sympy.Add(*column)) for column in zip(*(weights for weights, _ in mixed), strict=True)
    ]
    if len(mixed) < 2 or not all(weight in (0, 1) for weight in whole):
        return totals
    values = [value for _, value in mixed]
    level = None if None in values else sympy.cancel(sympy.Add(*values))
    return [*(total for total in totals if total not in mixed), (whole, level)]
