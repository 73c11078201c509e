"""Validated steps of u' = f/p, f' = g·u, with g = q - λw, that count the zeros of u."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from flint import acb_series, arb, arb_poly, arb_series

from hpsinc.backends.balls import current_bits
from hpsinc.backends.precision import log2_size
from hpsinc.backends.protocol import Ball
from hpsinc.backends.series import (
    COMPLEX_SERIES,
    REAL_SERIES,
    NotAnalyticError,
    box,
    series_length,
)
from hpsinc.errors import ProofError
from hpsinc.expressions.evaluation import bounds, evaluate
from hpsinc.expressions.tree import Expr
from hpsinc.shooting.decisions import UndecidedError, sure_sign
from hpsinc.shooting.signs import on_any_branch

_MOST_STEPS = 50_000
_DISC_RATIOS = (3, 6, 12)
_MOST_GROWTH = 0.7  # bits that the Cauchy bound may lose, for each bit of working precision
_BLOCK = 24


@dataclass(frozen=True)
class State:
    """u and f = p·u' at x; the sign of u there, and how often it has changed."""

    x: Ball
    u: Ball
    f: Ball
    sign: int
    zeros: int = 0

    def moved(self, x: Ball, u: Ball, f: Ball) -> "State":
        """The state after a step that is known to hold at most one zero."""
        sign = sure_sign(u)
        return State(x, u, f, sign, self.zeros + (sign != self.sign))


def cross_gap(state: State, x: Ball, p: Expr, g: Expr) -> State:
    """A first-order step over a tiny gap, on which p and g need only be bounded."""
    whole, length = state.x.union(x), x - state.x
    r, g_values = (on_any_branch(f, whole.lower(), whole.upper()) for f in (p**-1, g))
    if not (r > 0 and g_values.is_finite()):
        raise NotAnalyticError
    # Picard: if the integral equation maps these balls into themselves, they hold the solution.
    partial = length.union(arb(0))
    u = _widened(state.u, length * r * (abs(state.f) + abs(length * g_values * state.u)))
    f = _widened(state.f, length * g_values * u)
    inside = u.contains(state.u + partial * r * f) and f.contains(state.f + partial * g_values * u)
    if not (inside and (length * length * r * g_values).abs_upper() < 1):
        raise UndecidedError
    return state.moved(x, state.u + length * r * f, state.f + length * g_values * u)


def _widened(value: Ball, change: Ball) -> Ball:
    rounding = abs(value) * arb((1, 4 - current_bits())) + value.rad()
    return value + arb(0, (4 * abs(change) + rounding).abs_upper())


def advance(state: State, goal: Ball, p: Expr, g: Expr) -> State:
    """Taylor steps to an exact point, over a range on which p and g have no branches."""
    r = p**-1
    length = abs(goal - state.x).upper()
    for _ in range(_MOST_STEPS):
        remaining = goal - state.x
        if remaining.is_zero():
            return state
        length = 2 * length
        smallest = length * arb((1, -4 * current_bits()))
        while True:
            whole = not length < abs(remaining)
            length = abs(remaining).upper() if whole else length
            x = goal if whole else (state.x + sure_sign(remaining) * length).mid()
            if not ((x - state.x) * remaining > 0 and (whole or (goal - x) * remaining > 0)):
                raise UndecidedError  # rounding moved the node, and a zero might be counted twice
            if disc := _disc(state.x, x, r, g):
                break
            length = (length * 0.625).mid()
            if length < smallest or not abs(state.x) < length * arb((1, current_bits() - 8)):
                raise NotAnalyticError
        state = _taylor_step(state, x, r, g, disc)
    raise ProofError(f"the proof would take more than {_MOST_STEPS} steps")


@dataclass(frozen=True)
class _Disc:
    """1/p and g are analytic within `radius`, and at most `r` and `g` in size there."""

    radius: Ball
    r: Ball
    g: Ball
    terms: int


def _disc(start: Ball, stop: Ball, r: Expr, g: Expr) -> _Disc | None:
    """The best disc for a step, or None if the step must be shorter."""
    length, bits = abs(stop - start).upper(), current_bits()
    ends = (start, stop) if start < stop else (stop, start)
    r_values, g_values = bounds(r, *ends), bounds(g, *ends)
    # Sturm's comparison: zeros are at least π/√(max(1/p)·max(-g)) apart.
    if not (r_values.sign > 0 and -g_values.lower * r_values.upper * length * length < 9):
        return None
    best = None
    for ratio in _DISC_RATIOS:
        radius = (length * ratio).upper()
        try:
            with series_length(1):
                values = evaluate([r, g], COMPLEX_SERIES, acb_series([box(start, radius)]))
        except NotAnalyticError:
            break
        r_size, g_size = (_terms(value, 1)[0].abs_upper() for value in values)
        growth = float((r_size * g_size).sqrt() * radius) / math.log(2)
        if not growth < _MOST_GROWTH * bits:
            break
        terms = math.ceil((bits + growth) / math.log2(ratio))
        if best and terms >= best.terms:
            break
        best = _Disc(radius, r_size, g_size, terms)
    return best


def _taylor_step(state: State, x: Ball, r: Expr, g: Expr, disc: _Disc) -> State:
    step = x - state.x
    with series_length(disc.terms):
        series = evaluate([r, g], REAL_SERIES, arb_series([state.x, step]))
        r_terms, g_terms = (_terms(s * step, disc.terms) for s in series)
    u, f = taylor_terms(state.u, state.f, r_terms, g_terms, disc.terms)
    # Gronwall: |u| + |f|/c grows at most as e^(c·r·|z|) for any c ≥ √(g/r). Then Cauchy's bound.
    c = (disc.g / disc.r).sqrt().max(1 / (disc.r * disc.radius)).upper()
    size = (abs(state.u) + abs(state.f) / c) * (c * disc.r * disc.radius).exp()
    ratio = abs(step) / disc.radius
    tail = size * ratio**disc.terms / (1 - ratio)
    if not math.isfinite(log2_size(tail)):
        raise UndecidedError
    return state.moved(
        x, sum(u) + arb(0, tail.abs_upper()), sum(f) + arb(0, (tail * c).abs_upper())
    )


def taylor_terms(
    u_start: Ball, f_start: Ball, r: list[Ball], g: list[Ball], count: int
) -> tuple[list[Ball], list[Ball]]:
    """The first terms of the series that solve u' = r·f and f' = g·u."""
    r_terms, g_terms = Convolution(r), Convolution(g)
    u, f = [u_start], [f_start]
    for n in range(1, count):
        u_next = r_terms.last(f) / n
        f.append(g_terms.last(u) / n)
        u.append(u_next)
    return u, f


def _terms(series: Any, count: int) -> list[Any]:
    """A finished series' first terms, less trailing zeros.

    Code that does not take our lock can lower `flint.ctx.cap`, and lost terms would read as zeros.
    """
    if series.prec < count:
        raise UndecidedError
    return list(series.coeffs()[:count]) or [series[0]]


class Convolution:
    """The product of a known series with one that grows by a term at each call of `last`."""

    def __init__(self, known: list[Ball]) -> None:
        self._short = len(known) <= _BLOCK
        self._nonzero = [(-1 - j, c) for j, c in enumerate(known[:_BLOCK]) if not c.is_zero()]
        self._reversed = np.array(known[_BLOCK - 1 :: -1], dtype=object)
        self._known, self._older = arb_poly(known), arb_poly([])

    def last(self, growing: list[Ball]) -> Ball:
        """The coefficient of the product at the degree of the newest term."""
        count = len(growing)
        if self._short:
            total = _ZERO
            for back, coefficient in self._nonzero:
                if count + back >= 0:
                    total += coefficient * growing[back]
            return total
        # Whole blocks of older terms go through one polynomial product.
        recent = (count - 1) % _BLOCK + 1
        if recent == 1 and count > 1:
            self._older = self._known.truncate(count + _BLOCK) * arb_poly(growing[:-1])
        newest = np.fromiter(growing[-recent:], object)
        return self._older[count - 1] + self._reversed[-recent:] @ newest


_ZERO = arb(0)
