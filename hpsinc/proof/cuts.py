"""Where to cut the interval: deep inside barriers, by the WKB estimate of the decay.

These are only proposals, which `barriers.check_cuts` accepts or not.
"""

import bisect
import itertools
import math
from collections.abc import Iterator

from flint import arb

from hpsinc.backends.balls import current_bits
from hpsinc.effort import spend
from hpsinc.errors import ProofError
from hpsinc.expressions.evaluation import value_at
from hpsinc.proof.barriers import Span, Zone
from hpsinc.shooting.taylor.coefficients import Rational, power_of_two
from hpsinc.shooting.taylor.steps import log2_of

_MOST_MOVES = 20_000  # through one stretch; a decay that needs more is too slow for a cut
_MOST_HALVINGS_PER_BIT = 4  # of one move
_SECONDS_PER_MOVE = 4e-5
_MARKS = 16  # along the way to a cut, to grade the precision by


class Cuts:
    """The `spans` that are left when all is cut out in which solutions have decayed by e^-decay.

    An end that is `held` may bind a level, and is never cut off.
    """

    def __init__(self, parts: list[Zone], held: tuple[bool, bool], decay: float) -> None:
        self._decay = decay
        self._places: list[Rational] = []
        self._depths: list[float] = []
        self.spans: list[Span] = []
        groups = [list(group) for _, group in itertools.groupby(parts, lambda part: part.barrier)]
        lower, alive = None, True
        for group in groups:
            if not group[0].barrier:
                continue
            after = held[0] or group is not groups[0]
            before = held[1] or group is not groups[-1]
            rising, left = self._descent(group, 1) if after else ([], None)
            falling, right = self._descent(group[::-1], -1) if before else ([], None)
            self._mark(rising, falling)
            if (after and left is None) or (before and right is None):
                continue
            if left is not None and right is not None and not left < right:
                continue
            if after:
                self.spans.append(Span(lower, left))
            lower, alive = right, before
        if alive:
            self.spans.append(Span(lower, None))

    def depth(self, start: Rational, stop: Rational) -> float:
        """At most about the exponent by which solutions have decayed anywhere between."""
        first, last = bisect.bisect(self._places, start), bisect.bisect_left(self._places, stop)
        inside = first > 0 and last < len(self._places)
        return min(self._depths[first - 1 : last + 1]) if inside else 0.0

    def _mark(self, *descents: list[tuple[Rational, float]]) -> None:
        rising, falling = descents
        marks = [(x, min(depth, _depth_at(falling, x, -1))) for x, depth in rising]
        marks += [(x, min(depth, _depth_at(rising, x, 1))) for x, depth in falling]
        for x, depth in sorted(marks):
            self._places.append(x)
            self._depths.append(depth)

    def _descent(
        self, barrier: list[Zone], side: int
    ) -> tuple[list[tuple[Rational, float]], Rational]:
        """Points with their depths on the way into a barrier; and the cut, if there is room."""
        marks = [(barrier[0].end(-side), 0.0)]
        for part in barrier:
            for x, gain in self._moves(part, side):
                marks.append((x, marks[-1][1] + gain))
                if marks[-1][1] >= self._decay:
                    return marks, x
        return marks, None

    def _moves(self, part: Zone, side: int) -> Iterator[tuple[Rational, float]]:
        """Points strictly inside a stretch, each with the decay since the last."""
        if part.rate is None:
            return
        x, goal, most = part.end(-side), part.end(side), 1 + self._decay / _MARKS
        length = math.floor(log2_of(abs(x) + 1 if goal is None else goal - x))
        shortest = length - _MOST_HALVINGS_PER_BIT * current_bits()
        for _ in range(_MOST_MOVES):
            if length < shortest:  # the rate cannot be evaluated here
                break
            spend(_SECONDS_PER_MOVE, "shooting")
            unit = power_of_two(length - 3)
            stop = ((x / unit).floor() + 8 * side) * unit
            last = goal is not None and side * (goal - stop) <= 0
            span = goal - x if last else stop - x
            near, far = (
                float(value_at(part.rate, arb(x + span * n / 8)).sqrt() * abs(span)) for n in (1, 7)
            )
            # Toward a pole, most of the decay lies beyond the second sample.
            if not near + far < 2 * most or (last and far > max(4 * near, 0.01)):
                length -= 1 + (not near + far < 32 * most)
                continue
            if last:
                unit = power_of_two(math.floor(log2_of(span)) - 5)
                yield ((goal / unit).floor() - 2 * side) * unit, math.sqrt(near * far) * 0.9
                return
            yield stop, math.sqrt(near * far)
            x, length = stop, length + (near + far < most)
            shortest = length - _MOST_HALVINGS_PER_BIT * current_bits()
        if goal is None:
            raise ProofError("the eigenfunction decays too slowly for the interval to be cut")


def _depth_at(marks: list[tuple[Rational, float]], x: Rational, side: int) -> float:
    if not marks:
        return math.inf
    return marks[max(bisect.bisect(marks, side * x, key=lambda mark: side * mark[0]) - 1, 0)][1]
