"""∫ w·conj(u)·f·v dx by Gauss–Legendre rules, refining whichever part is the least certain.

A part is a cell of a leg, or all that lies past the last cell toward an end. All the elements of a
matrix share the parts and their nodes. Each has its own size and error, which are kept as binary
logarithms in arrays of doubles.
"""

import bisect
import heapq
import itertools
import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from flint import acb_mat, arb, arb_mat

from hpsinc.backends.balls import ball_array, current_bits, each
from hpsinc.backends.precision import ball_precision, log2_size
from hpsinc.backends.protocol import Array, Ball
from hpsinc.eigenfunctions.agreement import Reading, from_log, log_sizes, products
from hpsinc.eigenfunctions.growth import Falls
from hpsinc.eigenfunctions.integrand import Integrand
from hpsinc.eigenfunctions.samples import IntegrandSampler, NodeValues
from hpsinc.errors import ConvergenceError
from hpsinc.expressions.evaluation import bounds, constant_value, value_at
from hpsinc.expressions.tree import ONE, is_opaque
from hpsinc.shooting.solutions.legs import Leg, exact_sum, short
from hpsinc.shooting.solutions.output import DenseOutput

_NODES_PER_BIT = (0.25, 0.32)  # the first rule just resolves the square of one Taylor step
# Most rows of a table are far shorter than such a step, so these rules are tried on them first.
_ROW_NODES_PER_BIT = ((0.08, 0.1), (0.14, 0.17))
_FEATURES_PER_CELL = 8  # of the operator, that the nodes of one rule cannot miss
_MOST_RULES = 700  # besides those on the cells that the eigenfunctions themselves need
_MOST_SPLITS = 20_000  # of parts, most of which are then negligible and need no rule
_RESOLVED_BITS = 16  # between neighbouring nodes; a steeper integrand may hide a peak between them
_MARGIN_BITS = 10  # for judging the size of u·v on a cell by three points
_SPARE_BITS = 14  # that the eigenfunctions have beyond the digits asked
_ROUNDED_SPARE_BITS = 6  # that an operator in doubles has
_KNOWN_BITS = 7  # to which a cell must be summed, for its size to set the tolerance
_SLOW_RATE = 8.0  # a fall by a lower power of the distance is worth a closed form


@dataclass(frozen=True)
class _Portion:
    """From `lower` to `upper`; or, with a `side`, from `lower` on to that end.

    Once it is summed, `value` is an Arb matrix and `size` the integral of the magnitude. `crests`
    has a y for each function, rows first, at which it is large.
    """

    leg: Leg
    lower: Ball
    upper: Ball
    error: Array
    value: Any = None
    size: Array = None  # type: ignore[assignment]
    crests: list[Ball] | None = None
    side: int = 0


class Quadrature:
    """To 2^-bits of ∫|w·u·f·v| dx. The shots are those of the rows, and then of the columns."""

    def __init__(
        self,
        integrand: Integrand,
        falls: Falls,
        coarse: list[DenseOutput],
        fine: list[DenseOutput],
        bits: int,
    ) -> None:
        self._integrand, self._falls, self._bits = integrand, falls, bits
        self._sampler = IntegrandSampler(integrand, coarse, fine, bits + _SPARE_BITS + 8)
        self._open: list[tuple[float, int, _Portion]] = []  # a heap, with the largest error first
        self._closed: list[_Portion] = []
        self._order, self._row_rule = itertools.count(), 0
        self._shape = [len(family.levels) for family in integrand.families]
        self._size = np.full(self._shape, -math.inf)  # of the largest cell that is well known

    def readings(self) -> list[Reading]:
        """Row by row."""
        marks = self._sampler.marks()
        bits = max(x.bits() for x in marks) + current_bits()
        for leg in self._falls:
            self._begin(leg, marks, bits)
        rules = _MOST_RULES + 3 * len(self._open)
        for _ in range(_MOST_SPLITS + len(self._open)):
            if (part := self._least_certain()) is None:
                return self._total()
            with ball_precision(self._precision(part.leg, part.lower, part.upper)):
                if part.side:
                    self._push_on(part)
                elif part.crests is not None or not self._is_plain(part):
                    middle = exact_sum(part.lower, short((part.upper - part.lower) / 2))
                    self._add_cells(part.leg, [part.lower, middle, part.upper])
                else:
                    self._add(self._summed(part))
                    rules -= 1
            place = part.leg, part.lower
            if not rules:
                break
        raise ConvergenceError(
            f"the integrand varies too fast near x = {place[0].describe(place[1])}, or falls too "
            "slowly while it oscillates, to be summed"
        )

    @property
    def _tolerance(self) -> Array:
        """Of one part. A large integral needs more digits, and the samples have a few to spare."""
        spare = _ROUNDED_SPARE_BITS if self._integrand.operator.is_rounded else _SPARE_BITS
        parts = math.log2(max(len(self._open) + len(self._closed), 1))
        return np.asarray(self._size - self._bits - np.clip(self._size, 0, spare) - parts)

    def _least_certain(self) -> _Portion | None:
        """Of those whose error is too large for some element. The others are closed."""
        tolerance = self._tolerance
        while self._open:
            part = heapq.heappop(self._open)[-1]
            if (part.error > tolerance).any():
                return part
            self._closed.append(part)
        # The tolerance of each falls as the parts grow in number.
        for n, part in enumerate(self._closed):
            if (part.error > tolerance + 1).any():
                return self._closed.pop(n)
        return None

    def _total(self) -> list[Reading]:
        value, doubt = arb_mat(*self._shape), np.full(self._shape, -math.inf)
        tolerance = self._tolerance
        for part in self._closed:
            doubt = np.logaddexp2(doubt, part.error)
        # The smallest parts lie farthest out, so that a tail need be extended only once.
        for part in sorted((p for p in self._closed if p.crests), key=lambda p: p.size.max()):
            value += part.value
            misses = np.zeros(self._shape)
            if part.crests and (matters := part.size > tolerance).any():
                with ball_precision(self._precision(part.leg, part.lower, part.upper)):
                    found = self._sampler.disagreement(part.leg, part.crests, matters)
                misses[matters] = found[matters]
            doubt = np.logaddexp2(doubt, part.size + misses)
        doubts, sizes = (map(from_log, logs.ravel().tolist()) for logs in (doubt, self._size))
        return list(map(Reading, value.entries(), doubts, sizes))

    def _precision(self, leg: Leg, *places: Ball) -> int:
        return self._bits + 64 + max(leg.lost_bits(y) + int(y.bits()) for y in places)

    def _add(self, part: _Portion) -> None:
        part.error[np.isnan(part.error)] = math.inf
        heapq.heappush(self._open, (-part.error.max(), next(self._order), part))

    def _begin(self, leg: Leg, marks: list[Ball], bits: int) -> None:
        falls = self._falls[leg]
        with ball_precision(bits):
            first = bisect.bisect_right(marks, constant_value(leg.lower)) if leg.lower else None
            last = bisect.bisect_left(marks, constant_value(leg.upper)) if leg.upper else None
            places = [leg.clipped(x) for x in marks[first:last]]
        places += [falls[s].start if s in falls else leg.bound(s) for s in (-1, 1)]
        places = sorted(y for y in places if y.is_finite())
        for side in falls:
            self._add(self._remainder(leg, side, places[0 if side < 0 else -1]))
        self._add_cells(leg, places)

    def _add_cells(self, leg: Leg, places: list[Ball]) -> None:
        """Each with a bound in place of a sum, which a negligible cell never needs."""
        for lower, upper in itertools.pairwise(places):
            if lower == upper:
                continue
            with ball_precision(self._precision(leg, lower, upper)):
                error = self._bound(leg, lower, upper)
            self._add(_Portion(leg, lower, upper, error))

    def _bound(self, leg: Leg, lower: Ball, upper: Ball) -> Array:
        if is_opaque(self._integrand.operator.sampled):
            return np.full(self._shape, math.inf)
        y = ball_array([lower, (lower + upper) / 2, upper])
        x = each(arb.mid, leg.chart.place(y)[0])
        # A sampled weight has no bounds, and is judged by the points as u and v are.
        known, factor = (ONE, w) if is_opaque(w := leg.piece.w) else (w, ONE)
        values = bounds(leg.piece.probe * known * leg.chart.jacobian, x[0], x[-1])
        bound = values.magnitude * (upper - lower) * sum(abs(value_at(factor, t)) for t in x)
        samples = self._sampler.at(leg, [], y, rough=True)
        u, v = (np.logaddexp2.reduce(logs, axis=1) for logs in samples.logs)
        result: Array = np.add.outer(u, v) + log_sizes([bound]) + _MARGIN_BITS
        return result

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
        for shares in _ROW_NODES_PER_BIT[self._row_rule :] if part.leg.whole.is_row else ():
            found = self._by_rules(part, shares)
            needed = np.maximum(found.size - self._bits - _SPARE_BITS, self._tolerance)
            if (found.error <= needed).all():
                return found
            self._row_rule = 1  # the rows of one table are much alike
        return self._by_rules(part, _NODES_PER_BIT)

    def _by_rules(self, part: _Portion, shares: tuple[float, float]) -> _Portion:
        leg, lower, half = part.leg, part.lower, (part.upper - part.lower) / 2
        (rough_nodes, rough_weights), (nodes, weights) = (
            _rule(int(share * self._bits) + 2, self._bits + 48) for share in shares
        )
        places = np.concatenate([[lower], lower + half * nodes, [part.upper]])
        weights = np.concatenate([[arb(0)], weights * half, [arb(0)]])
        sharp, rough = (
            self._sampler.at(leg, None, y) for y in (places, lower + half * rough_nodes)
        )
        value = products(sharp.rows, sharp.factors[0] * weights, sharp.columns)
        other = products(rough.rows, rough.factors[0] * rough_weights * half, rough.columns)
        terms = sharp.terms()
        size = _log_sum(terms[..., 1:-1] + log_sizes(weights[1:-1]))
        error = np.logaddexp2(log_sizes((value - other).tolist()), _hidden(terms) + log2_size(half))
        natural = size + self._sampler.least_steepness(leg, sharp)
        self._size = np.where(error + _KNOWN_BITS < natural, self._size.clip(natural), self._size)
        crests = [places[1 + logs[1:-1].argmax()] for some in sharp.logs for logs in some]
        return _Portion(leg, lower, part.upper, error, value, size, crests)

    def _remainder(self, leg: Leg, side: int, y: Ball) -> _Portion:
        fall, line = self._falls[leg][side], leg.chart.is_line
        with ball_precision(self._precision(leg, y)):
            factors = [f * leg.chart.jacobian for f in fall.envelopes]
            there = self._sampler.at(leg, factors, ball_array([y]))
            height = sum((abs(f[0]) for f in there.factors), arb(0))
            scale = log_sizes([4 * height * (abs(y) if line else 1) / fall.rate])
            bound = np.add.outer(*(logs[:, 0] for logs in there.logs)) + scale
            places = ball_array(y / 2**n if line else y - side * n for n in range(3))
            is_slow = fall.rate <= _SLOW_RATE and not fall.oscillates
            if not (is_slow and side * places[-1] >= side * leg.horizon(side)):
                return _Portion(leg, y, y, bound, side=side)
            value, doubt = _power_law(self._sampler.at(leg, None, places), places if line else None)
            error = bound + np.minimum(doubt - 2 * math.log2(min(fall.rate, 1)), 0)
            value[~(error < bound)] = arb(0)
            matrix = arb_mat if all(isinstance(v, arb) for v in value.flat) else acb_mat
            crests = [y] * sum(self._shape)
            return _Portion(leg, y, y, error, matrix(value.tolist()), bound, crests, side)

    def _push_on(self, part: _Portion) -> None:
        """A further cell, over which the integrand should fall by what one cell can resolve."""
        leg, side, y = part.leg, part.side, part.lower
        past = abs(y - self._falls[leg][side].start)
        most = abs(y) / 2 if leg.chart.is_line else 1 + past / 2
        width = most.min((self._bits / 8 / self._sampler.steepness(leg, y)).max(past / 2))
        further = exact_sum(y, side * short(width if width > 0 else most))
        self._add(self._remainder(leg, side, further))
        self._add_cells(leg, sorted([y, further]))


def _power_law(samples: NodeValues, line: Array | None) -> tuple[Array, Array]:
    """The remainders, if a slow fall is now a pure power of the distance; and log₂ of its drift.

    The three samples go inward by 1 in y; or on a `line`, whose places are given, by halves.
    """
    f = samples.factors[0] if line is None else samples.factors[0] * abs(line)
    u = each(lambda z: z if isinstance(z, arb) else z.conjugate(), samples.rows) * f
    stride = arb(1) if line is None else arb(2).log()
    # Each rate is the sum of one for the row and one for the column.
    rates = [each(lambda z: z.log() / stride, g[:, 1:] / g[:, :-1]) for g in (u, samples.columns)]
    rate, earlier = (np.add.outer(rates[0][:, n], rates[1][:, n]) for n in (0, 1))
    falling = each(lambda z: z.real > 0, rate).astype(bool)
    value = np.multiply.outer(u[:, 0], samples.columns[:, 0]) / rate
    return value, np.where(falling, log_sizes(rate - earlier), math.inf)


def _log_sum(logs: Array) -> Array:
    """Along the last axis."""
    top = np.nan_to_num(logs.max(axis=-1), neginf=0.0)
    with np.errstate(divide="ignore"):
        result: Array = top + np.log2(np.exp2(logs - top[..., None]).sum(axis=-1))
    return result


def _hidden(logs: Array) -> Array:
    """The height of a peak that may lie between samples, which run along the last axis."""
    padded = np.full((*logs.shape[:-1], logs.shape[-1] + 2), math.nan)
    padded[..., 1:-1] = np.where(logs > -math.inf, logs, math.nan)
    before, here, after = padded[..., :-2], padded[..., 1:-1], padded[..., 2:]
    drop = here - np.fmin(before, after)
    is_peak = (drop > _RESOLVED_BITS) & ~(np.fmax(before, after) > here)
    result: Array = np.where(is_peak, here + drop, -math.inf).max(axis=-1)
    return result


@lru_cache(maxsize=16)
def _rule(count: int, bits: int) -> tuple[Array, Array]:
    """Ascending nodes on (0, 2), and their weights."""
    with ball_precision(bits):
        pairs = [arb.legendre_p_root(count, k, weight=True) for k in range(count)]
        return ball_array((1 - x).mid() for x, _ in pairs), ball_array(w for _, w in pairs)
