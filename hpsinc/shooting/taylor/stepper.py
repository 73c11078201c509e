"""Taylor steps along a range, each with the bounds that it needs. docs/proofs.md, §3."""

import logging
import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Protocol

from flint import arb

from hpsinc.backends.intervals import Interval, Intervals
from hpsinc.backends.precision import ball_precision, fraction_to_ball, log2_size
from hpsinc.effort import spend
from hpsinc.errors import ProofError
from hpsinc.expressions.evaluation import evaluate
from hpsinc.expressions.quotients import quotient
from hpsinc.expressions.tree import Expr
from hpsinc.shooting.taylor.coefficients import (
    Family,
    Neighbourhood,
    Rational,
    family_of,
    power_of_two,
)
from hpsinc.shooting.taylor.decisions import UndecidedError
from hpsinc.shooting.taylor.steps import Frame, Step, Window, log2_of, taylor_step

ONE_ZERO = 9  # below π², so that a step with a smaller ℓ²·max(r)·max(-g) has at most one zero
_MOST_FLUX_BITS = 10**7  # a step's scales are exact fractions of about this length
_HULL_BITS = 10  # of a segment's ends against its length; short ones keep exact coefficients short
_STEP_SECONDS = 8e-4  # nominal
_SLOW_BITS = 2000  # a step with more takes long enough to be worth a line in the log


class Pacing(Protocol):
    """Advice on the lengths and precisions of steps. Bad advice costs time, or widens the balls."""

    bits: int  # the most that a step needs

    def propose(self, start: Rational, goal: Rational, taken: bool | None) -> tuple[Rational, int]:
        """Where the next step should stop, and the precision at which to bound its coefficients.

        `taken` says whether the last proposal became a step, and is None before the first. When it
        has no shorter step to propose, it raises `NotAnalyticError`.
        """

    def precision(
        self, start: Rational, stop: Rational, rate: float, weight: float, room: float
    ) -> float | None:
        """The bits that a step needs; None if it had better be shorter.

        The last three are logarithms to base 2: of the phase or the growth across half the step, of
        half²·max(1/p)·max(w), and of the factor by which it could be longer and hold but one zero.
        """


class Coefficients:
    """p, q and w without branches, in the forms that steps need at any energy and precision."""

    def __init__(self, p: Expr, q: Expr, w: Expr) -> None:
        (self.r, self._r_family), self.q, self.w = _inverse(p), q, w

    @cached_property
    def _potential(self) -> Expr | None:
        return quotient(self.q, self.w)

    def g(self, energy: Fraction) -> Expr:
        """q - λw, with a common factor taken out, since intervals cannot see it cancel."""
        return (self._potential - energy) * self.w if self._potential else self.q - self.w * energy

    @cached_property
    def families(self) -> tuple[Family, Family]:
        return self._r_family or family_of([self.r]), family_of([self.q, self.w])


@lru_cache(1)
def _inverse(p: Expr) -> tuple[Expr, Family | None]:
    """With its family if p is a number, as it may be in thousands of rows."""
    return (r := p**-1), family_of([r]) if p.rational else None


class Stepper:
    """Steps that serve every energy of a window, and on which no solution has two zeros."""

    def __init__(self, coefficients: Coefficients, window: Window, pacing: Pacing) -> None:
        self._coefficients, self._window, self._pacing = coefficients, window, pacing
        with ball_precision(64):
            self._width = fraction_to_ball(window.upper - window.lower)

    @cached_property
    def _g(self) -> Expr:
        return self._coefficients.g(self._window.upper)

    def single(self, start: Rational, stop: Rational, bounds: Sequence[Interval]) -> Step | None:
        """One step, if one will do, given bounds on 1/p, w, and q - λw at the window's top."""
        return self._step(
            Neighbourhood((start + stop) / 2, (stop - start) / 2), start, stop, *bounds
        )

    def steps(self, start: Rational, goal: Rational) -> Iterator[Step]:
        """Rightward, between two binary fractions."""
        functions, taken = [self._coefficients.r, self._coefficients.w, self._g], None
        while start < goal:
            stop, bits = self._pacing.propose(start, goal, taken)
            if not start < stop <= goal:
                raise UndecidedError
            with ball_precision(bits):
                segment = _hull(start, stop)
                bounds = evaluate(functions, Intervals(), Interval(*segment.ends))
                step = self._step(segment, start, stop, *bounds)
            taken = step is not None
            if step:
                yield step
                start = stop

    def _step(
        self,
        segment: Neighbourhood,
        start: Rational,
        stop: Rational,
        r: Interval,
        w: Interval,
        g: Interval,
    ) -> Step | None:
        """From bounds on a segment that holds it; None if it is too long."""
        window, families = self._window, self._coefficients.families
        if not (r.sign > 0 and w.upper >= 0 and r.is_finite and g.is_finite and w.is_finite):
            return None
        # In t, the coefficients of f and of u are at most a and b, for the whole window.
        half = arb(segment.half)
        a = (half * r.upper).upper()
        b = (half * max((-g.lower).upper(), (g.upper + self._width * w.upper).upper())).upper()
        # Sturm's comparison: zeros are at least π/√(max(1/p)·max(-g)) apart.
        waves = -4 * a * half * g.lower
        room = (math.log2(ONE_ZERO) - log2_size(waves)) / 2 if waves > 0 else math.inf
        rate = max(0.0, (log2_size(a) + log2_size(b)) / 2)
        needed = self._pacing.precision(start, stop, rate, log2_size(a * half * w.upper), room)
        if needed is None or not waves < ONE_ZERO:
            return None
        flux = round(rate - log2_size(a))  # f is in units of 2^flux, which balance a and b
        if abs(flux) > _MOST_FLUX_BITS:
            raise ProofError("the coefficients are too large or too small for exact scales")
        growth = max((a * arb((1, flux))).upper(), (b * arb((1, -flux))).upper())
        bits = math.ceil(needed + float(growth) / math.log(2))
        to_u, to_f = (segment.half * power_of_two(n) for n in (flux, -flux))
        scales = [to_u], [to_f, to_f * power_of_two(window.size)]
        reaches = []
        for family, scale in zip(families, scales, strict=True):
            if not (reach := family.reach(segment, scale, bits)):
                return None
            reaches.append(reach)
        spend(_STEP_SECONDS, "shooting")
        if self._pacing.bits > _SLOW_BITS:
            place, digits = arb(segment.middle).str(4, radius=False), self._pacing.bits * 0.3
            logging.getLogger("hpsinc").info("shooting to %d digits, at x = %s", digits, place)
        r_series, g_series = (
            family.expand(segment, scale, bits, reach)
            for family, scale, reach in zip(families, scales, reaches, strict=True)
        )
        t_start, t_stop = ((x - segment.middle) / segment.half for x in (start, stop))
        return taylor_step(Frame(t_start, t_stop, flux, growth), r_series, g_series, window, bits)


def _hull(start: Rational, stop: Rational) -> Neighbourhood:
    """A segment that holds the step, and has short binary fractions for its ends."""
    unit = power_of_two(math.floor(log2_of(stop - start)) - _HULL_BITS)
    lower, upper = (start / unit).floor() * unit, (stop / unit).ceil() * unit
    return Neighbourhood((lower + upper) / 2, (upper - lower) / 2)
