"""Levels and eigenfunctions of piecewise polynomial coefficients, by transfer matrices.

Nothing here comes from hpsinc or FLINT. A constant link is crossed in closed form, and any other by
Taylor series in Python's integers. Ends are as in `roots`.
"""

import bisect
import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, NamedTuple

import mpmath
from mpmath import mpf

from roots import isolated_root
from waves import PANEL_PHASE, Wave, element

_BITS = 300  # of the fixed-point series: 20 digits more than a root has
_STEP_PHASE = 2  # radians; below π, so that a Taylor step holds at most one zero
_SPLIT = 0.382  # of a link, where no symmetry puts a zero
_FADED = 100  # powers of e, past which a tail adds nothing to an integral
_APART = 1e-12  # of a level: with a nearer neighbour, a function has fewer than 55 digits
_MOST_GROWTH = 1e8  # round a cell, whose square a shot in one direction loses
_NODE = 1e-10  # hpsinc's convention for u(a) = 0 in a periodic cell

Matrix = tuple[Any, Any, Any, Any]
State = tuple[Any, Any]  # u and p·u'


class Link(NamedTuple):
    """p is constant; q and w are coefficients of powers of x - lower; a delta sits at `upper`."""

    lower: mpf
    upper: mpf
    p: mpf
    q: Sequence[mpf]
    w: Sequence[mpf]
    delta: mpf = mpf(0)

    def weight(self, x: mpf) -> mpf:
        return self.w[0] if len(self.w) == 1 else mpmath.polyval(self.w[::-1], x - self.lower)

    def rate(self, energy: mpf) -> mpf:
        """Of decay or oscillation, in a constant link."""
        return mpmath.sqrt(abs(self.q[0] - energy * self.w[0]) / self.p)


def _times(m: Matrix, state: State) -> State:
    return m[0] * state[0] + m[1] * state[1], m[2] * state[0] + m[3] * state[1]


class _Constant:
    """A step on which solutions are sines or exponentials."""

    def __init__(self, link: Link, lower: mpf, upper: mpf, energy: mpf) -> None:
        self.link, self.lower, self.upper = link, lower, upper
        self._rate, self._waves = link.rate(energy), energy * link.w[0] > link.q[0]
        self.matrix = self._over(upper - lower)
        self.half_waves = int(self._rate * (upper - lower) / mpmath.pi) if self._waves else 0

    def _over(self, length: mpf) -> Matrix:
        angle, stiffness = self._rate * length, self._rate * self.link.p
        c, s = mpmath.cos_sin(angle) if self._waves else (mpmath.cosh(angle), mpmath.sinh(angle))
        reach = s / stiffness if stiffness else length / self.link.p
        return c, reach, (-s if self._waves else s) * stiffness, c

    def at(self, x: mpf, order: int, start: State, stop: State | None) -> Any:
        """u or p·u'. From `stop` if that is given, to cross a barrier the way the shot went."""
        return _times(self._over(x - (self.upper if stop else self.lower)), stop or start)[order]

    def marks(self) -> list[mpf]:
        phase = self._rate * (self.upper - self.lower)
        if self._waves or phase < PANEL_PHASE:
            return mpmath.linspace(self.lower, self.upper, int(phase / PANEL_PHASE) + 2)
        depths = [d / self._rate for d in _depths() if d < phase / 2]
        middle = (self.lower + self.upper) / 2
        inner = [self.lower + d for d in depths] + [self.upper - d for d in depths]
        return [self.lower, *inner, middle, self.upper]


def _depths() -> list[int]:
    """Of the marks in a barrier, in powers of e. Panels may lengthen as the function fades."""
    doubling = (PANEL_PHASE << n for n in itertools.count())
    return list(itertools.takewhile(lambda depth: depth < 2 * _FADED, doubling))


class _Series:
    """A short step, with the Taylor series of its two solutions in t from 0 to 1."""

    half_waves = 0

    def __init__(self, link: Link, lower: mpf, upper: mpf, square: list[mpf]) -> None:
        """u'' = square·u, in powers of x - link.lower."""
        self.link, self.lower, self.upper = link, lower, upper
        length, g = upper - lower, list(square)
        if lower != link.lower:
            for i in range(len(g)):  # Horner's shift of the origin
                for j in range(len(g) - 2, i - 1, -1):
                    g[j] += g[j + 1] * (lower - link.lower)
        fixed = [int(mpmath.ldexp(c * length ** (n + 2), _BITS)) for n, c in enumerate(g)]
        terms = [_solution(fixed, first) for first in ([1 << _BITS, 0], [0, 1 << _BITS])]
        self._series = terms, [[n * c for n, c in enumerate(one)][1:] for one in terms]
        self._reach = length / link.p
        a, b, c, d = (mpf((sum(one), -_BITS)) for pair in self._series for one in pair)
        self.matrix = a, b * self._reach, c / self._reach, d

    def at(self, x: mpf, order: int, start: State, stop: State | None) -> Any:
        t = int(mpmath.ldexp((x - self.lower) / (self.upper - self.lower), _BITS))
        one, other = (_horner(terms, t) for terms in self._series[order])
        total = one * start[0] + other * self._reach * start[1]
        return total / self._reach if order else total

    def marks(self) -> list[mpf]:
        return [self.lower, self.upper]


def _horner(terms: list[int], t: int) -> mpf:
    total = 0
    for c in reversed(terms):
        total = (total * t >> _BITS) + c
    return mpf((total, -_BITS))


def _solution(g: list[int], terms: list[int]) -> list[int]:
    """The series of u'' = g·u that starts with two terms, until the rest is rounding."""
    backward, quiet = len(g), 0
    while quiet < backward + 2:
        n, total = len(terms), 0
        for j in range(min(backward, n - 1)):
            total += g[j] * terms[n - 2 - j]
        terms.append((total >> _BITS) // (n * (n - 1)))
        quiet = quiet + 1 if -2 <= terms[-1] <= 2 else 0
    return terms


Step = _Constant | _Series


def _jump(step: Step) -> mpf:
    return step.link.delta if step.upper == step.link.upper else mpf(0)


def _across(step: Step, state: State) -> State:
    u, f = _times(step.matrix, state)
    return u, f + _jump(step) * u


@dataclass(frozen=True)
class Chain:
    """With a `phase` its ends are joined. An infinite link is constant, and is first or last."""

    links: Sequence[Link]
    left: mpf | None = None
    right: mpf | None = None
    phase: mpf | None = None

    @cached_property
    def threshold(self) -> mpf | None:
        outer = (link for link in self.links if link not in self._finite)
        return min((link.q[0] / link.w[0] for link in outer), default=None)

    @cached_property
    def bound_levels(self) -> int | None:
        if self.threshold is None:
            return None
        return self.shot(self.threshold - self._unit * mpf("1e-60"))[0]

    @cached_property
    def _finite(self) -> list[Link]:
        return [link for link in self.links if mpmath.isfinite(link.upper - link.lower)]

    @cached_property
    def _unit(self) -> mpf:
        """About the spacing of the lowest levels without q."""
        if not self._finite:
            return self.links[0].delta ** 2 / self.links[0].p / self.links[0].w[0]
        spans = [(link.upper - link.lower, link) for link in self._finite]
        return 1 / (sum(h / link.p for h, link in spans) * sum(h * link.w[0] for h, link in spans))

    def level(self, index: int) -> mpf:
        floor = min(link.q[0] / link.w[0] for link in self.links)
        return isolated_root(self.shot, index, floor, self._unit, self.threshold)

    def shot(self, energy: mpf) -> tuple[int, mpf]:
        """The number of levels below an energy, and a mismatch that vanishes at each."""
        steps, zeros = self._steps(energy), 0
        state = (mpf(0), mpf(1)) if self.phase is not None else self._start(energy, -1)
        for step in steps:
            before, state = state[0] or state[1], _across(step, state)
            zeros += step.half_waves + (before * (-1) ** step.half_waves * state[0] < 0)
        if self.phase is not None:
            # Hill's discriminant: a level lies in each gap of Dirichlet's levels.
            other = (mpf(1), mpf(0))
            for step in steps:
                other = _across(step, other)
            mismatch = other[0] + state[1] - 2 * mpmath.cos(self.phase)
            return zeros + (mismatch * state[0] < 0), mismatch
        u, f = self._start(energy, 1)
        mismatch = state[1] * u - state[0] * f
        return zeros + bool(u and state[0] * mismatch < 0), mismatch

    def wave(self, index: int, energy: mpf) -> Wave | None:
        """The eigenfunction of a level; None if too few of its digits can be had."""
        margin = _APART * max(abs(energy), self._unit)
        if self.threshold is not None and energy + margin > self.threshold:
            return None
        if [self.shot(energy + side * margin)[0] for side in (-1, 1)] != [index, index + 1]:
            return None
        steps = self._steps(energy, split=True)
        shots = self._from_both_ends if self.phase is None else self._round_the_cell
        if not (found := shots(steps, energy)):
            return None
        (states, match), first, last = found, self.links[0], self.links[-1]
        walls = [step.lower for step in steps] + [steps[-1].upper if steps else last.lower]
        marks = {x for step in steps for x in step.marks()} | set(walls)
        for link, wall, side in ((first, walls[0], -1), (last, walls[-1], 1)):
            if link not in self._finite:
                marks |= {wall + side * depth / link.rate(energy) for depth in _depths()}

        stops = [(u, f - _jump(step) * u) for step, (u, f) in zip(steps, states[1:], strict=True)]

        @cache
        def at(x: mpf, order: int) -> Any:
            j = bisect.bisect(walls, x) - 1
            if j < 0 or (j == len(steps) and last.upper == mpmath.inf):
                rate = first.rate(energy) if j < 0 else -last.rate(energy)
                j = max(j, 0)
                return states[j][0] * mpmath.exp(rate * (x - walls[j])) * rate**order
            step = steps[j := min(j, len(steps) - 1)]
            found = step.at(x, order, states[j], stops[j] if j >= match else None)
            return found / step.link.p if order else found

        rough = Wave(at, sorted(marks))
        norm = mpmath.sqrt(element(rough, self.weight, rough).real)
        return rough._replace(at=lambda x, order: at(x, order) / norm)

    def weight(self, x: mpf) -> mpf:
        return self.links[bisect.bisect(self.links, x, key=lambda link: link.lower) - 1].weight(x)

    def _from_both_ends(self, steps: list[Step], energy: mpf) -> tuple[list[State], int]:
        """The state on the right of each wall, and the wall at which the shots are joined."""
        forward, backward = [self._start(energy, -1)], [self._start(energy, 1)]
        for step in steps:
            forward.append(_across(step, forward[-1]))
        for step in reversed(steps):
            (u, f), (a, b, c, d) = backward[0], step.matrix
            backward.insert(0, _times((d, -b, -c, a), (u, f - _jump(step) * u)))
        match = max(range(len(forward)), key=lambda j: abs(forward[j][0] * backward[j][0]))
        ratio = forward[match][0] / backward[match][0]
        return forward[:match] + [(u * ratio, f * ratio) for u, f in backward[match:]], match

    def _round_the_cell(self, steps: list[Step], energy: mpf) -> tuple[list[State], int] | None:
        """From an eigenvector of the monodromy matrix."""
        columns = [[(mpf(1), mpf(0))], [(mpf(0), mpf(1))]]
        for step, column in itertools.product(steps, columns):
            column.append(_across(step, column[-1]))
        pairs = list(zip(*columns, strict=True))
        if max(abs(one[0]) + abs(other[1]) for one, other in pairs) > _MOST_GROWTH:
            return None
        ((a, c), (b, d)), factor = pairs[-1], mpmath.expj(self.phase)
        reach = sum((link.upper - link.lower) / link.p for link in self.links)
        vectors = (b / reach, (factor - a) / reach), (factor - d, c)
        u, f = max(vectors, key=lambda vector: abs(vector[0]) + abs(vector[1]) * reach)
        lead = u if abs(u) > _NODE * abs(f) * reach else f
        start = u / mpmath.sign(lead), f / mpmath.sign(lead)
        return [_times((x[0], y[0], x[1], y[1]), start) for x, y in pairs], len(steps)

    def _start(self, energy: mpf, side: int) -> State:
        """The state on the right of the first or last wall, of a solution that suits that end."""
        link, ratio = (self.links[0], self.left) if side < 0 else (self.links[-1], self.right)
        if link not in self._finite:
            return mpf(1), -side * link.p * link.rate(energy) + link.delta
        return (mpf(0), mpf(1)) if ratio is None else (mpf(1), -ratio)

    def _steps(self, energy: mpf, split: bool = False) -> list[Step]:
        """If `split`, each link has a wall inside it, at which shots can be joined."""
        steps: list[Step] = []
        for link in self._finite:
            length = link.upper - link.lower
            walls = [link.lower, *[link.lower + _SPLIT * length] * split, link.upper]
            if len(link.q) == len(link.w) == 1:
                steps += [_Constant(link, a, b, energy) for a, b in itertools.pairwise(walls)]
                continue
            pairs = itertools.zip_longest(link.q, link.w, fillvalue=0)
            square = [(q - energy * w) / link.p for q, w in pairs]
            phase = mpmath.sqrt(sum(abs(c) * length ** (n + 2) for n, c in enumerate(square)))
            if count := int(phase / _STEP_PHASE):
                inner = (link.lower + length * n / (count + 1) for n in range(1, count + 1))
                walls = sorted([*walls, *inner])
            steps += [_Series(link, a, b, square) for a, b in itertools.pairwise(walls)]
        return steps
