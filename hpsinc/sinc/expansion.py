"""A vector of a pencil as a function: u = √(φ'/p)·Σ vⱼ·sinc(t/h - j) + Σ cₑ·ωₑ."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from flint import arb, arb_mat, arb_poly

from hpsinc.backends.balls import BALLS, ball_array, current_bits, each, sample_accurately
from hpsinc.backends.float64 import EPSILON
from hpsinc.backends.protocol import Array, Ball
from hpsinc.expressions.calculus import derivative
from hpsinc.expressions.evaluation import constant_value, evaluate, value_at
from hpsinc.expressions.tree import Expr
from hpsinc.sinc.assembly import Nodes, nodes, sample_segment
from hpsinc.sinc.differentiation import sinc_derivatives
from hpsinc.sinc.mesh import Segment

_SERIES_RANGE = 0.03  # in steps from a node; nearer, the formula for sinc' cancels


class SincExpansion:
    """The part of a function on one segment. `borders` has the coefficient of each side's ω."""

    def __init__(self, segment: Segment, coefficients: Array, borders: dict[int, Ball]) -> None:
        self.segment, self.coefficients = segment, coefficients
        piece = segment.piece
        self._borders = [(c, segment.borders[s].function(piece, s)) for s, c in borders.items()]

    def at_nodes(self, bits: int) -> Array:
        """√(p/φ')·u at the segment's own points."""
        if not self._borders:
            return self.coefficients

        def sample(at: Nodes) -> list[Array]:
            root = BALLS.apply("sqrt", value_at(self.segment.piece.p, at.x) / at.slope)
            return [root * value_at(omega, at.x) for _, omega in self._borders]

        omegas = sample_segment(self.segment, sample, bits, [0.0] * len(self._borders))
        terms = (omega * c for omega, (c, _) in zip(omegas, self._borders, strict=True))
        result: Array = sum(terms, self.coefficients)
        return result

    def slope_densities(self, bits: int) -> Array:
        """√(w·φ')·u' at the segment's own points."""
        piece, count = self.segment.piece, len(self.coefficients)
        omegas = [derivative(omega) for _, omega in self._borders]

        def sample(j: Array) -> list[Array]:
            at = nodes(self.segment, j)
            p, p_slope, w, *rest = evaluate([piece.p, self._p_slope, piece.w, *omegas], BALLS, at.x)
            bend, root = (
                self._log_slope(j) - at.slope * p_slope / p,
                BALLS.apply("sqrt", w * at.slope),
            )
            return [root / BALLS.apply("sqrt", p * at.slope), bend / 2, *(root * f for f in rest)]

        floors = [0.0, 1.0] + [1e-300] * len(omegas)
        (scale, bend, *borders), _ = sample_accurately(
            sample, self._indices, bits, floors, 8 * bits + 4096
        )
        column = sinc_derivatives(1, count)
        product = arb_poly([*-column[:0:-1], *column]) * arb_poly(list(self.coefficients))
        slopes = ball_array(product[count - 1 + j] for j in range(count))
        terms = (omega * c for omega, (c, _) in zip(borders, self._borders, strict=True))
        result: Array = sum(terms, scale * (slopes + bend * self.coefficients))
        return result

    def outside(self, x: Ball) -> int:
        """-1 or 1 if x lies before the first point or after the last; else 0."""
        y = self.segment.piece.chart.coordinate(x)
        first, last = self.limits
        return -1 if y < first else 0 if y < last else 1

    def edge(self, side: int) -> Ball:
        """x at the first or the last point."""
        x: Ball = self.segment.piece.chart.place(self.limits[side > 0])[0]
        return x

    def border_part(self, x: Ball, order: int) -> Ball:
        return sum((c * value_at(_nth(omega, order), x) for c, omega in self._borders), arb(0))

    def sinc_part(self, x: Ball, order: int) -> Ball:
        """The value (order 0) or derivative (order 1), at an x within the points."""
        segment = self.segment
        (place,) = self._places(ball_array([segment.piece.chart.coordinate(x)]))
        at = nodes(segment, place)
        p, p_slope = evaluate([segment.piece.p, self._p_slope], BALLS, x)
        offsets = place - self._indices
        sincs = each(arb.sinc_pi, offsets)
        value: Ball = (self.coefficients * sincs).sum()
        if order:
            slopes = (each(arb.cos_pi, offsets) - sincs) / offsets
            value = (self.coefficients * slopes).sum() / at.slope + value * (
                self._log_slope(place) / at.slope - p_slope / p
            ) / 2
        amplitude: Ball = (at.slope / p).sqrt()
        return value * amplitude

    def floats(self, x: Array, order: int) -> tuple[Array, Array]:
        """Both parts in doubles, with a bound on their rounding. The bound is NaN outside."""
        segment, step, chart = self.segment, float(self.segment.step), self.segment.piece.chart
        with np.errstate(all="ignore"):
            y, jacobian = chart.float_coordinate(x)
            first, last = map(float, self.limits)
            inside = (y >= first) & (y <= last)
            t = segment.stretch.inverse(np.where(inside, y, first))
            speed, acceleration = segment.stretch.float_derivatives(t)
            slope, p = step * speed * jacobian, rounded_values(segment.piece.p, x)
            sums, slopes = _sinc_sums(self._floats, t / step - segment.first)
            # An error in t of a few ulps of its largest term moves the sum by this much.
            drift = 4 + (np.abs(t) + (np.abs(y) + abs(segment.stretch.offset)) / speed) / step
            noise = EPSILON * (8 * np.abs(self._floats).max() + drift * np.abs(slopes))
            if order:
                bend = step * (acceleration / speed + chart.turn(y) * speed) / slope
                bend = (bend - rounded_values(self._p_slope, x) / p) / 2
                noise = noise * (40 / slope + np.abs(bend))
                sums = slopes / slope + sums * bend
            amplitude = np.sqrt(slope / p)
            values = sums * amplitude
            noise = noise * amplitude + 4 * EPSILON * np.abs(values)
            for c, omega in self._borders:
                term = float(c) * rounded_values(_nth(omega, order), x)
                values = values + term
                noise = noise + 4 * EPSILON * np.abs(term)
        return values, np.where(inside, noise, math.nan)

    @cached_property
    def limits(self) -> list[Ball]:
        """y at the first and at the last point."""
        segment = self.segment
        ends = (arb(segment.step) * j for j in (segment.first, segment.last))
        return [segment.stretch.derivatives(t)[0].mid() for t in ends]

    @cached_property
    def _indices(self) -> Array:
        return ball_array(range(self.segment.first, self.segment.last + 1))

    @cached_property
    def _floats(self) -> Array:
        return self.coefficients.astype(float)

    @cached_property
    def _p_slope(self) -> Expr:
        return derivative(self.segment.piece.p)

    def _places(self, y: Array) -> Array:
        """t/h, by Newton's method; nudged off the integers, where sinc' is 0/0."""
        stretch = self.segment.stretch
        t = ball_array(stretch.inverse(y.astype(float)).tolist())
        for _ in range(current_bits().bit_length()):
            value, speed, _, _ = stretch.derivatives(t)
            t = each(arb.mid, t - (value - y) / speed)
        nudge = arb((1, -current_bits() // 2))
        return ball_array(
            (place + 2 * nudge if abs(place.sin_pi()) < nudge else place).mid()
            for place in t / arb(self.segment.step)
        )

    def _log_slope(self, place: Any) -> Any:
        """d log φ'/dj."""
        step = arb(self.segment.step)
        y, speed, acceleration, _ = self.segment.stretch.derivatives(place * step)
        bend: Ball = acceleration / speed + speed * self.segment.piece.chart.turn(y)
        return step * bend


def densities_on(segment: Segment, parts: list[SincExpansion]) -> Array:
    """√(w·φ')·u at the points of another mesh, whose piece has the same ends and the same w.

    The `parts` have one segment, and each gets a row. Beyond its points only its borders count.
    """
    first, own = parts[0], parts[0].segment
    omegas = [omega for _, omega in first._borders]

    def sample(at: Nodes) -> list[Array]:
        ratio, w, *shapes = evaluate([own.piece.weight, own.piece.w, *omegas], BALLS, at.x)
        root = BALLS.apply("sqrt", w * at.slope)
        return [at.slope * BALLS.apply("sqrt", ratio), *(root * shape for shape in shapes)]

    floors = [0.0] + [1e-300] * len(omegas)
    scale, *borders = sample_segment(segment, sample, current_bits() // 2, floors)
    # The two charts have the same y, but for the centre of a whole line.
    t = ball_array(range(segment.first, segment.last + 1)) * arb(segment.step)
    y, speed, _, _ = segment.stretch.derivatives(t)
    if own.piece.chart.is_line:
        y = y + constant_value(segment.piece.chart.centre - own.piece.chart.centre)
    values = np.full((len(parts), segment.size), arb(0))
    if (inside := (y > first.limits[0]) & (y < first.limits[1])).any():
        places, step = first._places(y[inside]), arb(own.step)
        # sinc(place - j) is (-1)^j·sin(π·place) / (π·(place - j)), with one sine a place.
        signs = 1 - 2 * (np.arange(own.first, own.last + 1) % 2).astype(object)
        signed = arb_mat([list(part.coefficients * signs) for part in parts])
        sums = signed * arb_mat((1 / (places - first._indices[:, None])).tolist())
        # The ratio of the two meshes' steps in y. A linear stretch gives one speed for all points.
        steps = own.stretch.derivatives(places * step)[1] * step / arb(segment.step)
        steps = steps / np.broadcast_to(speed, y.shape)[inside]
        factors = each(arb.sin_pi, places) / arb.pi() * each(arb.sqrt, steps) * scale[inside]
        values[:, inside] = np.array(sums.tolist()) * factors
    for n, border in enumerate(borders):
        values += np.multiply.outer(ball_array(part._borders[n][0] for part in parts), border)
    return values


def _nth(function: Expr, order: int) -> Expr:
    return derivative(function) if order else function


def rounded_values(expr: Expr, x: Array) -> Array:
    """Through balls, since doubles lose an expanded polynomial near its roots."""
    points = np.zeros(1) if expr.is_constant else x
    (values,), failed = sample_accurately(
        lambda balls: [value_at(expr, balls)], ball_array(points.tolist()), 54, [0.0], 1000
    )
    return np.where(
        failed & np.array([not v.rad() < 1e-200 for v in values], dtype=bool),
        math.nan,
        values.astype(float),
    )


def _sinc_sums(coefficients: Array, places: Array) -> tuple[Array, Array]:
    """Σ cⱼ·sinc(place - j) and its derivative, with one sine a place."""
    indices = np.arange(len(coefficients))
    signed = coefficients * (-1.0) ** indices
    nearest = np.clip(np.rint(np.nan_to_num(places)), 0, indices[-1]).astype(int)
    first, second = np.empty((2, len(places)))
    rows = max(1, 2**18 // len(indices))
    for start in range(0, len(places), rows):
        part = slice(start, start + rows)
        inverses = 1 / np.subtract.outer(places[part], indices)
        inverses[np.arange(len(inverses)), nearest[part]] = 0
        first[part], second[part] = inverses @ signed, (inverses * inverses) @ signed
    offset, sign = places - nearest, (-1.0) ** nearest
    angle = math.pi * offset
    sine, cosine, own = sign * np.sin(angle) / math.pi, sign * np.cos(angle), np.sinc(offset)
    square = angle * angle
    series = (
        -math.pi
        * angle
        / 3
        * (1 - square / 10 * (1 - square / 28 * (1 - square / 54 * (1 - square / 88))))
    )
    own_slope = np.where(np.abs(offset) < _SERIES_RANGE, series, (np.cos(angle) - own) / offset)
    return (
        sine * first + coefficients[nearest] * own,
        cosine * first - sine * second + coefficients[nearest] * own_slope,
    )
