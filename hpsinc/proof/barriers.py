"""Barriers: stretches on which q - λw is proved positive."""

import bisect
import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

from flint import arb

from hpsinc.backends.intervals import Interval, Intervals
from hpsinc.expressions.calculus import derivative
from hpsinc.expressions.evaluation import bounds, evaluate, value_at
from hpsinc.expressions.tree import Expr
from hpsinc.shooting.taylor.coefficients import Rational, power_of_two
from hpsinc.shooting.taylor.decisions import UndecidedError

_MOST_CELLS = 20_000  # of a bisection; what is undecided by then counts as no barrier
THIN = 2  # a barrier that damps by less than about e^-√THIN is not worth finding


@dataclass(frozen=True)
class Zone:
    """Part of a range, or a sliver if there is no `rate`, which is (q - λw)/p. None is infinity."""

    lower: Rational
    upper: Rational
    barrier: bool
    rate: Expr | None = None

    def end(self, side: int) -> Rational:
        return self.upper if side > 0 else self.lower


def stretches(
    r: Expr, g: Expr, nodes: list[Rational], tails: tuple[bool, bool], bits: int
) -> list[Zone]:
    """The barriers between ascending nodes, and the rest. `tails` go on from there to infinity."""
    rate, lowest = g * r, (nodes[-1] - nodes[0]) * power_of_two(-bits)
    found = [Zone(None, nodes[0], True, rate)] * tails[0]
    slope = cache(lambda: derivative(g))
    cells = list(itertools.pairwise(nodes))[::-1]
    for count in itertools.count():
        if not cells:
            break
        lower, upper = cells.pop()
        barrier = _is_barrier(r, g, slope, lower, upper)
        if barrier is None and upper - lower > lowest and count < _MOST_CELLS:
            cells += [((lower + upper) / 2, upper), (lower, (lower + upper) / 2)]
        elif found and found[-1].barrier == bool(barrier):
            found[-1] = replace(found[-1], upper=upper)
        else:
            found.append(Zone(lower, upper, bool(barrier), rate))
    return found + [Zone(nodes[-1], None, True, rate)] * tails[1]


def _is_barrier(
    r: Expr, g: Expr, slope: Callable[[], Expr], lower: Rational, upper: Rational
) -> bool | None:
    """True if g is proved positive; None if halves may be."""
    ends, length = (arb(lower), arb(upper)), arb(upper - lower)
    r_values, values = evaluate([r, g], Intervals(), Interval(*ends))
    if not values.is_finite:
        return None
    if values.sign or length * length * r_values.upper * values.upper < THIN:
        return bool(values.sign > 0)
    # The mean value theorem does better where terms cancel.
    slopes, middle = bounds(slope(), *ends), value_at(g, arb((lower + upper) / 2))
    change = slopes.magnitude * length / 2
    return bool(middle > 0) if abs(middle) > change else None


class Span(NamedTuple):
    """What is kept between two cuts. None stands for the end of the path."""

    lower: Rational
    upper: Rational


def check_cuts(spans: list[Span], parts: list[Zone], held: tuple[bool, bool]) -> None:
    """Raise `UndecidedError` unless the spans are disjoint, and all else lies inside barriers.

    `parts` cover the path in order, but for its two ends, which must be kept if they are `held`.
    """
    ends = [x for span in spans for x in span]
    keeps = bool(ends) and ends[0] is None, bool(ends) and ends[-1] is None
    cuts = ends[keeps[0] : len(ends) - keeps[1]]
    if any(x is None for x in cuts) or not all(a < b for a, b in itertools.pairwise(cuts)):
        raise UndecidedError
    if any(must and not kept for must, kept in zip(held, keeps, strict=True)):
        raise UndecidedError
    for part in (part for part in parts if not part.barrier):
        # No cut may touch it, and those below it must leave it in a span.
        below = bisect.bisect_left(cuts, part.lower)
        if below != bisect.bisect(cuts, part.upper) or (below + keeps[0]) % 2 == 0:
            raise UndecidedError
