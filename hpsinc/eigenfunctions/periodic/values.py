"""Values and matrix elements. They are complex unless e^(i·phase) is ±1."""

import bisect
import itertools
from functools import cache, cached_property, partial
from typing import Any

import numpy as np
from flint import acb, arb

from hpsinc.backends.balls import current_bits
from hpsinc.backends.precision import ball_to_fraction, bits_for, fraction_to_ball
from hpsinc.backends.protocol import Array, Ball
from hpsinc.eigenfunctions.periodic.states import Solver, Waves, place_of
from hpsinc.eigenfunctions.periodic.waves import Wave
from hpsinc.eigenfunctions.states import Reading
from hpsinc.eigenfunctions.values import ARRAY_DIGITS, Eigenfunction
from hpsinc.errors import ConvergenceError, InputError
from hpsinc.expressions.doubles import float_values
from hpsinc.expressions.evaluation import accurate_constant, constant_sign, describe_constant
from hpsinc.expressions.tree import Expr, ValueAt
from hpsinc.problem.cell import ends_of
from hpsinc.problem.equation import Equation
from hpsinc.problem.pieces import describe_interval
from hpsinc.problem.statement import Problem, number_text, parsed
from hpsinc.shooting.collocation.panels import Panel, noise_of
from hpsinc.shooting.rows.tabulation import Tabulation, analysed


def as_equation(cell: Equation | Tabulation, digits: int) -> Equation:
    """The slivers of a table are made too thin to show in so many digits."""
    return cell.equation(2 * bits_for(digits)) if isinstance(cell, Tabulation) else cell


class PeriodicEigenfunction(Eigenfunction):
    """`equation` is the problem's. If it is `rounded`, a coefficient gives only doubles."""

    def __init__(
        self,
        problem: Problem,
        equation: Equation,
        index: int,
        digits: int,
        solve: Solver,
        rounded: bool,
    ) -> None:
        assert equation.phase
        self._problem, self._equation, self._digits = problem, equation, digits
        self._index, self._rounded = index, rounded
        self._place = cache(partial(place_of, equation, solve, None if rounded else digits))
        self._is_real, self._noise = equation.phase.is_real, noise_of(equation, rounded)

    def at(self, x: Any, order: int) -> Any:
        point = self._point(x)
        self._require_inside(point)
        value = self._precise.certain(
            lambda waves: _value(waves[0], point, order), lambda wave: _size(wave, order)
        )
        return value.real if self._is_real else value

    def on_array(self, x: Array, order: int) -> Array:
        if not np.isfinite(x).all():
            raise InputError("x must be finite")
        for extreme in (x.min(), x.max()) if x.size else ():
            self._require_inside(self._snapped(float(extreme)))

        def compare(coarse: list[Wave], fine: list[Wave]) -> tuple[Array, Reading]:
            rough, sharp = (_in_doubles(waves[0], x.ravel(), order) for waves in (coarse, fine))
            if not np.isfinite(sharp).all():
                raise ConvergenceError("the derivative is infinite at an end, where p vanishes")
            # In units of the function's size, and of a hundred times that for rounding's sake.
            scale = float(_size(fine[0], order)) * (10**order if self._noise else 100)
            return sharp, Reading(arb(0), arb(np.abs(rough - sharp).max(initial=0) / scale), arb(1))

        values = self._rough.agreed(compare).reshape(x.shape)
        return np.asarray(values.real if self._is_real else values)

    def matrix_element(self, operator: Any, other: int) -> Any:
        """∫ w·conj(u)·f·v dx, where v is the eigenfunction of another index."""
        text = number_text("the operator", operator)
        probe = parsed(self._problem).expression("the operator", text)
        cell = analysed(self._problem, allow_float=self._rounded, probe=probe)
        probed = as_equation(cell, self._digits)
        same = self._index == other
        places = [self._place(k) for k in dict.fromkeys((self._index, other))]

        def size(wave: Wave) -> Ball:
            return max((panel.sizes[3] / panel.sizes[2]).mid() for panel in wave.panels)

        value = Waves(probed, places, self._digits, self._noise).certain(
            lambda waves: waves[0].inner(waves[-1], probed=True), size
        )
        return value.real if self._is_real or same else value

    @cached_property
    def _precise(self) -> Waves:
        return Waves(self._equation, [self._place(self._index)], self._digits, self._noise)

    @cached_property
    def _rough(self) -> Waves:
        return Waves(self._equation, [self._place(self._index)], ARRAY_DIGITS, self._noise)

    def _require_inside(self, point: Expr) -> None:
        given = parsed(self._problem)
        assert given.a and given.b
        if constant_sign(point - given.a) < 0 or constant_sign(given.b - point) < 0:
            raise InputError(
                f"x = {describe_constant(point)} is outside the interval "
                f"{describe_interval(given.a, given.b)}; each further cell multiplies u by "
                "e^(i·phase)"
            )


def _value(wave: Wave, point: Expr, order: int) -> Any:
    """A joint belongs to its right."""
    pieces = dict.fromkeys(panel.piece for panel in wave.panels)
    piece = next(p for p in reversed(pieces) if constant_sign(point - ends_of(p)[0]) >= 0)
    (a, b), bits = ends_of(piece), current_bits()
    own = [j for j, panel in enumerate(wave.panels) if panel.piece is piece]
    narrowest = min(wave.panels[j].stop - wave.panels[j].start for j in own)
    depth = narrowest.denominator.bit_length()
    share = ball_to_fraction(accurate_constant((point - a) / (b - a), bits + depth))
    j = own[max(bisect.bisect(own, share, key=lambda j: wave.panels[j].start) - 1, 0)]
    panel = wave.panels[j]
    t = acb(fraction_to_ball(2 * (share - panel.start) / (panel.stop - panel.start) - 1))
    if not order:
        return wave.u[j](t).mid()
    p = accurate_constant(ValueAt(piece.p, point), bits)
    if not p > 0:
        raise ConvergenceError(f"the derivative is infinite at x = {describe_constant(point)}")
    return (wave.f[j](t) / p).mid()


def _size(wave: Wave, order: int) -> Ball:
    """About the largest |u|; or that over the width of its panel, for u'."""
    heights = [(abs(u(0)) + abs(u(1))).mid() for u in wave.u]
    if not order:
        return max(heights)
    widest = max(float(accurate_constant(_span(panel)[1], 32)) for panel in wave.panels)
    return max(heights) / widest


def _span(panel: Panel) -> tuple[Expr, Expr]:
    """Its middle, and half its width."""
    a, b = ends_of(panel.piece)
    return a + (b - a) * ((panel.start + panel.stop) / 2), (b - a) * (
        (panel.stop - panel.start) / 2
    )


def _in_doubles(wave: Wave, x: Array, order: int) -> Array:
    spans = [[accurate_constant(part, 128) for part in _span(panel)] for panel in wave.panels]
    walls = [_at_least(middle - half) for middle, half in spans[1:]]
    ascending = np.argsort(x)
    edges = [0, *np.searchsorted(x[ascending], walls), len(x)]
    values = np.zeros(len(x), complex)
    for j, (first, last) in enumerate(itertools.pairwise(edges)):
        if first < last:
            here, (middle, half) = ascending[first:last], spans[j]
            # The middle as two doubles, since the cell may be far from 0.
            t = (x[here] - float(middle) - float(middle - float(middle))) / float(half)
            terms = [complex(c) for c in (wave.f if order else wave.u)[j].coeffs()] or [0]
            values[here] = np.polynomial.polynomial.polyval(np.clip(t, -1, 1), terms)
            with np.errstate(all="ignore"):
                values[here] /= float_values(wave.panels[j].piece.p, x[here]) if order else 1
    return values


def _at_least(wall: Ball) -> float:
    """The first double that is not to the left of a wall."""
    return float(np.nextafter(float(wall), np.inf)) if wall > float(wall) else float(wall)
