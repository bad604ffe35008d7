"""`formulas`: derive what can be derived in the time allowed, and check it."""

import sympy
from sympy import Expr

from jaxeco.algebra.budget import Deadline, at_most
from jaxeco.analyses.equilibria.autonomy import forcing
from jaxeco.analyses.equilibria.equilibria import TIME_LIMIT, concrete
from jaxeco.analyses.formulas import verification
from jaxeco.analyses.formulas.assumptions import Setting
from jaxeco.analyses.formulas.boundedness import boundedness
from jaxeco.analyses.formulas.equilibria import add_equilibria, attempt
from jaxeco.analyses.formulas.parts import Boundedness, Rows
from jaxeco.analyses.formulas.positivity import invariance
from jaxeco.analyses.formulas.result import Formulas
from jaxeco.analyses.formulas.ring import Workspace
from jaxeco.errors import InputError
from jaxeco.model import expressions as ex
from jaxeco.model.base import Model
from jaxeco.model.policy import follows_policy
from jaxeco.model.symbolic import SymbolicModel
from jaxeco.model.writing import terms

MOST_TERMS = 3000
"""Nobody reads a longer polynomial."""


def formulas(model: Model, *, time_limit: float = TIME_LIMIT) -> Formulas:
    """The Jacobian, each equilibrium with its conditions for existence and stability, R0, and bounds.

    Each is compared with the numerical results at random parameters, and is withheld if they differ.
    What the algebra does not reach within `time_limit` seconds is named in `gaps`.
    """
    return checked_formulas(concrete(model, time_limit), time_limit, tries_exact=True)


def checked_formulas(model: Model, time_limit: float, tries_exact: bool) -> Formulas:
    """Without `tries_exact`, the formulas are compared with the numerical search alone."""
    if not isinstance(model, SymbolicModel) or follows_policy(model):
        cause = "follows a policy" if follows_policy(model) else "is code"
        raise InputError(f"Formulas need a model made from text, and this one {cause}. Use load or parse.")
    result, is_confirmed = _derived(model, time_limit, tries_exact, keeps_names=True)
    if not is_confirmed and result.names:
        # A definition kept as a symbol can hide a tie between parameters, as d = gamma + mu does.
        result, _ = _derived(model, time_limit, tries_exact, keeps_names=False)
    return result


def _derived(
    model: SymbolicModel, seconds: float, tries_exact: bool, keeps_names: bool
) -> tuple[Formulas, bool]:
    setting = Setting(model, keeps_names, Deadline(seconds))
    result = Formulas(model, setting.names, setting.held, setting.starred_sums)
    with at_most(MOST_TERMS):
        _fill(result, setting, seconds)
    return result, verification.confirm(result, seconds, tries_exact)


def _fill(result: Formulas, setting: Setting, seconds: float) -> None:
    with attempt(result, "The Jacobian"):
        result.slopes, result.new_infections = _jacobian(setting)
    with attempt(result, "Invariance"):
        result.invariance = invariance(setting)
    result.boundedness = Boundedness(reason="the search for a weighted sum did not finish")
    with attempt(result, "Bounds"):
        result.boundedness = boundedness(setting)
    with attempt(result, "Conserved totals"):
        result.totals = _totals(setting)
    if reason := forcing(setting.model, setting.held):
        result.add_gap("Equilibria", "", f"the model has none, because {reason}")
    else:
        with attempt(result, "Equilibria"):
            add_equilibria(result, setting, seconds)


def _jacobian(setting: Setting) -> tuple[Rows, dict[str, Expr]]:
    space = Workspace(setting, [*setting.derivatives, *setting.new_infections], at_rest=False)

    def written(summands: list[Expr]) -> Expr:
        return space.shortest(list(map(space.ring.ratio, summands)))

    gains = dict(
        zip(setting.model.infected, (written(terms(rate)) for rate in setting.new_infections), strict=True)
    )
    return [list(map(written, row)) for row in setting.slopes], gains


def _totals(setting: Setting) -> list[tuple[Expr, Expr | None]]:
    """Pulses change them, so a model with pulses has none."""
    found = []
    for _, weights, value in () if setting.system.pulses else setting.totals:
        space = Workspace(setting, [*weights, value or sympy.S.Zero], at_rest=False)
        parts = [
            space.writer.ratio(space.ring.ratio(w * state))
            for w, state in zip(weights, setting.states, strict=True)
        ]
        found.append(
            (ex.sum_of(*parts), None if value is None else space.writer.ratio(space.ring.ratio(value)))
        )
    return found
