"""∫ w·conj(u)·f·v dx by Gauss–Legendre rules, refining whichever part is the least certain.

A part is a cell of a leg, or all that lies past the last cell toward an end.
"""

import bisect
import heapq
import itertools
import math
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import Any

import numpy as np
from flint import acb, arb

from hpsinc.backends.balls import BALLS, ball_array, current_bits, each, sample_accurately
from hpsinc.backends.precision import ball_precision, log2_size
from hpsinc.backends.protocol import Array, Ball
from hpsinc.eigenfunctions.agreement import Reading
from hpsinc.eigenfunctions.growth import Falls
from hpsinc.errors import ConvergenceError
from hpsinc.expressions.evaluation import bounds, constant_value, evaluate, value_at
from hpsinc.expressions.tree import ONE, Expr, is_opaque
from hpsinc.shooting.solutions.legs import Leg, exact_sum, short
from hpsinc.shooting.solutions.output import DenseOutput

_NODES_PER_BIT = (0.25, 0.32)  # the first rule just resolves the square of one Taylor step
_ROW_NODES_PER_BIT = (0.08, 0.1)  # most rows of a table are far shorter than such a step
_FEATURES_PER_CELL = 8  # of the operator, that the nodes of one rule cannot miss
_MOST_RULES = 700  # besides those on the cells that the eigenfunctions themselves need
_MOST_SPLITS = 20_000  # of parts, most of which are then negligible and need no rule
_RESOLVED_BITS = 16  # between neighbouring nodes; a steeper integrand may hide a peak between them
_SAMPLED_MARGIN = 1000  # for judging the size of u·v on a cell by three points
_SPARE_BITS = 14  # that the eigenfunctions have beyond the digits asked
_SLOW_RATE = 8.0  # a fall by a lower power of the distance is worth a closed form


@dataclass(frozen=True)
class _Portion:
    """From `lower` to `upper`; or, with a `side`, from `lower` on to that end.

    Once it is summed, `size` is the integral of the magnitude, which is largest at y = `crest`.
    """

    leg: Leg
    lower: Ball
    upper: Ball
    error: Ball
    value: Any = field(default_factory=arb)
    size: Ball = field(default_factory=arb)
    crest: Ball | None = None
    side: int = 0


class Quadrature:
    """To 2^-bits of ∫|w·u·f·v| dx. `falls` has an entry for each side of a leg with no bound."""

    def __init__(
        self,
        falls: Falls,
        coarse: list[DenseOutput],
        fine: list[DenseOutput],
        bits: int,
    ) -> None:
        self._falls, self._coarse, self._fine, self._bits = falls, coarse, fine, bits
        self._parts: list[tuple[float, int, _Portion]] = []
        self._order = itertools.count()
        self._size = arb(0)  # of the largest cell that is well known

    def reading(self) -> Reading:
        # One function's steps may be long where the other's are short.
        marks = sorted(x.mid() for solution in set(self._fine) for x in solution.marks())
        bits = max(x.bits() for x in marks) + current_bits()
        for leg in self._falls:
            self._begin(leg, marks, bits)
        rules = _MOST_RULES + 3 * len(self._parts)
        for _ in range(_MOST_SPLITS):
            if not self._parts or self._parts[0][-1].error * len(self._parts) <= self._tolerance:
                return self._total()
            part = heapq.heappop(self._parts)[-1]
            with ball_precision(self._precision(part)):
                if part.side:
                    self._push_on(part)
                elif part.crest is not None or not self._is_plain(part):
                    middle = exact_sum(part.lower, short((part.upper - part.lower) / 2))
                    self._add_cells(part.leg, [part.lower, middle, part.upper])
                else:
                    self._add(self._summed(part))
                    rules -= 1
            if not rules:
                break
        raise ConvergenceError(
            f"the integrand varies too fast near x = {part.leg.describe(part.lower)}, or falls too "
            "slowly while it oscillates, to be summed"
        )

    @property
    def _tolerance(self) -> Ball:
        """A large integral needs more digits, and the eigenfunctions have a few to spare."""
        return self._size * arb((1, -self._bits)) / self._size.max(arb(1)).min(arb(2**_SPARE_BITS))

    def _total(self) -> Reading:
        value = doubt = arb(0)
        # The smallest parts lie farthest out, so that a tail need be extended only once.
        for part in sorted((part for _, _, part in self._parts), key=lambda part: part.size.mid()):
            value += part.value
            doubt += part.error
            if part.size * len(self._parts) > self._tolerance:
                with ball_precision(self._precision(part)):
                    assert part.crest is not None
                    x = part.leg.point(part.crest).mid()
                    rough, sharp = (_product(some, x) for some in (self._coarse, self._fine))
                doubt += part.size * abs(rough / sharp - 1)
        return Reading(value, doubt, self._size)

    def _precision(self, part: _Portion) -> int:
        ends = (part.lower, part.upper)
        return self._bits + 64 + max(part.leg.lost_bits(y) + int(y.bits()) for y in ends)

    def _add(self, part: _Portion) -> None:
        urgency = log2_size(part.error.abs_upper()) if part.error.is_finite() else math.inf
        heapq.heappush(self._parts, (-urgency, next(self._order), part))

    def _begin(self, leg: Leg, marks: list[Ball], bits: int) -> None:
        falls = self._falls[leg]
        with ball_precision(bits):
            first = bisect.bisect_right(marks, constant_value(leg.lower)) if leg.lower else None
            last = bisect.bisect_left(marks, constant_value(leg.upper)) if leg.upper else None
            places = [leg.clipped(x) for x in marks[first:last]]
        places += [falls[s].start if s in falls else leg.bound(s) for s in (-1, 1)]
        places = sorted(y for y in places if y.is_finite())
        self._add_cells(leg, places)
        for side in falls:
            self._add(self._remainder(leg, side, places[0 if side < 0 else -1]))

    def _add_cells(self, leg: Leg, places: list[Ball]) -> None:
        """Each with a bound in place of a sum, which a negligible cell never needs."""
        for lower, upper in itertools.pairwise(places):
            if lower == upper:
                continue
            with ball_precision(self._precision(_Portion(leg, lower, upper, arb(0)))):
                x = [leg.chart.place(y)[0].mid() for y in (lower, (lower + upper) / 2, upper)]
                # A sampled weight has no bounds, and is judged by the points as u and v are.
                known, factor = (ONE, w) if is_opaque(w := leg.piece.w) else (w, ONE)
                values = bounds(leg.piece.probe * known * leg.chart.jacobian, x[0], x[-1])
                bound = values.magnitude * (upper - lower) * _SAMPLED_MARGIN
                bound *= sum(abs(value_at(factor, point)) for point in x)
                whole = [point + constant_value(leg.origin) for point in x]
                sizes = {
                    s: sum(s.at(point).abs_upper() for point in whole) for s in set(self._fine)
                }
                self._add(
                    _Portion(leg, lower, upper, bound * sizes[self._fine[0]] * sizes[self._fine[1]])
                )

    def _is_plain(self, part: _Portion) -> bool:
        leg, width = part.leg, part.upper - part.lower
        return any(
            all(
                leg.is_plain(
                    [leg.piece.probe], *(part.lower + width * (j + n) / count for n in (0, 1))
                )
                for j in range(count)
            )
            for count in (1, _FEATURES_PER_CELL)
        )

    def _summed(self, part: _Portion) -> _Portion:
        if part.leg.whole.is_row:
            found = self._by_rules(part, _ROW_NODES_PER_BIT)
            if found.error < found.size * arb((1, -self._bits - _SPARE_BITS)):
                return found
        return self._by_rules(part, _NODES_PER_BIT)

    def _by_rules(self, part: _Portion, shares: tuple[float, float]) -> _Portion:
        leg, lower, half = part.leg, part.lower, (part.upper - part.lower) / 2
        (rough_nodes, rough_weights), (nodes, weights) = (
            _rule(int(share * self._bits) + 2, self._bits + 48) for share in shares
        )
        places = np.concatenate([[lower], lower + half * nodes, [part.upper]])
        values = self._integrand(leg, [_weighted(leg)], places, self._fine)[0]
        terms = weights * values[1:-1] * half
        rough = self._integrand(leg, [_weighted(leg)], lower + half * rough_nodes, self._fine)[0]
        value, size = terms.sum(), abs(terms).sum()
        logs = [log2_size(abs(v)) for v in values]
        error = abs(value - (rough_weights * rough).sum() * half) + half * _hidden(logs)
        if 100 * error < size:
            self._size = self._size.max(size).mid()
        crest = places[int(np.argmax(logs[1:-1])) + 1]
        return _Portion(leg, lower, part.upper, error, value, size, crest)

    def _integrand(
        self, leg: Leg, factors: list[Expr], places: Array, solutions: list[DenseOutput]
    ) -> list[Array]:
        """conj(u)·v times each factor. What cannot be told from zero is zero."""

        def sample(y: Array) -> list[Array]:
            x = leg.chart.place(y)[0]
            product = each(partial(_product, solutions), x + constant_value(leg.origin))
            return [product * f for f in evaluate(factors, BALLS, x)]

        places = each(arb.mid, places)
        lost = max(leg.lost_bits(y) for y in (places[0], places[-1]))
        found, failed = sample_accurately(
            sample,
            places,
            self._bits + _SPARE_BITS + 8,
            [0.0] * len(factors),
            1000 + 8 * (self._bits + lost),
        )
        for values, j in itertools.product(found, np.flatnonzero(failed)):
            if not values[j].is_finite():
                place = leg.describe(places[j])
                raise ConvergenceError(f"the operator has no finite real value near x = {place}")
            values[j] = arb(0) if values[j].contains(0) else values[j]
        return found

    def _remainder(self, leg: Leg, side: int, y: Ball) -> _Portion:
        fall = self._falls[leg][side]
        part = _Portion(leg, y, y, arb(0), side=side)
        with ball_precision(self._precision(part)):
            factors = [f * leg.chart.jacobian for f in fall.envelopes]
            sizes = self._integrand(leg, factors, ball_array([y]), self._fine)
            distance = abs(y) if leg.chart.is_line else 1
            bound = 4 * sum((abs(size[0]) for size in sizes), arb(0)) * distance / fall.rate
            plain = _Portion(leg, y, y, bound, side=side)
            if fall.oscillates or fall.rate > _SLOW_RATE:
                return plain
            # A slow fall is soon a pure power of the distance, whose remainder has a closed form.
            line = leg.chart.is_line
            places = ball_array(y / 2**n if line else y - side * n for n in range(3))
            if not side * places[-1] >= side * leg.horizon(side):
                return plain
            values = self._integrand(leg, [_weighted(leg)], places, self._fine)[0]
            last, before, first = values * abs(places) if line else values
            stride = arb(2).log() if line else 1
            rate, earlier = (before / last).log() / stride, (first / before).log() / stride
            error = bound * abs(rate - earlier) / min(fall.rate, 1) ** 2
            if not (rate.real > 0 and error < bound):
                return plain
            return _Portion(leg, y, y, error, last / rate, bound, y, side)

    def _push_on(self, part: _Portion) -> None:
        """A further cell, over which the integrand should fall by what one cell can resolve."""
        leg, side, y = part.leg, part.side, part.lower
        slope = sum(s.at(leg.point(y), 1) / s.at(leg.point(y)) for s in self._fine)
        x, jacobian = leg.chart.place(y)
        steepness = abs(slope * jacobian / value_at(leg.piece.p, x))
        past = abs(y - self._falls[leg][side].start)
        most = abs(y) / 2 if leg.chart.is_line else 1 + past / 2
        width = most.min((self._bits / 8 / steepness).max(past / 2))
        further = exact_sum(y, side * short(width if width > 0 else most))
        self._add(self._remainder(leg, side, further))
        self._add_cells(leg, sorted([y, further]))


def _product(functions: list[DenseOutput], x: Ball) -> Any:
    """conj(u)·v"""
    u = functions[0].at(x)
    v = u if functions[1] is functions[0] else functions[1].at(x)
    return (u.conjugate() if isinstance(u, acb) else u) * v


def _weighted(leg: Leg) -> Expr:
    return leg.piece.probe * leg.piece.w * leg.chart.jacobian


def _hidden(logs: list[float]) -> Ball:
    """The height of a peak that may lie between samples with these binary logarithms."""
    highest = -math.inf
    for j, log in enumerate(logs):
        beside = [other for other in logs[max(j - 1, 0) : j + 2] if other > -math.inf]
        if beside and log == max(beside) and (drop := log - min(beside)) > _RESOLVED_BITS:
            highest = max(highest, log + drop)
    return arb((1, math.ceil(highest))) if highest > -math.inf else arb(0)


@lru_cache(maxsize=16)
def _rule(count: int, bits: int) -> tuple[Array, Array]:
    """Ascending nodes on (0, 2), and their weights."""
    with ball_precision(bits):
        pairs = [arb.legendre_p_root(count, k, weight=True) for k in range(count)]
        return ball_array((1 - x).mid() for x, _ in pairs), ball_array(w for _, w in pairs)
