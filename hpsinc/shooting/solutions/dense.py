"""A Taylor step that keeps its polynomials, for values between its ends.

Unlike the prover's steps it is as long as its own last terms allow, and proves nothing. For the
method see Jorba and Zou, Experimental Mathematics 14 (2005) 99.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from flint import arb, arb_poly

from hpsinc.backends.precision import ball_precision, log2_size
from hpsinc.backends.series import series_length
from hpsinc.effort import spend
from hpsinc.expressions.evaluation import evaluate, value_at
from hpsinc.shooting.solutions.coefficients import Aim, ImpreciseError, StepCoefficients
from hpsinc.shooting.solutions.legs import Leg, exact_sum, short
from hpsinc.shooting.solutions.recurrence import taylor_terms

WORK = "shooting at this precision"
_SHRINK = 0.75  # the part of a step that is tried next, if the coefficients fail their check
_MOST_SHRINKINGS = 24  # before the series are made anew, for a shorter step
_TERMS_PER_SIGN = 6  # a series that has converged has about 30 terms for each zero, or more
_LAST_TERMS = 6  # that must be negligible; symmetry can make several in a row vanish


@dataclass(frozen=True)
class Point:
    """u and f = p·u' at y; and ∫w·u² dx over the way there, unless nobody will need it.

    At a `rough` point f/u is a guess at that of the solution which grows.
    """

    y: arb
    u: arb
    f: arb
    mass: arb | None
    rough: bool = False


@dataclass(frozen=True)
class DenseStep:
    """From `start` to `stop`, at y = start + length·t, u and f are `scale` times the polynomials.

    `weight` is w·dx/dt. In a leap it is None, and the polynomials are log(u/scale) and its
    derivative in t. They are evaluated with so many `bits`.
    """

    start: arb
    stop: arb
    length: arb
    u: Any
    f: Any
    scale: arb
    bits: int
    weight: arb_poly | None

    @property
    def is_leap(self) -> bool:
        return self.weight is None

    @property
    def end(self) -> arb:
        """The t of `stop`."""
        with ball_precision(self.bits):
            return ((self.stop - self.start) / self.length).mid()

    def at(self, leg: Leg, y: arb, order: int) -> Any:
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

    def along(self, leg: Leg, places: list[arb], order: int) -> list[Any]:
        """`at` for many places."""
        if self.is_leap:
            return [self.at(leg, y, order) for y in places]
        with ball_precision(self.bits):
            series, start, length = (
                (self.f if order else self.u) * self.scale,
                self.start,
                self.length,
            )
            return [series((y - start) / length) for y in places]

    def overlap(self, other: "DenseStep") -> arb:
        """∫w·u·v dx over the step, for another real solution v on the same step."""
        assert self.weight is not None
        with ball_precision(self.bits):
            integral: arb = (self.u * other.u * self.weight).integral()(self.end)
            return integral * self.length.sgn() * self.scale * other.scale

    def signs(self) -> list[arb]:
        """Those of a real u, from left to right, at places that no two zeros fit between."""
        count = 1 if self.is_leap else self.u.length() // _TERMS_PER_SIGN + 2
        end, sign = self.end / count, self.scale.sgn()
        with ball_precision(self.bits):
            values = [1 if self.is_leap else self.u(end * (n + 0.5)).mid() for n in range(count)]
        return [(sign * u).sgn() for u in values[:: 1 if self.stop > self.start else -1]]

    def scaled(self, factor: arb) -> "DenseStep":
        return replace(self, scale=(self.scale * factor).mid())


def taylor_steps(
    leg: Leg,
    aim: Aim,
    y: arb,
    length: arb,
    starts: list[tuple[arb, arb]],
    brief: bool = False,
    most_phase: float = math.inf,
) -> list[DenseStep] | None:
    """The same step from y for each (u, f) of `starts`; None if it would be very short.

    It goes as much of `length` as the series are good for, and turns solutions by at most
    `most_phase` radians. `brief` series are enough for most rows of a table.
    """

    def triple(arithmetic: Any, x: Any, slope: Any) -> list[Any]:
        """r and g of u' = r·f, f' = g·u in t, and the weight there."""
        r, q, w = evaluate([leg.inverse_p, leg.piece.q, leg.piece.w], arithmetic, x)
        return [r * slope, (q - w * aim.energy) * slope, w * slope]

    def scales(r: arb, g: arb, w: arb) -> tuple[arb, arb, arb]:
        """In a tail, a coefficient may be so small that nothing depends on its digits."""
        g += w * aim.gap
        if not aim.in_tail:
            return r, g, w
        u, f = map(abs, starts[0])
        slope = aim.least_slope(length) * abs(length) / r
        return r + u / (f + g * u), g + slope, w + slope / (abs(aim.energy) + aim.gap)

    bits = aim.bits // 2 if brief else aim.bits
    count = term_count(bits)
    spend(step_seconds(bits) * len(starts), WORK)
    with series_length(count):
        coefficients = StepCoefficients(leg, aim, triple, scales, y, length)
    r, g, w = coefficients.polynomials
    reach, solutions = 1.0, []
    with ball_precision(aim.working_bits):
        r_terms, g_terms = ([(+c).mid() for c in s.coeffs()] or [arb(0)] for s in (r, g))
        for u, f in starts:
            # Sizes are compared as doubles, which cannot hold the exponent of u after a long leap.
            scale = (abs(u) + abs(f * r[0])).mid()
            start = (u / scale).mid(), (f / scale).mid()
            u_terms, f_terms = taylor_terms(*start, r_terms, g_terms, count)
            # f matters only beside what a change of level would add to it.
            floor = [
                u_terms[0] * aim.least_slope(length) / r[0],
                w[0] * u_terms[0] * aim.gap,
            ]
            reach = min(reach, _reach(u_terms, [], aim.unit), _reach(f_terms, floor, aim.unit))
            solutions.append((midpoints(u_terms), midpoints(f_terms), scale))
        if most_phase < math.inf:
            square = max(float(-r(t) * g(t)) for t in map(arb, (0, reach / 2, reach)))
            reach = min(reach, most_phase / math.sqrt(square)) if square > 0 else reach
    # A series can look finished before its largest term, as that of x^100 does at 0.
    for t, stop in stops(y, length, reach):
        r_end, g_end, w_end = coefficients.at(t, stop)
        w_size = abs(w[0]) + abs(w_end)
        if leg.whole.is_row:  # w may vanish at both of its ends
            w_size += abs(w(t / 2))
        sizes = scales(abs(r_end), abs(g[0]) + abs(g_end), w_size)
        if all_small((r(t) - r_end, g(t) - g_end, w(t) - w_end), sizes, aim.unit):
            return [DenseStep(y, stop, length, *each, aim.working_bits, w) for each in solutions]
    return None


def step_seconds(bits: int) -> float:
    """The nominal work of one step, fitted to those of `validation/corpus.py`."""
    return 1e-3 * (0.5 + (bits / 100) ** 2)


def term_count(bits: int) -> int:
    """Fewer terms make more steps, and more make each step dearer; the optimum is broad."""
    return bits // 2 + 12


def most_folds(aim: Aim) -> float:
    """A little more than the z of the longest step over which solutions go as e^z: see `_reach`."""
    n = term_count(aim.bits) - _LAST_TERMS + 1
    return math.exp((math.lgamma(n + 1) + log2_size(aim.unit) * math.log(2)) / (n - 2))


def midpoints(terms: list[arb]) -> arb_poly:
    return arb_poly([c.mid() for c in terms])


def stops(y: arb, length: arb, longest: float) -> Iterator[tuple[arb, arb]]:
    """Ever shorter fractions t of a step, each with the exact y that it reaches."""
    for n in range(_MOST_SHRINKINGS):
        t = short(arb(longest * _SHRINK**n))
        with ball_precision(length.bits() + t.bits() + 2):
            part = length * t
        yield t, exact_sum(y, part)


def all_small(misses: tuple[arb, ...], sizes: tuple[arb, ...], unit: arb) -> bool:
    """Whether each miss is within a unit of its size; `ImpreciseError` if that cannot be told."""
    if any(miss.abs_lower() > size * unit for miss, size in zip(misses, sizes, strict=True)):
        return False
    if not all(miss.rad() <= size * unit for miss, size in zip(misses, sizes, strict=True)):
        raise ImpreciseError
    return True


def _reach(terms: list[arb], floor: list[arb], unit: arb) -> float:
    """The t, up to 1, at which the last terms are a `unit` of the first."""
    first = [(m, log2_size(c)) for some in (terms[:3], floor) for m, c in enumerate(some)]
    reach = 0.0
    for n in range(len(terms) - _LAST_TERMS, len(terms)):
        if (last := log2_size(terms[n])) > -math.inf:
            reach = min(reach, max((log2_size(unit) + size - last) / (n - m) for m, size in first))
    return float(2 ** max(reach, -200))
