"""A Taylor step that keeps its polynomials, for values between its ends.

Unlike the prover's steps it is as long as its own residuals allow, and proves nothing.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from flint import arb, arb_poly

from hpsinc.backends.balls import BALLS
from hpsinc.backends.precision import ball_precision, log2_size
from hpsinc.backends.protocol import Ball
from hpsinc.backends.series import REAL_SERIES, series_length
from hpsinc.expressions.evaluation import evaluate, value_at
from hpsinc.shooting.solutions.legs import Leg, exact_sum, short
from hpsinc.shooting.solutions.recurrence import taylor_terms

_SHRINK = 0.75
_MOST_SHRINKINGS = 24  # before the series are made anew, for a shorter step
_LAST_TERMS = 6  # symmetry can make several in a row vanish


class ImpreciseError(Exception):
    """Cancellation in the coefficients has eaten the working precision."""


@dataclass(frozen=True)
class Aim:
    """A solution should err by 2^-bits of its size. `gap` is the distance to the next level."""

    energy: Ball
    gap: Ball
    bits: int

    @property
    def unit(self) -> Ball:
        """The error of one step, over which the solution may shrink by some of its bits."""
        return arb((1, -int(1.08 * self.bits) - 4))

    @property
    def working_bits(self) -> int:
        """A long step sums terms that are larger than their sum."""
        return int(1.2 * self.bits) + 32


@dataclass(frozen=True)
class Point:
    """u and f = p·u' at y; and ∫w·u² dx over the way there, unless nobody will need it.

    At a `rough` point f/u is a guess at that of the solution which grows.
    """

    y: Ball
    u: Ball
    f: Ball
    mass: Ball | None
    rough: bool = False


@dataclass(frozen=True)
class Step:
    """From `start` to `stop`, at y = start + length·t, u and f are `scale` times the polynomials.

    In a leap they are log(u/scale) and its derivative in t.
    """

    start: Ball
    stop: Ball
    length: Ball
    u: Any
    f: Any
    scale: Ball
    bits: int
    is_leap: bool = False

    def at(self, leg: Leg, y: Ball, order: int) -> Ball:
        """u, or f if `order` is 1."""
        with ball_precision(self.bits):
            t = (y - self.start) / self.length
            if not self.is_leap:
                return (self.f if order else self.u)(t) * self.scale
            u = self.u(t).exp() * self.scale
        if not order:
            return u
        x, jacobian = leg.chart.place(y)
        return u * self.f(t) / self.length * value_at(leg.piece.p, x) / jacobian

    def scaled(self, factor: Ball) -> "Step":
        return replace(self, scale=(self.scale * factor).mid())


def taylor_step(
    leg: Leg, aim: Aim, point: Point, length: Ball, brief: bool = False
) -> tuple[Step, Point] | None:
    """As much of `length` as the series are good for; None if that is very little.

    `brief` series are enough for most rows of a table.
    """

    def coefficients(arithmetic: Any, x: Any, slope: Any) -> list[Any]:
        """r and g of u' = r·f, f' = g·u in t, and the weight there."""
        r, q, w = evaluate([leg.piece.p**-1, leg.piece.q, leg.piece.w], arithmetic, x)
        return [r * slope, (q - w * aim.energy) * slope, w * slope]

    count = term_count(aim.bits // 3 if brief else aim.bits)
    with series_length(count):
        r, g, w = map(polynomial, coefficients(REAL_SERIES, *leg.series(point.y, length)))
    with ball_precision(aim.working_bits):
        known = ([(+c).mid() for c in s.coeffs()] or [arb(0)] for s in (r, g))
        # Sizes are compared as doubles, which cannot hold the exponent of u after a long leap.
        scale = (abs(point.u) + abs(point.f * r[0])).mid()
        start = (point.u / scale).mid(), (point.f / scale).mid()
        u_terms, f_terms = taylor_terms(*start, next(known), next(known), count)
        # f matters only beside what a change of level would add to it.
        floor = [arb(0), w[0] * u_terms[0] * aim.gap]
        reach = min(_reach(u_terms, [], aim.unit), _reach(f_terms, floor, aim.unit))
    # A series can look finished before its largest term, as that of x^100 does at 0.
    for t, stop in stops(point.y, length, reach):
        x, jacobian = leg.chart.place(stop)
        r_end, g_end, w_end = coefficients(BALLS, x, jacobian * length)
        w_size = abs(w[0]) + abs(w_end)
        if leg.whole.is_row:  # w may vanish at both of its ends
            w_size += abs(w(t / 2))
        sizes = abs(r_end), abs(g[0]) + abs(g_end) + w_size * aim.gap, w_size
        if all_small((r(t) - r_end, g(t) - g_end, w(t) - w_end), sizes, aim.unit):
            with ball_precision(aim.working_bits):
                u, f = midpoints(u_terms), midpoints(f_terms)
                mass = point.mass
                if mass is not None:
                    mass += abs((u * u * w).integral()(t)) * scale * scale
                step = Step(point.y, stop, length, u, f, scale, aim.working_bits)
                return step, Point(stop, (u(t) * scale).mid(), (f(t) * scale).mid(), mass)
    return None


def term_count(bits: int) -> int:
    """Fewer terms make more steps, and more make each step dearer; the optimum is broad."""
    return bits // 2 + 12


def polynomial(series: Any) -> Any:
    return arb_poly(series.coeffs())


def midpoints(terms: list[Ball]) -> Any:
    return arb_poly([c.mid() for c in terms])


def stops(y: Ball, length: Ball, longest: float) -> Iterator[tuple[Ball, Ball]]:
    """Ever shorter fractions t of a step, each with the exact y that it reaches."""
    for n in range(_MOST_SHRINKINGS):
        t = short(arb(longest * _SHRINK**n))
        with ball_precision(length.bits() + t.bits() + 2):
            part = length * t
        yield t, exact_sum(y, part)


def all_small(misses: tuple[Ball, ...], sizes: tuple[Ball, ...], unit: Ball) -> bool:
    """Whether each miss is within a unit of its size; `ImpreciseError` if that cannot be told."""
    if any(miss.abs_lower() > size * unit for miss, size in zip(misses, sizes, strict=True)):
        return False
    if not all(miss.rad() <= size * unit for miss, size in zip(misses, sizes, strict=True)):
        raise ImpreciseError
    return True


def _reach(terms: list[Ball], floor: list[Ball], unit: Ball) -> float:
    """The t, up to 1, at which the last terms are a `unit` of the first."""
    first = [(m, log2_size(c)) for some in (terms[:3], floor) for m, c in enumerate(some)]
    reach = 0.0
    for n in range(len(terms) - _LAST_TERMS, len(terms)):
        if (last := log2_size(terms[n])) > -math.inf:
            reach = min(reach, max((log2_size(unit) + size - last) / (n - m) for m, size in first))
    return float(2 ** max(reach, -200))
