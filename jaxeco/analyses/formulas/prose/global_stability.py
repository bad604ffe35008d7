"""Global stability and persistence as theorems with their proofs, and what is seen where none applies."""

from collections.abc import Iterable, Iterator

import sympy
from sympy import Expr

from jaxeco.analyses.formulas.parts import Inequality
from jaxeco.analyses.formulas.proofs import (
    Comparison,
    Equality,
    Lyapunov,
    Persistence,
    Planar,
    Proof,
    Reduction,
)
from jaxeco.analyses.formulas.prose.conditions import Conditions, as_threshold
from jaxeco.analyses.formulas.prose.definitions import Definitions
from jaxeco.analyses.formulas.prose.next_generation import listed
from jaxeco.analyses.formulas.prose.witnesses import elsewhere, joined, runs_ended, witnessed
from jaxeco.analyses.formulas.result import Formulas
from jaxeco.display.typeset.document import (
    Block,
    Cite,
    Display,
    Inline,
    Math,
    Paragraph,
    Ref,
    Theorem,
    comma_list,
    run_in,
    run_on,
)
from jaxeco.display.typeset.mathematics import derivative
from jaxeco.model import expressions as ex

ZERO, ONE = sympy.S.Zero, sympy.S.One
POSITIVE_START = "every solution that starts with all populations positive"
BOUNDED = Ref("bounds", is_aside=True)


def global_stability(found: Formulas, conditions: Conditions) -> list[Block]:
    """Its theorems have keys such as "global E2" and "persistence"."""
    result = found.global_stability
    if not (result.proofs or result.bounding or result.witness or result.runs or result.obstacle):
        return []
    blocks: list[Block] = [_bounding(proof, conditions) for proof in result.bounding]
    blocks += [_persistence(result.persistence, conditions)] if result.persistence else []
    blocks += [_theorem(proof, conditions) for proof in result.proofs.values()]
    return [*run_on([*blocks, *_unproved(found)], *finding(found)), *elsewhere(result.elsewhere)]


def finding(found: Formulas) -> list[Inline]:
    """One sentence or two on the model's own values."""
    result = found.global_stability
    start = "At the stand-in values" if found.model.system.stand_ins else "At the model's values"
    if label := result.attractor:
        proved = Ref(f"global {label}", is_aside=True)
        return [f"{start}, ", *listed([label]), f" attracts {POSITIVE_START}", proved, "."]
    if result.witness:
        return [f"{start}, global stability is false: ", *witnessed(result.witness), "."]
    return [f"{start}, global stability is not proved.", *(runs_ended(result.runs) if result.runs else [])]


def _bounding(proof: Proof, conditions: Conditions) -> Theorem:
    assert isinstance(proof.argument, Lyapunov)
    letter, key = _letter(conditions.found), f"bounds {proof.label}"
    statement = _statement(
        proof.when, [f"{POSITIVE_START} is bounded."], conditions, f"for {key}", proof.label
    )
    steps = [*_reduction(proof.reduction), *_descent(proof, proof.argument, letter, conditions.parts)]
    steps = run_on(steps, "So the solution stays in a compact level set of ", *listed([letter]), ".")
    start = ["Starred states are those of ", *listed([proof.label]), "."]
    return Theorem(statement, run_in(start, steps), ["Boundedness"], key, "Proposition")


def _letter(found: Formulas) -> str:
    taken = {*found.model.states, *found.model.system.parameters, *dict(found.model.system.definitions)}
    return next((name for name in ("L", "U", "H", "G", "Psi", "Phi") if name not in taken), "Lyapunov")


def _statement(
    when: list[Inequality], claim: Iterable[Inline], conditions: Conditions, key: str, label: str = ""
) -> list[Block]:
    """An equilibrium with no closed form has conditions on a root, which only say that it exists."""
    entry = next(
        (e for e in conditions.found.equilibria if e.label == label and e.equation is not None), None
    )
    when = [each for each in when if not (entry and each in entry.existence)]
    exists: list[Inline] = [*listed([label]), " exists"] if entry else []
    brief = [as_threshold(each, conditions.found) for each in when]
    if all(brief):
        items = [exists] if entry else []
        items += [[each] for each in {each.parts: each for each in brief if each}.values()]
        opening = ["If ", *joined(items), ", then "] if items else ["At all parameters, "]
        return [Paragraph(*opening, *claim)]
    start = ["Suppose that", *([" ", *exists, " and"] if entry else [])]
    return run_on(conditions.stated(start, when, key), "Then ", *claim)


def _theorem(proof: Proof, conditions: Conditions) -> Theorem:
    found, parts = conditions.found, conditions.parts
    label, argument, letter = listed([proof.label]), proof.argument, _letter(found)
    at_total = ", at the conserved total" * any(value is not None for _, value in found.totals)
    is_stable = isinstance(argument, Lyapunov) and not proof.reduction.totals
    verb = " is globally asymptotically stable: it attracts " if is_stable else " attracts "
    claim = [*label, verb + POSITIVE_START + at_total + "."]
    statement = _statement(proof.when, claim, conditions, f"for global {proof.label}", proof.label)
    blocks = list(_reduction(proof.reduction))
    match argument:
        case Lyapunov():
            blocks += run_on(list(_descent(proof, argument, letter, parts)), *_lasalle(argument, letter).line)
        case Comparison():
            blocks += _comparison(proof, argument, letter, parts)
        case Planar():
            blocks += _planar(proof, argument)
    blocks += _back_to_the_model(proof)
    title = ["Global stability of ", *label]
    return Theorem(statement, blocks, title, f"global {proof.label}")


def _equalities(pairs: Iterable[Equality]) -> list:
    return comma_list(Math(left, "=", right) for left, right in pairs)


def _rates(rates: dict[str, Expr], sign: str = "=") -> Display:
    return Display([Math(derivative(name), sign, rate) for name, rate in rates.items()])


def _reduction(reduction: Reduction) -> Iterator[Block]:
    line: list[Inline] = []
    for total in reduction.totals:
        if total.rate is None:
            line += [Math(total.sum, "=", total.value), " is conserved. "]
        else:
            line += ["The sum ", Math(total.sum), " changes at the rate ", Math(total.rate)]
            line += [", so it tends to ", Math(total.value), ". "]
    if reduction.coordinates:
        line += ["Take ", *_equalities(reduction.coordinates.items()), " as a coordinate. "]
    if reduction.totals or reduction.coordinates:
        yield Paragraph(*line, "With these values," if reduction.totals else "Then")
        yield _rates(reduction.rates)


def _function(proof: Proof, function: Expr, letter: str) -> Iterator[Block]:
    yield Display([Math(ex.symbol(letter), "=", function)])
    yield from _weights(proof)


def _weights(proof: Proof) -> Iterator[Block]:
    if proof.weights:
        yield Paragraph("with")
        yield Display([Math(name, "=", value) for name, value in proof.weights.items()])


def _descent(proof: Proof, argument: Lyapunov, letter: str, parts: Definitions) -> Iterator[Block]:
    source = Cite("goh1977", "hsu1978") if argument.method == "diagonal" else Cite("guo2008", "shuai2013")
    yield Paragraph("Take the Lyapunov function ", source)
    yield from _function(proof, argument.function, letter)
    yield Paragraph(
        "It is zero at the equilibrium and positive elsewhere, and its level sets are compact. "
        "By the equations of the equilibrium,"
    )
    total = ex.sum_of(*argument.terms)
    yield Display([Math(derivative(letter), "=", total)])
    yield from parts.where([total])
    reasons = ["Under the hypotheses no term is positive"] * bool(argument.terms)
    if argument.uses_means:
        reasons += [": n positive ratios whose product is 1 have a sum of at least n, by the inequality of"]
        reasons += [" arithmetic and geometric means"]
    if argument.uses_logarithms:
        u = ex.symbol("u")
        gap = Math(ex.sum_of(u, -ONE, ex.negative_of(sympy.log(u))), ">=", ZERO)
        yield Paragraph(*reasons, ", and " if argument.uses_means else ", since ", gap, ".")
    elif reasons:
        yield Paragraph(*reasons, ".")


def _lasalle(argument: Lyapunov, letter: str) -> Paragraph:
    line: list[Inline] = []
    for place, (state, equalities) in enumerate(argument.steps):
        if state is None:
            line += ["So " if not place else "Then ", Math(derivative(letter), "=", ZERO), " requires "]
        else:
            line += ["In an invariant set there, " if argument.steps[place - 1][0] is None else "Next, "]
            line += [Math(derivative(state), "=", ZERO), " gives "]
        line += [*_equalities(equalities), ". "]
    return Paragraph(
        *line,
        "The largest invariant set in which the derivative is zero is thus the equilibrium, which attracts"
        " by the invariance principle ",
        Cite("lasalle1976"),
        ".",
    )


def _comparison(proof: Proof, argument: Comparison, letter: str, parts: Definitions) -> Iterator[Block]:
    line: list[Inline] = ["Solutions are bounded", BOUNDED, ". "]
    if argument.region:
        limits = comma_list(Math(each.lesser, "<=", each.greater) for each in argument.region)
        line += [
            "By comparison, the region where ",
            *limits,
            " is invariant and holds every limit set. There",
        ]
    yield Paragraph(*line, "" if argument.region else "At every state")
    yield _rates(argument.bounds, "<=")
    yield Paragraph("Take the linear function ", Cite("shuai2013"))
    yield from _function(proof, argument.function, letter)
    yield Paragraph("Then")
    yield Display([Math(derivative(letter), "<=", argument.derivative, "<=", ZERO)])
    yield from parts.where([argument.derivative])
    yield Paragraph(
        "Under the hypotheses the matrix of the linear bounds is stable, and it has no negative entry off its"
        " diagonal. So by comparison and the invariance principle ",
        Cite("smith1995", "lasalle1976"),
        ", ",
        *listed(argument.bounds),
        " must be zero on every limit set.",
        " There" * bool(argument.face or argument.later),
    )
    if argument.later:
        yield _rates(argument.later, "<=")
        rest = " What is left is" * bool(argument.face)
        yield Paragraph("so that in the same way ", *listed(argument.later), f" must be zero too.{rest}")
    if argument.face:
        yield _rates(argument.face)
        yield Paragraph(
            "Each positive solution of this system tends to the equilibrium, and so does that of the model ",
            Cite("thieme1992"),
            ".",
        )


def _planar(proof: Proof, argument: Planar) -> Iterator[Block]:
    line: list[Inline] = ["Solutions are bounded", BOUNDED, ", and the system in "]
    line += [*listed(proof.reduction.rates), " is planar. "]
    if argument.multiplier is None:
        line += ["No equilibrium has both positive, so no cycle exists. "]
    else:
        yield Paragraph(*line, "Multiply its vector field by")
        yield Display([Math(argument.multiplier)])
        yield from _weights(proof)
        yield Paragraph("The divergence is then")
        yield Display([Math(argument.divergence, "<", ZERO)])
        line = ["By Dulac's criterion there is no periodic or homoclinic orbit with both positive. "]
    if argument.by_determinant:
        line += [
            "At each positive equilibrium the Jacobian has a negative trace and a positive determinant. "
        ]
    if argument.absent:
        line += ["The hypotheses rule out ", *listed(argument.absent), ". "]
    if argument.repelling:
        line += ["Near ", *listed(argument.repelling), ", where present, a missing population grows. "]
        line += ["So no positive solution tends there, and orbits on the axes form no closed chain. "]
    if proof.by_persistence:
        line += ["Positive solutions keep away from the boundary", Ref("persistence", is_aside=True), ". "]
    line += ["By the Poincaré–Bendixson theorem ", Cite("perko2001"), " every positive solution tends to "]
    if argument.by_determinant:
        line += ["a sink. Basins are open and the positive states are connected, so there is just one, "]
    yield Paragraph(*line, *listed([proof.label]), ".")


def _back_to_the_model(proof: Proof) -> Iterator[Block]:
    reduction, line = proof.reduction, list[Inline]()
    if any(total.rate is not None for total in reduction.totals):
        line += ["A limit set of the full model is compact and invariant, and has each sum at its limit. "]
        line += ["The populations of the equilibrium are positive on it"]
        line += [Ref("persistence", is_aside=True) if proof.by_persistence else ", since each has an inflow"]
        line += [", so it lies in the basin just found, and is the equilibrium ", Cite("thieme1992"), ". "]
    if followers := reduction.followers:
        verb = "obeys a stable linear equation" if len(followers) == 1 else "obey stable linear equations"
        line += ["Last, ", *listed(followers), f" {verb} with coefficients that converge, and so converge"]
        line += ["s too." if len(followers) == 1 else " too."]
    yield from [Paragraph(*line)] * bool(line)


def _persistence(result: Persistence, conditions: Conditions) -> Theorem:
    is_all = len(result.states) == len(conditions.found.model.states)
    total = Math(ex.sum_of(*map(ex.symbol, result.classes)))
    claim: list[Inline] = [f"the infection is uniformly persistent: in {POSITIVE_START}, "]
    claim += [
        "each population" if is_all else total,
        " ends above a positive bound that is the same for all.",
    ]
    proof = Paragraph(
        "Solutions are ultimately bounded",
        BOUNDED,
        ". The set where ",
        Math(*total.parts, "=", ZERO),
        " is invariant, and every solution in it tends to ",
        *listed([result.label]),
        ". There the block of the Jacobian for ",
        *listed(result.classes),
        " is irreducible with a positive eigenvalue. Its Perron vector gives a linear function that grows"
        " near that point, so the point is isolated and no infected solution tends to it. Uniform persistence"
        " follows ",
        Cite("freedman1994"),
        ".",
        " While the infection is present, each population has an inflow where it is zero." * is_all,
    )
    statement = _statement(result.when, claim, conditions, "for persistence")
    return Theorem(statement, [proof], ["Uniform persistence"], "persistence")


def _unproved(found: Formulas) -> Iterator[Block]:
    result = found.global_stability
    if result.obstacle:
        yield Paragraph(f"No proof was tried, because {result.obstacle}.")
        return
    if partial := [label for label, proof in result.proofs.items() if not proof.is_sharp]:
        yield Paragraph("For ", *listed(partial), " the conditions suffice, but may not be necessary.")
    can_be_stable = (e for e in found.equilibria if e.stability is None or e.stability.conditions is not None)
    if missing := [entry.label for entry in can_be_stable if entry.label not in result.proofs]:
        yield Paragraph("No proof of global stability was found for ", *listed(missing), ".")
