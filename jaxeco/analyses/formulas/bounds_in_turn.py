"""Bounds on one state after another, for a predator whose own limit depends on its prey.

With earlier states at their bounds, each term of a rate is at most a power of its own state times later ones.
The rate is negative once each polynomial that multiplies such later states is.
"""

import sympy
from sympy import Expr

from jaxeco.algebra import polynomials as poly
from jaxeco.algebra.polynomials import Polynomial
from jaxeco.algebra.rational_functions import Ratio
from jaxeco.analyses.formulas.positivity import collect_terms
from jaxeco.analyses.formulas.symbolic.domain import Domain
from jaxeco.analyses.formulas.symbolic.glossary import subscripted
from jaxeco.analyses.formulas.symbolic.parametric_ode import ParametricODE
from jaxeco.analyses.formulas.symbolic.ratios import put
from jaxeco.model import expressions as ex


def bounds_in_turn(ode: ParametricODE) -> dict[str, tuple[Expr, Expr]]:
    """For each state in turn, the name of its bound and the value. Nothing unless all are bounded."""
    stem = ode.unused_name("M", "B", "U", "Q")
    names = [ex.symbol(subscripted(stem, state)) for state in ode.model.states]
    search = _Search(Domain(ode, [*(term for rate in ode.fractions for term in rate), *names], False), names)
    found: dict[int, Expr] = {}
    while len(found) < ode.size:
        bounds = ((i, search.bound(i, set(found))) for i in range(ode.size) if i not in found)
        if (step := next((pair for pair in bounds if pair[1] is not None), None)) is None:
            return {}
        found[step[0]] = step[1]
    return {ode.model.states[state]: (names[state], value) for state, value in found.items()}


def is_a_decay(ode: ParametricODE, part: Expr) -> bool:
    """Such as exp(−x), which lies between zero and one."""
    return isinstance(part, sympy.exp) and bool(ode.with_assumptions(part.args[0]).is_nonpositive)


class _Search:
    def __init__(self, domain: Domain, names: list[Expr]) -> None:
        self.domain, self.ode, self.limits = domain, domain.ode, list(map(domain.ring.ratio, names))
        self.loose = domain.interior.with_positive(set(domain.signs.nonnegative))

    def bound(self, state: int, bounded: set[int]) -> Expr | None:
        """By powers of the state, for each monomial in the states that have no bound yet."""
        groups: dict[str, dict[int, Ratio]] = {}
        for summand in map(self.domain.ring.ratio, self.ode.fractions[state]):
            if (parts := self._above(summand, state, bounded)) is None:
                return None
            for part in parts:
                for monomial, size in collect_terms(self.domain, part.top):
                    powers, power = (
                        groups.setdefault(str(monomial.subs({state: 1})), {}),
                        poly.degree(monomial, state),
                    )
                    powers[power] = powers.get(power, self.domain.zero) + Ratio.of(size, part.bottom)
        roots = [self._last_root(powers, key == "1") for key, powers in groups.items()]
        if "1" not in groups or None in roots:
            return None
        roots = list(dict.fromkeys(filter(None, roots)))
        return ex.Greatest(*roots, evaluate=False) if len(roots) > 1 else roots[0] if roots else sympy.S.One

    def _above(self, summand: Ratio, state: int, bounded: set[int]) -> list[Ratio] | None:
        """Polynomials in the other states whose sum is at least the summand."""
        domain, found = self.domain, []
        below, decays = collect_terms(domain, summand.bottom), self._irrational(summand.top)
        is_tame = not self._irrational(summand.bottom) and all(
            is_a_decay(self.ode, p) for p in decays.values()
        )
        if self.loose.termwise(summand.bottom) <= 0 or not is_tame:
            return [] if self.loose.of(summand) < 0 else None
        for monomial, size in collect_terms(domain, summand.top):
            sign = self.loose.of(Ratio.of(size))
            if self._irrational(monomial):
                if not sign:
                    return None
                monomial = monomial.subs(dict.fromkeys(decays, int(sign > 0)))
            if not (term := Ratio.of(monomial * size, summand.bottom)):
                continue
            above, under = domain.states_in(monomial), domain.states_in(summand.bottom)
            if not under and not above & bounded:
                found.append(term)
            elif sign < 0:
                found += [self._at_limits(term, under)] if not above & bounded and under <= bounded else []
            else:
                # A sum below is at least any one of its terms.
                options = [Ratio.of(monomial * size, m * c) for m, c in below if domain.signs.termwise(c) > 0]
                options = [each for each in options if not domain.states_in(each.bottom)]
                if not (sign and options):
                    return None
                least = min(
                    options,
                    key=lambda each: (
                        len(domain.states_in(each.top) - bounded),
                        poly.degree(each.top, state),
                    ),
                )
                found.append(self._at_limits(least, bounded))
        return found

    def _irrational(self, polynomial: Polynomial) -> dict[int, Expr]:
        parts = {
            i: self.domain.ring.generators[i] for i in poly.variables(polynomial) if i >= self.domain.size
        }
        return {index: part for index, part in parts.items() if self.ode.varies(part)}

    def _at_limits(self, term: Ratio, states: set[int]) -> Ratio:
        for state in states:
            term = put(term, state, self.limits[state])
        return term

    def _last_root(self, powers: dict[int, Ratio], must_fall: bool) -> Expr | None:
        """Past this the polynomial is negative: its last term outweighs each of the n others n times over."""
        domain, powers = self.domain, {power: size for power, size in powers.items() if size}
        gains = {power: size for power, size in powers.items() if self.loose.of(size) >= 0}
        if not gains and not must_fall:
            return sympy.S.Zero
        top = max(powers, default=0)
        if not top or domain.signs.of(powers[top]) >= 0:
            return None
        roots = []
        for power, size in gains.items():
            base = domain.writer.ratio(-domain.ring.constant(len(gains)) * size / powers[top])
            base = base if self.loose.of(size) > 0 else ex.Absolute(base, evaluate=False)
            roots.append(ex.power_of(base, sympy.Rational(1, top - power)))
        return ex.Greatest(*roots, evaluate=False) if len(roots) > 1 else next(iter(roots), sympy.S.Zero)
