"""A step's transfer matrix for u' = f/p, f' = (q - λw)·u, as a polynomial in λ with balls."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

from flint import arb, arb_poly, fmpz_poly

from hpsinc.backends.precision import ball_precision, fraction_to_ball
from hpsinc.backends.protocol import Ball
from hpsinc.shooting.taylor.coefficients import Expansion, Rational
from hpsinc.shooting.taylor.decisions import sure_sign
from hpsinc.shooting.taylor.recurrence import Recurrence, System, values_of


def log2_of(value: Fraction | Rational) -> float:
    return math.log2(abs(int(value.numerator))) - math.log2(int(value.denominator))


@dataclass(frozen=True)
class Window:
    """The energies that steps must serve, and log₂ of the shift in a level that they may cause."""

    lower: Fraction
    upper: Fraction
    tolerance: float

    @cached_property
    def radius(self) -> int:
        """The energies are centre + 2^radius·τ, with |τ| ≤ 1."""
        width = self.upper - self.lower
        return math.ceil(log2_of(width) - 0.8 if width else self.tolerance)

    @cached_property
    def centre(self) -> Fraction:
        unit = Fraction(2) ** (self.radius - 4)
        return round((self.lower + self.upper) / 2 / unit) * unit

    @cached_property
    def size(self) -> int:
        """No such energy exceeds 2^size."""
        return math.ceil(log2_of(abs(self.centre) + Fraction(2) ** self.radius) + 0.01)

    @cached_property
    def scaled_centre(self) -> tuple[int, int]:
        """centre/2^size, as a whole number and its binary places."""
        scaled = self.centre / Fraction(2) ** self.size
        return scaled.numerator, scaled.denominator.bit_length() - 1

    def offset(self, energy: Fraction) -> Ball:
        """τ = (energy - centre)/2^radius, the variable of a step's polynomials."""
        offset = (energy - self.centre) / Fraction(2) ** self.radius
        if not (self.lower <= energy <= self.upper and abs(offset) <= 1):
            raise ValueError("the energy is outside the window")
        return fraction_to_ball(offset)


class Step(NamedTuple):
    """The matrix [[a, b], [c, d]] that takes (u, f) across a step, in polynomials of a window's τ.

    No solution has two zeros on a step, so changes of sign between steps count all the zeros.
    """

    a: Any
    b: Any
    c: Any
    d: Any


@dataclass(frozen=True)
class State:
    """u and f = p·u' at x; the sign of u there, and how often it has changed."""

    x: Ball
    u: Ball
    f: Ball
    sign: int
    zeros: int = 0


def carry(state: State, steps: list[Step], offset: Ball, x: Ball) -> State:
    """A positive multiple of the solution after the steps, which end at x.

    `offset` is the energy's τ.
    """
    matrices = ((a(offset), b(offset), c(offset), d(offset)) for a, b, c, d in steps)
    return carry_through(state, matrices, x)


def carry_through(
    state: State, matrices: Iterable[tuple[Ball, Ball, Ball, Ball]], x: Ball
) -> State:
    """As `carry`, given the entries of the steps at one energy.

    The result's `zeros` include those on the steps.
    The multiple makes u exact, and the determinant is 1, so balls do not grow by wrapping.
    """
    u, f, sign, zeros = state.u.mid(), state.f.mid(), state.sign, state.zeros
    any_f = state.f if state.u.is_exact() else state.f * (u / state.u)
    for a, b, c, d in matrices:
        spread = any_f - f
        u_next, f_next = a * u + b * f, c * u + d * f
        any_u = u_next + b * spread
        before, sign = sign, sure_sign(any_u)
        zeros += sign != before
        any_f = (f_next + u * spread / any_u) / u_next
        u, f = u_next.mid(), f_next.mid()
        any_f *= u
    # Midpoints stay those of the plain product, which is smooth in τ, for the search for roots.
    return State(x, u, f + arb(0, (any_f - f).abs_upper()), sign, zeros)


def tiny_step(length: Ball, r: Ball, g: Ball) -> Step | None:
    """Over a sliver on which 1/p and q - λw are known only as two balls; None if too long."""
    bend = abs(length * length * r * g)
    if not (r > 0 and bend < 1):
        return None
    spread = arb(0, 1)
    diagonal = arb_poly([1 + spread * bend])
    above, below = (arb_poly([length * (c + spread * abs(c) * bend)]) for c in (r, g))
    return Step(diagonal, above, below, diagonal)


@dataclass(frozen=True)
class Frame:
    """A step in t, from `start` to `stop`, with f in units of 2^`flux`.

    Both coefficients are then at most `growth` in size, for every energy of the window.
    """

    start: Rational
    stop: Rational
    flux: int
    growth: Ball


def taylor_step(frame: Frame, r: Expansion, g: Expansion, window: Window, bits: int) -> Step:
    """From two solutions that start in the middle, and their residuals."""
    narrowing = window.size - window.radius
    (a,), (q, w) = r.factors, g.factors
    system = System(r.lead, a, g.lead, q, w, *window.scaled_centre, narrowing)
    recurrence = Recurrence(system, bits)
    columns, u_residual, f_residual, size, terms, largest = [], 0, 0, 0, 0, 0
    ends = [int(t) if abs(t) == 1 else t for t in (frame.start, frame.stop)]
    inexact = not (r.error.is_zero() and g.error.is_zero())
    for start in ((1, 0), (0, 1)):
        values = []
        for order in recurrence.orders(*start):
            values.append(values_of(order.u, *ends) + values_of(order.f, *ends))
            u_residual, f_residual = u_residual + order.u_residual, f_residual + order.f_residual
            terms += len(order.u)
            largest += max(map(abs, values[-1]))
            if inexact:
                size += sum(map(abs, order.u)) + sum(map(abs, order.f))
        columns.append([fmpz_poly(list(row)) for row in zip(*values, strict=True)])
    # Gronwall's inequality, from t = 0 outward.
    residual = (u_residual + r.error * size) / r.least + (f_residual + g.error * size) / g.least
    error = residual * frame.growth.exp() + terms
    (u1_before, u1, f1_before, f1), (u2_before, u2, f2_before, f2) = columns
    # The matrix of the two solutions has determinant 1, so its inverse is its adjugate.
    products = (
        u1 * f2_before - u2 * f1_before,
        u2 * u1_before - u1 * u2_before,
        f1 * f2_before - f2 * f1_before,
        f2 * u1_before - f1 * u2_before,
    )
    spread = arb(0, (2 * error * (2 * largest + error)).abs_upper())
    units = (-2 * recurrence.scale + n for n in (0, -frame.flux, frame.flux, 0))
    with ball_precision(recurrence.scale):
        entries = zip(products, units, strict=True)
        return Step(*((arb_poly(entry) + spread) * arb((1, unit)) for entry, unit in entries))
