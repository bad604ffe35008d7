"""Which gains of the infected classes are new infections, and which classes they come from.

This is the split into F and V of the next-generation method (van den Driessche and Watmough 2002).
"""

from dataclasses import dataclass, replace
from functools import cache

import sympy
from sympy import Expr

from jaxeco.model import expressions as ex
from jaxeco.model import printing
from jaxeco.model.expressions import substitute, symbol
from jaxeco.model.groups import split_name, written_out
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


def contact_lines(system: System) -> tuple[tuple[str, Expr], ...]:
    """The `new infections` lines after which only gains that involve an uninfected state count.

    Shedding into a reservoir is then a transition (Bani-Yaghoub et al. 2012). There are none if that is
    the model's split already, or if it would leave no new infection, as in beta*I*(N - I).
    """
    uninfected, own = set(map(symbol, _uninfected(system))), new_infections(system)
    kept = [sympy.Add(*(t for t in sympy.Add.make_args(new) if t.free_symbols & uninfected)) for new in own]
    lines = tuple(
        (name, new) for name, new, old in zip(system.infected, kept, own, strict=True) if new != old
    )
    return lines if any(new != 0 for new in kept) else ()


def by_contact(system: System) -> System | None:
    """The system with the `contact_lines` added, whose R0 is this one's R0 by contact."""
    lines = contact_lines(system)
    return (
        replace(system, new_infections=tuple(dict(system.new_infections + lines).items())) if lines else None
    )


def gains(system: System, state: str) -> tuple[Expr, ...]:
    """The terms, as written, by which a state grows."""
    return _flows(system)[state].gains


@cache
def origins(system: System) -> dict[str, tuple[str, ...]]:
    """For each infected class, the uninfected classes whose members end up in it."""
    found = {name: _infected_from(system, name) for name in system.infected}
    for _ in system.infected:
        for name in system.infected:
            donors = [donor for gain in _flows(system)[name].gains for donor in _donors(system, name, gain)]
            found[name] = found[name] or tuple(dict.fromkeys(s for donor in donors for s in found[donor]))
    return found


def infected_hints(system: System) -> list[str]:
    """For what looks like a disease and names no infected classes, the line that would give it an R0."""
    if system.infected or system.families or not (classes := _likely_infected(system)):
        return []
    return [f"If this is a disease, R0 needs its infected classes. Add a line such as: infected {classes}"]


def _likely_infected(system: System) -> str:
    """The classes that contacts feed, with all that keep those contacts going.

    Prey eaten without loss looks the same, so a class that contacts drain must be named as susceptibles are.
    """
    if not any(state[0] in "Ss" for state in system.states):
        return ""
    flows, states = _flows(system), system.state_symbol_set
    losses = {state: _pieces(flows[state].losses) for state in system.states}
    contacts = [
        (donor, state)
        for state in system.states
        for gain in _pieces(flows[state].gains)
        for donor in system.states
        if donor != state and len(_symbols(gain) & states) > 1 and gain in losses[donor]
    ]
    sources = {donor for donor, _ in contacts} - {state for _, state in contacts}
    if not any(name[0] in "Ss" for name in sources):
        return ""
    found = {state for donor, state in contacts if donor in sources}
    for _ in system.states:
        tops = [sympy.numer(term) for state in found for term in _pieces(flows[state].gains)]
        found |= {str(state) for top in tops for state in _symbols(top) & states} - sources
    return ", ".join(state for state in system.states if state in found)


def _infected_from(system: System, name: str) -> tuple[str, ...]:
    """Uninfected classes that lose a term of the same shape as a new infection of `name`."""
    gained = _shapes(system, new_infections(system)[system.infected.index(name)])
    return tuple(
        state
        for state, flows in _flows(system).items()
        if state not in system.infected and any(gained & _shapes(system, loss) for loss in flows.losses)
    )


def _shapes(system: System, flow: Expr) -> set[Expr]:
    return {term.as_independent(*system.state_symbols, as_Add=False)[1] for term in _expanded_terms(flow)} - {
        0,
        1,
    }


@cache
def _donors(system: System, name: str, gain: Expr) -> list[str]:
    """The other infected classes that lose what `name` gains here."""
    # a*y - a*x*y is the contact a*y*(1 - x), multiplied out.
    if _is_contact(system, gain) or gain * symbol(name) in _flows(system)[name].losses:
        return []
    # A sum over all groups also holds the move from a group to itself.
    if split_name(name)[1] and gain in _pieces(_departures(system, name)):
        return [name]
    others = [other for other in system.infected if other != name]
    return [other for other in others if _is_lost(system, gain, _departures(system, other))]


def _is_contact(system: System, gain: Expr) -> bool:
    """Whether an uninfected class loses it. k*T*V infects a cell, though it also uses up a virus."""
    return any(
        symbol(state) in _symbols(gain)
        and set(_expanded_terms(gain)) <= _pieces(_flows(system)[state].losses)
        for state in _uninfected(system)
    )


@cache
def _departures(system: System, name: str) -> tuple[Expr, ...]:
    """The losses of an infected class that may lead into another."""
    return tuple(loss for loss in _flows(system)[name].losses if not _is_death(system, name, loss))


def _is_death(system: System, name: str, loss: Expr) -> bool:
    """Whether the loss is at a rate of death that also serves as the rate of birth.

    Then q*mu*I is vertical transmission, and no share of the deaths mu*I. The sign is an uninfected class
    that dies at that rate, and whose births depend on the infected class.
    """
    rate = loss / symbol(name)
    if rate.is_number or rate.free_symbols & set(system.state_symbols):
        return False
    for state in _uninfected(system):
        flows = _flows(system)[state]
        pieces = _pieces((*flows.gains, *flows.losses))
        ratios = [piece / loss for piece in pieces if symbol(name) in _symbols(piece)]
        has_births = any(not ratio.has(*rate.free_symbols, *system.state_symbols) for ratio in ratios)
        if has_births and rate * symbol(state) in _pieces(flows.losses):
            return True
    return False


def _uninfected(system: System) -> list[str]:
    return [state for state in system.states if state not in system.infected]


@cache
def _pieces(flows: tuple[Expr, ...]) -> frozenset[Expr]:
    return frozenset(piece for flow in flows for piece in (flow, *_expanded_terms(flow)))


@cache
def _symbols(flow: Expr) -> frozenset[Expr]:
    return frozenset(flow.free_symbols)


def _is_lost(system: System, gain: Expr, losses: tuple[Expr, ...]) -> bool:
    pieces = _pieces(losses)
    if any(_is_share(system, gain, piece) for piece in pieces):
        return True
    return all(any(_is_share(system, part, piece) for piece in pieces) for part in _expanded_terms(gain))


def _is_share(system: System, gain: Expr, loss: Expr) -> bool:
    """Whether `gain` is all of `loss`, or a share of it as p*sigma*E is of sigma*E."""
    if not (_symbols(gain) ^ _symbols(loss)).isdisjoint(system.state_symbol_set):
        return False
    share = gain / loss
    if share.is_number:
        return bool(share.is_comparable and 0 < share <= 1)
    if abs(share.as_coeff_Mul()[0]) > 1:
        return False
    uninfected = set(map(symbol, _uninfected(system)))
    # With an uninfected class in it, the term is a contact: a predator infected by the prey it eats.
    return not (
        share.free_symbols & {*loss.free_symbols, *system.state_symbols} or loss.free_symbols & uninfected
    )


def _expanded_terms(flow: Expr) -> list[Expr]:
    """The terms of a product of sums. Denominators and powers stay whole, so the cost stays small."""
    if flow.is_Add:
        return [term for part in flow.args for term in _expanded_terms(part)]
    terms = [sympy.S.One]
    for factor in flow.args if flow.is_Mul else ():
        parts = _expanded_terms(factor)
        terms = [term * part for term in terms for part in (parts if len(terms) < 64 else [factor])]
    return terms if flow.is_Mul else [flow]


@cache
def _flows(system: System) -> dict[str, Flows]:
    flows = {}
    for state, rate in zip(system.states, system.written_rates, strict=True):
        written = _with_transfers_written_out(system, rate) if system.has_group_sums else rate
        terms = _signed_terms(system, system.inline(written), symbol(state), open_brackets=False)
        if all(sign > 0 for sign, _ in terms):
            # No class lives for ever, so the loss must be inside a bracket: gamma*I*(R*S - 1).
            terms = _signed_terms(system, system.inline(written), symbol(state), open_brackets=True)
        flows[state] = Flows(
            gains=tuple(term for sign, term in terms if sign > 0 and term != 0),
            losses=tuple(term for sign, term in terms if sign < 0 and term != 0),
        )
    return flows


def _with_transfers_written_out(system: System, rate: Expr) -> Expr:
    """A sum over groups may hide moves between infected classes, unless an uninfected state multiplies it."""
    uninfected = set(map(symbol, _uninfected(system)))
    return ex.sum_of(
        *(
            written_out(term, system.families) if uninfected.isdisjoint(ex.factors(term)) else term
            for term in printing.terms(system.inline(rate))
        )
    )


def _signed_terms(system: System, written: Expr, state: Expr, open_brackets: bool) -> list[tuple[int, Expr]]:
    """Split a rate into terms. I*(beta*S - gamma) has two; beta*(1 - u)*S*I and beta*I*(N - I) have one."""
    if written.is_Add:
        return [term for part in written.args for term in _signed_terms(system, part, state, open_brackets)]
    factors = ex.factors(written)
    sign = (-1) ** sum(bool(factor.is_Number and factor < 0) for factor in factors)
    factors = [abs(factor) if factor.is_Number else factor for factor in factors if factor != -1]
    brackets = [factor for factor in factors if factor.is_Add]
    if brackets:
        bracket = max(brackets, key=lambda candidate: len(candidate.free_symbols))
        factors.remove(bracket)
        rest = sympy.Mul(*map(substitute, factors))
        inner = _signed_terms(system, bracket, state, open_brackets)
        terms = [(sign * inner_sign, rest * term) for inner_sign, term in inner]
        has_one_sign = len({term_sign for term_sign, _ in terms}) == 1
        if open_brackets or rest in (1, state) or has_one_sign or _is_exchange(system, terms, state):
            return terms
        factors.append(bracket)
    return [(sign, sympy.Mul(*map(substitute, factors)))]


def _is_exchange(system: System, terms: list[tuple[int, Expr]], state: Expr) -> bool:
    """Whether a bracket holds what arrives from other classes, less what leaves: m*(I2 - I1)."""
    states = set(system.state_symbols)
    involved = [(sign, term.free_symbols & states) for sign, term in terms]
    return all(used == {state} if sign < 0 else used and state not in used for sign, used in involved)
