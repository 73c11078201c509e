"""The factors of an integrand at points of a leg, for all the levels at once."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from flint import arb

from hpsinc.backends.balls import BALLS, ball_array, current_bits, each, sample_accurately
from hpsinc.backends.precision import ball_precision
from hpsinc.backends.protocol import Array, Ball
from hpsinc.eigenfunctions.agreement import log_sizes
from hpsinc.eigenfunctions.integrand import Integrand
from hpsinc.errors import ConvergenceError, InputError
from hpsinc.expressions.evaluation import constant_value, evaluate, value_at
from hpsinc.expressions.tree import Expr
from hpsinc.shooting.solutions.legs import Leg
from hpsinc.shooting.solutions.output import DenseOutput
from hpsinc.shooting.solutions.track import Position

_ROUNDED_WEIGHTS = 1e-13  # relative; two weights in doubles that are so near are the same


@dataclass(frozen=True)
class NodeValues:
    """`rows` and `columns` have a line for each level, and each of the `factors` is one line."""

    places: Array
    rows: Array
    factors: list[Array]
    columns: Array

    @cached_property
    def logs(self) -> tuple[Array, Array]:
        """log₂ of the magnitudes of the rows, and of the columns."""
        rows = log_sizes(self.rows)
        return rows, rows if self.columns is self.rows else log_sizes(self.columns)

    def terms(self) -> Array:
        """log₂ of the magnitude of the product with the first factor, by row, column and place."""
        result: Array = (self.logs[0] + log_sizes(self.factors[0]))[:, None] + self.logs[1]
        return result


class IntegrandSampler:
    """From the `fine` shots, which are those of the rows and then of the columns; to `bits`."""

    def __init__(
        self, integrand: Integrand, coarse: list[DenseOutput], fine: list[DenseOutput], bits: int
    ) -> None:
        self._integrand, self._coarse, self._fine, self._bits = integrand, coarse, fine, bits
        self._count, self._order = len(integrand.rows.levels), integrand.columns.order
        self._is_one_problem = integrand.rows.equation is integrand.columns.equation

    def marks(self) -> list[Ball]:
        """Ascending values of x, few but such that every step of every shot holds one."""
        steps: list[tuple[Ball, Ball]] = []
        for shot in dict.fromkeys(self._fine):
            own = sorted(x.mid() for x in shot.marks())
            steps += zip(own, [own[0], *own], strict=False)
        steps.sort(key=lambda step: step[0])
        marks = [steps[0][0]]
        for upper, lower in steps:
            if marks[-1] <= lower:
                marks.append(upper)
        return marks

    def at(
        self, leg: Leg, factors: list[Expr] | None, places: Array, rough: bool = False
    ) -> NodeValues:
        """By default the one factor is w·f·dx/dy. What cannot be told from zero is zero.

        `rough` samples only bound a size, and may be infinite.
        """
        if factors is None:
            f = leg.piece.probe * self._integrand.operator.sampled
            factors = [f * leg.piece.w * leg.chart.jacobian]
        places = each(arb.mid, places)
        p = [self._integrand.twins[leg].piece.p] * self._order
        lost = max(leg.lost_bits(y) for y in (places[0], places[-1]))
        found, failed = sample_accurately(
            lambda y: evaluate([*factors, *p], BALLS, leg.chart.place(y)[0]),
            places if factors or p else places[:0],
            self._bits,
            [0.0] * len(factors + p),
            1000 + 8 * (self._bits + lost),
        )
        for j in np.flatnonzero(failed) if not rough else ():
            for values in found:
                if not values[j].is_finite():
                    place = leg.describe(places[j])
                    raise ConvergenceError(
                        f"the operator has no finite real value near x = {place}"
                    )
                values[j] = arb(0) if values[j].contains(0) else values[j]
        self._require_same_weight(leg, places[1:-1])
        first, second = self._positions(leg, places)
        n = self._count
        columns = rows = _values(self._fine[:n], first, 0)
        if self._order or self._fine[:n] != self._fine[n:]:
            columns = _values(self._fine[n:], second, self._order)
        return NodeValues(
            places, rows, found[: len(factors)], columns / found[-1] if p else columns
        )

    def disagreement(self, leg: Leg, crests: list[Ball], matters: Array) -> Array:
        """log₂ of the relative difference that the coarse shots make, to each element that matters.

        Each function is compared at its own crest.
        """
        n, misses = self._count, []
        known: dict[tuple[DenseOutput, int], Ball] = {}
        positions: dict[int, list[list[Position]]] = {}
        for k, wanted in enumerate(np.append(matters.any(axis=1), matters.any(axis=0))):
            key = self._fine[k], self._order if k >= n else 0
            if wanted and key not in known:
                if id(y := crests[k]) not in positions:
                    positions[id(y)] = self._positions(leg, ball_array([y.mid()]))
                (position,) = positions[id(y)][k >= n]
                rough, sharp = (
                    s[k].at_position(position, key[1]) for s in (self._coarse, self._fine)
                )
                known[key] = rough / sharp - 1
            misses.append(known.get(key, arb(0)))
        logs = log_sizes(misses)
        result: Array = np.logaddexp2.outer(logs[:n], logs[n:])
        return result

    def least_steepness(self, leg: Leg, samples: NodeValues) -> Array:
        """log₂ of the factor by which the natural size of each column exceeds its own.

        A ground state may be constant, and then its derivative is only noise. So that is measured
        against v·√(gap·w/p), the slope of a function that differs from it as its neighbour does.
        """
        raised = np.zeros(len(samples.columns))
        for j, level in enumerate(self._integrand.columns.levels):
            if self._order and not level.index:
                y = samples.places[len(samples.places) // 2]
                ratio = value_at(self._integrand.twins[leg].w_over_p, leg.chart.place(y)[0])
                v = self._fine[self._count + j].at(leg.point(y))
                (natural,) = log_sizes([v * abs(ratio * level.isolated.gap).sqrt()])
                if math.isfinite(excess := natural - samples.logs[1][j].max()):
                    raised[j] = max(excess, 0)
        return raised

    def steepness(self, leg: Leg, y: Ball) -> Ball:
        """|d log(u·v)/dy| for the highest levels, which rule a tail."""
        (x, jacobian), point, slope = leg.chart.place(y), leg.point(y), arb(0)
        legs = leg, self._integrand.twins[leg]
        for own, shots in zip(
            legs, (self._fine[: self._count], self._fine[self._count :]), strict=True
        ):
            top = max(shots, key=lambda shot: shot.track.index)
            slope += top.at(point, 1) / top.at(point) / value_at(own.piece.p, x)
        result: Ball = abs(slope * jacobian)
        return result

    def _require_same_weight(self, leg: Leg, places: Array) -> None:
        """Cells follow the features of both weights, so their nodes show a difference."""
        weights = [leg.piece.w, self._integrand.twins[leg].piece.w]
        if weights[0] is weights[1] or not len(places):
            return
        share = _ROUNDED_WEIGHTS if self._integrand.is_rounded else arb((1, -self._bits))
        for y, one, other in np.broadcast(
            places, *evaluate(weights, BALLS, leg.chart.place(places)[0])
        ):
            if abs(one - other) > abs(one) * share:
                raise InputError(
                    "a matrix element between two problems needs the same weight w in both, but "
                    f"the two differ at x = {leg.describe(y)}"
                )

    def _positions(self, leg: Leg, places: Array) -> list[list[Position]]:
        """On the track of the rows, and on that of the columns.

        A mirror image may lie far nearer to its end than the precision of the point would show.
        """
        tracks = [self._fine[0].track, self._fine[-1].track]
        bits = current_bits()
        if any(track.centre for track in tracks) and not leg.chart.is_line:
            bits += int(2 * max(abs(float(y)) for y in (places[0], places[-1])))
        with ball_precision(bits):
            x = leg.chart.place(places)[0] + constant_value(leg.origin)
            first = [tracks[0].position(point) for point in x]
            return [first, first if self._is_one_problem else list(map(tracks[1].position, x))]


def _values(shots: list[DenseOutput], positions: list[Position], order: int) -> Array:
    return np.array([shot.at_positions(positions, order) for shot in shots], dtype=object)
