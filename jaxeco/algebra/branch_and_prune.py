"""Every root with positive coordinates, by interval branch and prune (Van Hentenryck et al. 1997).

The first box is the whole open orthant, so no bound is assumed. A box is dropped only if it is shown to hold
no root, or to lie in one that has exactly one.
"""

from collections.abc import Sequence

import numpy as np

from jaxeco.algebra.intervals import HUGE, TINY, Interval
from jaxeco.algebra.krawczyk import SquareSystem
from jaxeco.algebra.lifting import Lifting
from jaxeco.algebra.propagation import Propagation, consequences, substitutions, without_common_factor
from jaxeco.algebra.signomials import NotProved, Signomial, echelon

FEWEST_BOXES, MOST_BOXES = 16, 256
"""In one pass. Fewer would take as long, and more would delay the finding of a box that cannot be decided."""
MOST_ROUNDS = 8
NARROWEST = 1e-11
OVERHEAD = 30_000
"""The work that a call costs with no box at all."""
MOST_REFINEMENTS = 40


class Undecided(NotProved):
    """The argument is a box that can be neither dropped nor split."""


class Budget:
    """Counts operations on intervals, so that a result does not depend on the machine's speed."""

    def __init__(self, work: float) -> None:
        self._left = work

    def spend(self, work: float) -> None:
        self._left -= work + OVERHEAD
        if self._left < 0:
            raise NotProved("the search reached its limit of work")


def positive_roots(
    lifting: Lifting, equations: Sequence[Signomial], on_boundary: Interval, budget: Budget
) -> Interval:
    """A narrow box for each root, as columns. `on_boundary` holds proved roots with some zero coordinates."""
    none = on_boundary[:, :0]
    equations = _independent(equations)
    if any(map(lifting.sign, equations)):
        return none
    if not equations and lifting.size:
        raise NotProved("there may be a continuum of equilibria")
    derived = consequences(lifting, equations)

    def search(derived: list[Signomial]) -> Interval:
        if any(map(lifting.sign, derived)):
            return none
        return _Search(lifting, equations, derived, on_boundary, budget).roots()

    try:
        return search(derived)
    except Undecided:
        # These make each step several times as costly, and are seldom needed.
        if len(more := substitutions(lifting, derived)) == len(derived):
            raise
        return search(more)


def _independent(equations: Sequence[Signomial]) -> list[Signomial]:
    return [equations[place] for place in echelon(equations)]


class _Search:
    def __init__(
        self,
        lifting: Lifting,
        equations: list[Signomial],
        derived: list[Signomial],
        on_boundary: Interval,
        budget: Budget,
    ) -> None:
        self.lifting, self.size, self.on_boundary, self.budget = lifting, lifting.size, on_boundary, budget
        plain = _independent([without_common_factor(lifting, each) for each in equations])
        self.is_square, self.is_underdetermined = len(plain) == self.size, len(plain) < self.size
        self.has_newton = self.size > 0 and not self.is_underdetermined
        if self.has_newton:
            self.system = SquareSystem(lifting, plain[: self.size])
            # A root on the boundary solves the equations only with their common factors.
            self.undivided = SquareSystem(lifting, equations[: self.size])
        self.propagation = Propagation(lifting, derived)
        self.found: list[tuple[Interval, Interval]] = []
        """Boxes with exactly one root each, and bounds on those roots."""

    def roots(self) -> Interval:
        waiting, is_first = self.propagation.whole(), True
        while _count(waiting):
            boxes, waiting = waiting[:, -MOST_BOXES:], waiting[:, :-MOST_BOXES]
            boxes = self._narrowed(boxes)
            if not self.size:
                return self._point(boxes)
            if self.has_newton:
                boxes = self._after_newton(boxes)
                boxes = boxes if is_first else self._away_from_boundary(boxes)
            waiting, is_first = Interval.joined([waiting, self._split(boxes)], axis=1), False
        return self._distinct_roots()

    def _point(self, boxes: Interval) -> Interval:
        """With no unknown, the equations are constants."""
        if _count(boxes) and not (self.is_square and self.lifting.bounds(boxes[:0])[1].all()):
            raise Undecided(boxes[:0, 0])
        return boxes[:0]

    def _narrowed(self, boxes: Interval) -> Interval:
        for done in range(MOST_ROUNDS):
            self.budget.spend(self.propagation.cost * _count(boxes))
            before = _widths(boxes[: self.size]).sum()
            boxes = self.propagation.narrow(boxes)
            if not _count(boxes) or (done > 1 and _widths(boxes[: self.size]).sum() >= 0.8 * before):
                break
        return boxes

    def _after_newton(self, boxes: Interval) -> Interval:
        """Without those whose root is now known. Each is widened first, as a root may lie at its edge."""
        is_open = np.ones(_count(boxes), bool)
        tried = np.flatnonzero(np.isfinite(boxes.upper[: self.size]).all(axis=0))
        around = boxes[: self.size, tried]
        for widening in (1.1, 2.0):
            if not tried.size:
                break
            self.budget.spend(self.system.cost * len(tried))
            reach = widening * around.radius + 1e-12 * around.midpoint
            around |= Interval.outward(np.maximum(around.midpoint - reach, 0), around.midpoint + reach)
            image = self.system.krawczyk(around)
            is_unique = around.holds(image).all(axis=0) & self.is_square
            self.found.append((around[:, is_unique], image[:, is_unique]))
            boxes[: self.size, tried] &= image
            is_open[tried] = ~is_unique & ~boxes[: self.size, tried].is_empty.any(axis=0)
            # Propagation can leave a box narrower than the rounding of Newton's step.
            is_close = is_open[tried] & (image.radius < 0.01 * image.midpoint).all(axis=0)
            tried, around = tried[is_close], (image | boxes[: self.size, tried])[:, is_close]
        return boxes[:, is_open]

    def _away_from_boundary(self, boxes: Interval) -> Interval:
        """Beside a root on the boundary the equations tend to zero, so only uniqueness can drop a box."""
        own, known = boxes[: self.size, :, None], self.on_boundary[:, None]
        is_near = np.where(
            known.upper > 0, (own.upper < 2 * known.upper) & (2 * own.lower > known.lower), True
        )
        box, root = np.nonzero((is_near & np.isfinite(own.upper)).all(axis=0))
        if not box.size:
            return boxes
        self.budget.spend(self.undivided.cost * len(box))
        is_alone = self.undivided.is_injective(boxes[: self.size, box] | self.on_boundary[:, root])
        return boxes[:, ~np.isin(np.arange(_count(boxes)), box[is_alone])]

    def _split(self, boxes: Interval) -> Interval:
        widest = _widths(boxes[: self.size]).max(axis=0)
        if self.is_underdetermined and (widest < 1e-2).any():
            raise NotProved("there may be a continuum of equilibria")
        if (widest < NARROWEST).any():
            raise Undecided(boxes[: self.size, widest.argmin()])
        while _count(boxes):
            unknowns, columns = boxes[: self.size], np.arange(_count(boxes))
            rows = _widths(unknowns).argmax(axis=0)
            side = unknowns[rows, columns]
            middle = np.exp(np.sinh((_stretched(side.lower) + _stretched(side.upper)) / 2))
            boxes = boxes[:, columns.repeat(2)]
            boxes.upper[rows, 2 * columns] = boxes.lower[rows, 2 * columns + 1] = np.maximum(middle, TINY)
            if _count(boxes) >= FEWEST_BOXES:
                break
        return boxes

    def _distinct_roots(self) -> Interval:
        if not any(_count(image) for _, image in self.found):
            return self.on_boundary[:, :0]
        around, roots = (Interval.joined(list(parts), axis=1) for parts in zip(*self.found, strict=True))
        for _ in range(MOST_REFINEMENTS):
            before, roots = roots.radius, roots & self.system.krawczyk(roots)
            if (roots.radius >= 0.9 * before).all() or (roots.radius < 1e-14 * roots.midpoint).all():
                break
        kept: list[int] = []
        for place in range(_count(roots)):
            root = roots[:, [place]]
            if around[:, kept].holds(root).all(axis=0).any():
                continue
            if around[:, [place]].holds(roots[:, kept]).all(axis=0).any():
                continue
            is_apart = (root & roots[:, kept]).is_empty.any(axis=0).all()
            if not is_apart or (root.radius > 1e-3 * root.midpoint).any():
                raise Undecided(roots[:, place])
            kept.append(place)
        return roots[:, kept]


def _count(boxes: Interval) -> int:
    return boxes.lower.shape[1]


def _stretched(x: np.ndarray) -> np.ndarray:
    """A coordinate in which halving soon finds the order of magnitude, and then halves in the usual way."""
    return np.arcsinh(np.log(np.clip(x, TINY, HUGE)))


def _widths(boxes: Interval) -> np.ndarray:
    return _stretched(boxes.upper) - _stretched(boxes.lower)
