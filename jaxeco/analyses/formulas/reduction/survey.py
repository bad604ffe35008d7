"""Reduce every face that can hold an equilibrium, and leave the simple ones of a small model to be expanded.

Expanded formulas allow proofs that shorten the conditions, but they outgrow a page at about five states.
"""

from dataclasses import dataclass, field

from jaxeco.algebra import polynomials as poly
from jaxeco.algebra.budget import Deadline, TooLarge
from jaxeco.algebra.rational_functions import NotRational
from jaxeco.analyses.formulas.reduction.compartments import Compartments
from jaxeco.analyses.formulas.reduction.elimination import Underdetermined
from jaxeco.analyses.formulas.reduction.solutions import Reduced, reduce_face

Face = frozenset[int]

SMALL_MODEL = 4
SMALL_FACE = 3
LARGEST_TO_EXPAND = 6
"""In states. A face of a larger model that does not reduce is not tried again in expanded form."""
SHORT, PLAIN = 90, 10
"""In terms."""
MOST_FACES = 40
"""That hold equilibria. Nobody reads of more."""
SHARE_OF_A_FACE = 0.2
SHARE_OF_ALL_FACES = 0.35


@dataclass
class Survey:
    """`searched` is the most populations up to which every face was looked at.

    The faces `to_expand` are left to the other method, with their `reduced` form to fall back on.
    """

    searched: int
    reduced: dict[Face, list[Reduced]] = field(default_factory=dict)
    to_expand: list[Face] = field(default_factory=list)
    failed: dict[Face, str] = field(default_factory=dict)

    @property
    def named(self) -> list[Face]:
        return [face for face in self.reduced if face not in self.to_expand]


def survey(model: Compartments, seconds: float) -> Survey:
    ode, deadline = model.ode, Deadline(SHARE_OF_ALL_FACES * seconds)
    found, continua = Survey(ode.size), list[Face]()
    for face in sorted(model.faces(), key=lambda face: (-len(face), sorted(face))):
        if deadline.has_passed or len(found.reduced) >= MOST_FACES:
            found.searched = ode.size - len(face) - 1
            break
        try:
            if (system := model.face_system(face)) is not None:
                system.ring.deadline = Deadline(SHARE_OF_A_FACE * seconds)
                _add(found, model, face, reduce_face(system))
        except (Underdetermined, NotRational) as obstacle:
            found.to_expand.append(face)
            continua += [face] * isinstance(obstacle, Underdetermined)
        except TooLarge as obstacle:
            if ode.size > LARGEST_TO_EXPAND:
                found.failed[face] = str(obstacle)
            else:
                found.to_expand.append(face)
    if found.named:
        # Where some face needs names, proofs about square roots would take long too.
        slow = {face for face, each in found.reduced.items() if any(_is_slow(s) for s in each)}
        found.to_expand = [face for face in found.to_expand if face not in slow]
    # A point on the edge of a continuum is no isolated one, which the other method can tell.
    found.to_expand += [face for face in found.named if any(larger < face for larger in continua)]
    return found


def _add(found: Survey, model: Compartments, face: Face, solutions: list[Reduced]) -> None:
    size = model.ode.size
    for solution in solutions:
        solution.ring.deadline = model.ode.deadline
    if solutions:
        found.reduced[face] = solutions
        is_small = size <= SMALL_MODEL or (not model.infected and size - len(face) <= SMALL_FACE)
        found.to_expand += [face] if is_small and all(map(_is_simple, solutions)) else []


def _is_slow(solution: Reduced) -> bool:
    """A long quadratic, unless it only says what the square of its unknown is."""
    if solution.root is None or solution.terms <= PLAIN:
        return False
    return bool(poly.coefficients(solution.polynomial, solution.root)[1])


def _is_simple(solution: Reduced) -> bool:
    """A quadratic in the force of infection stays, for its table of signs and its subthreshold."""
    is_in_a_force = solution.root in solution.forces and not solution.doubtful
    return solution.terms <= SHORT and solution.degree <= (1 if is_in_a_force else 2)
