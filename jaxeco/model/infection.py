"""Which gains of the infected classes are new infections, and which classes they come from."""

from dataclasses import dataclass
from functools import cache

import sympy
from sympy import Expr

from jaxeco.model.expressions import substitute, symbol
from jaxeco.model.system import System


@dataclass(frozen=True)
class Flows:
    """The terms of one rate, as written. Both kinds are stored without their sign."""

    gains: tuple[Expr, ...]
    losses: tuple[Expr, ...]


@cache
def new_infections(system: System) -> tuple[Expr, ...]:
    """The rate of new infections into each infected class.

    A `new infections` line decides for its class. Otherwise a gain counts unless another infected
    class loses it.
    """
    stated = dict(system.new_infections)
    return tuple(
        system.expand(stated[name])
        if name in stated
        else sympy.Add(*(gain for gain in _flows(system)[name].gains if not _donors(system, name, gain)))
        for name in system.infected
    )


@cache
def origins(system: System) -> dict[str, tuple[str, ...]]:
    """For each infected class, the uninfected classes whose members end up in it."""
    found = {name: _infected_from(system, name) for name in system.infected}
    for _ in system.infected:
        for name in system.infected:
            donors = [donor for gain in _flows(system)[name].gains for donor in _donors(system, name, gain)]
            found[name] = found[name] or tuple(dict.fromkeys(s for donor in donors for s in found[donor]))
    return found


def _infected_from(system: System, name: str) -> tuple[str, ...]:
    """Uninfected classes that lose a term of the same shape as a new infection of `name`."""
    gained = _shapes(system, new_infections(system)[system.infected.index(name)])
    return tuple(
        state
        for state, flows in _flows(system).items()
        if state not in system.infected and any(gained & _shapes(system, loss) for loss in flows.losses)
    )


def _shapes(system: System, flow: Expr) -> set[Expr]:
    return {term.as_independent(*system.state_symbols, as_Add=False)[1] for term in _multiplied_out(flow)} - {
        0,
        1,
    }


def _donors(system: System, name: str, gain: Expr) -> list[str]:
    """The other infected classes that lose what `name` gains here."""
    others = [other for other in system.infected if other != name]
    return [other for other in others if _is_lost(system, gain, _flows(system)[other].losses)]


def _is_lost(system: System, gain: Expr, losses: tuple[Expr, ...]) -> bool:
    pieces = [*losses, *(piece for loss in losses for piece in _multiplied_out(loss))]
    if any(_is_share(system, gain, piece) for piece in pieces):
        return True
    return all(any(_is_share(system, part, piece) for piece in pieces) for part in _multiplied_out(gain))


def _is_share(system: System, gain: Expr, loss: Expr) -> bool:
    """Whether `gain` is all of `loss`, or a share of it as p*sigma*E is of sigma*E."""
    share = gain / loss
    if share.is_number:
        return bool(share.is_comparable and 0 < share <= 1)
    uninfected = {symbol(state) for state in system.states if state not in system.infected}
    # With an uninfected class in it, the term is a contact: a predator infected by the prey it eats.
    return not (
        share.free_symbols & {*loss.free_symbols, *system.state_symbols} or loss.free_symbols & uninfected
    )


def _multiplied_out(flow: Expr) -> list[Expr]:
    """The terms of a product of sums. Denominators and powers stay whole, so the cost stays small."""
    if flow.is_Add:
        return [term for part in flow.args for term in _multiplied_out(part)]
    terms = [sympy.S.One]
    for factor in flow.args if flow.is_Mul else ():
        parts = _multiplied_out(factor)
        terms = [term * part for term in terms for part in (parts if len(terms) < 64 else [factor])]
    return terms if flow.is_Mul else [flow]


@cache
def _flows(system: System) -> dict[str, Flows]:
    flows = {}
    for state, written in zip(system.states, system.written_rates, strict=True):
        terms = _signed_terms(system.inline(written), symbol(state), open_brackets=False)
        if all(sign > 0 for sign, _ in terms):
            # No class lives for ever, so the loss must be inside a bracket: gamma*I*(R*S - 1).
            terms = _signed_terms(system.inline(written), symbol(state), open_brackets=True)
        flows[state] = Flows(
            gains=tuple(term for sign, term in terms if sign > 0 and term != 0),
            losses=tuple(term for sign, term in terms if sign < 0 and term != 0),
        )
    return flows


def _signed_terms(written: Expr, state: Expr, open_brackets: bool) -> list[tuple[int, Expr]]:
    """Split a rate into terms. I*(beta*S - gamma) has two; beta*(1 - u)*S*I and beta*I*(N - I) have one."""
    if written.is_Add:
        return [term for part in written.args for term in _signed_terms(part, state, open_brackets)]
    factors = _factors(written)
    sign = (-1) ** sum(bool(factor.is_Number and factor < 0) for factor in factors)
    factors = [abs(factor) if factor.is_Number else factor for factor in factors if factor != -1]
    brackets = [factor for factor in factors if factor.is_Add]
    if brackets:
        bracket = max(brackets, key=lambda candidate: len(candidate.free_symbols))
        factors.remove(bracket)
        rest = sympy.Mul(*map(substitute, factors))
        inner = _signed_terms(bracket, state, open_brackets)
        if open_brackets or rest in (1, state) or len({inner_sign for inner_sign, _ in inner}) == 1:
            return [(sign * inner_sign, rest * term) for inner_sign, term in inner]
        factors.append(bracket)
    return [(sign, sympy.Mul(*map(substitute, factors)))]


def _factors(written: Expr) -> list[Expr]:
    return [factor for part in written.args for factor in _factors(part)] if written.is_Mul else [written]
