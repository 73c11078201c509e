"""Shots across a band of thousands of rows, at the cost of a few steps each.

The rows are stepped once, for a wide window of energies, and neighbouring steps are multiplied
together while no solution can have two zeros on the product. Every later shot evaluates those.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from functools import cached_property, partial
from typing import Any

import numpy as np
from flint import arb, arb_poly

from hpsinc.backends.intervals import Interval
from hpsinc.backends.precision import ball_precision, ball_to_fraction, fraction_to_ball, log2_size
from hpsinc.backends.protocol import Array, Ball
from hpsinc.effort import spend
from hpsinc.expressions.tree import Expr
from hpsinc.problem.bands import Band
from hpsinc.problem.parts import Part, hull
from hpsinc.proof.barriers import THIN, Zone, stretches
from hpsinc.shooting.taylor.coefficients import Rational
from hpsinc.shooting.taylor.slivers import Sliver
from hpsinc.shooting.taylor.stepper import ONE_ZERO, Coefficients, Pacing, Stepper
from hpsinc.shooting.taylor.steps import Step, Window

_SPARE_BITS = 64  # the errors of N steps in u act on a level as N² times as much
_LEAST_SHARPNESS = 32  # bits, by which the tolerance of a sweep is at least below its energies
_TOLERANCE_BITS = 4  # kept in hand, so that a slightly finer shot needs no new steps
_FAR_FINER_BITS = 100  # a shot that is so much finer than a kept sweep gets a sweep of its own
_BOUNDING_BITS = 128  # of the bounds on the coefficients in the tree
_PHASE_PER_ROW, _PHASE_PER_WAVE = 2, 6  # growth, as an exponent, that adds little work
_USUAL_DECAY = 30  # as an exponent, at which a shot of ordinary precision is cut
_MERGE_SECONDS = 5e-5  # nominal, to multiply two steps
_ANY_OFFSET = arb(0, 1)

_Pace = Callable[[Window, int], Pacing]  # for a window, and the most bits


class _Node:
    """Consecutive parts, with bounds on their coefficients. A leaf has one part.

    `slackness` is length²/p: times a bound on |q - λw|, it bounds the square of the phase across.
    """

    def __init__(self, parts: list[Part]) -> None:
        self.lower, self.upper, self.part = parts[0].lower, parts[-1].upper, parts[0]
        half = len(parts) // 2
        self.halves: list[_Node] = [_Node(parts[:half]), _Node(parts[half:])] if half else []
        one, other = self.halves or (self.part, self.part)
        self.p, self.q, self.w = (hull(getattr(one, f), getattr(other, f)) for f in "pqw")
        self.slackness = arb(self.upper - self.lower) ** 2 / self.p.lower

    def g(self, energy: Ball) -> tuple[Ball, Ball]:
        """Exact bounds on q - λw."""
        one, other = energy * self.w.lower, energy * self.w.upper
        least, most = min(one.lower(), other.lower()), max(one.upper(), other.upper())
        return (self.q.lower - most).lower(), (self.q.upper - least).upper()

    @cached_property
    def coefficients(self) -> Coefficients:
        assert self.part.functions
        return Coefficients(*self.part.functions[:3])

    def over(self, lower: Rational, upper: Rational) -> list["_Node"]:
        return [node for node in self.halves if node.lower < upper and lower < node.upper]


class _Sweep:
    """The steps for one wide window, each made when it is first needed."""

    def __init__(self, window: Window, root: Callable[[int], _Node], pace: _Pace) -> None:
        self._pace = pace
        self.window = window = replace(window, tolerance=window.tolerance - _TOLERANCE_BITS)
        sharpness = math.ceil(max(window.size - window.tolerance, _LEAST_SHARPNESS))
        self.bits = bits = sharpness + _SPARE_BITS
        self.root = root(bits)
        self._known: dict[tuple[_Node, Rational, Rational], list[Step]] = {}
        with ball_precision(bits):
            self._top = fraction_to_ball(window.upper)
            self._energies = self._top.union(fraction_to_ball(window.lower))

    def serves(self, window: Window) -> bool:
        wide = self.window
        covers = wide.lower <= window.lower and window.upper <= wide.upper
        return covers and wide.tolerance <= window.tolerance

    def steps(self, node: _Node, lower: Rational, upper: Rational) -> list[Step]:
        """Across as much of a node as lies between two points.

        Those across a part of it are kept too, since shots start and stop at the same few points.
        """
        start, stop = max(lower, node.lower), min(upper, node.upper)
        if (key := (node, start, stop)) not in self._known:
            if not node.halves:
                found = self._across(node, start, stop)
            elif (start, stop) == (node.lower, node.upper):
                found = self._merged(node)
            else:
                found = [
                    s for half in node.over(start, stop) for s in self.steps(half, start, stop)
                ]
            self._known[key] = found
        return self._known[key]

    def _across(self, leaf: _Node, lower: Rational, upper: Rational) -> list[Step]:
        if leaf.part.functions:
            stepper = Stepper(leaf.coefficients, self.window, self._pace(self.window, self.bits))
            r, g = Interval(1 / leaf.p.upper, 1 / leaf.p.lower), Interval(*leaf.g(self._top))
            step = stepper.single(lower, upper, (r, leaf.w, g))
            return [step] if step else list(stepper.steps(lower, upper))
        p, q, w = (f.lower.union(f.upper) for f in (leaf.p, leaf.q, leaf.w))
        return [Sliver(1 / p, q, w, []).step(arb(upper - lower), self._energies)]

    def _merged(self, node: _Node) -> list[Step]:
        steps = [s for half in node.halves for s in self.steps(half, node.lower, node.upper)]
        # Sturm's comparison, as for a Taylor step; and the terms in λ must not grow much.
        waves = -node.slackness * node.g(self._top)[0]
        change = node.slackness * node.w.upper * arb((1, self.window.radius))
        if len(steps) > 2 or not (waves < ONE_ZERO and change < 9):
            return steps
        spend(_MERGE_SECONDS * (1 + self.bits / 500) ** 2, "shooting")
        (a, b, c, d), (e, f, g, h) = steps
        cut = partial(_shortened, terms=_terms(log2_size(change), self.bits))
        return [Step(*map(cut, (e * a + f * c, e * b + f * d, g * a + h * c, g * b + h * d)))]


def _terms(log_change: float, bits: int) -> int:
    """The term of degree n is about changeⁿ/(2n)! of the first. Any choice would be sound."""
    count = 1
    while count * log_change - math.lgamma(2 * count + 1) / math.log(2) > -bits:
        count += 1
    return count + 1


def _shortened(polynomial: Any, terms: int) -> Any:
    rest = polynomial.right_shift(terms)(_ANY_OFFSET)
    return polynomial.truncate(terms) + arb_poly([rest * _ANY_OFFSET])


class BandShots:
    """What shots need of a band. It serves every precision and every window."""

    def __init__(self, band: Band, pace: _Pace) -> None:
        self.band, self._pace = band, pace
        self._parts: list[Part] = []
        self._sweeps: list[_Sweep] = []
        self._tree(0)

    def holds(self, lower: Ball, upper: Ball) -> bool:
        return bool(self._root.lower <= lower.fmpq() and upper.fmpq() <= self._root.upper)

    def holds_end(self, end: Expr, side: int) -> bool:
        """Whether the rows reach an end of the interval, and so an outer bound on it."""
        return end is (self.band.stop if side > 0 else self.band.start)

    def expect(self, window: Window) -> None:
        """Prepare for shots within a window. Others cost a new pass over the rows."""
        self._sweep_for(window, keep=True)

    def _sweep_for(self, window: Window, keep: bool) -> _Sweep:
        """One that is far finer than a kept one serves a single level, and is not kept."""
        for kept in self._sweeps:
            if kept.serves(window):
                return kept
        for n, kept in enumerate(self._sweeps):
            if not keep and window.tolerance < kept.window.tolerance - _FAR_FINER_BITS:
                return _Sweep(window, self._tree, self._pace)
            top = max(kept.window.upper, window.upper)
            if top - min(kept.window.lower, window.lower) <= self.widest(top):
                self._sweeps[n] = _Sweep(_widened(kept.window, window), self._tree, self._pace)
                return self._sweeps[n]
        self._sweeps.append(_Sweep(window, self._tree, self._pace))
        return self._sweeps[-1]

    def widest(self, top: Fraction) -> Fraction:
        """The width of a window below an energy that costs little more than the energy alone.

        A level that an end or a narrow well binds may lie far lower, and needs few of the rows.
        """
        floor, levels, lengths = self._profile
        if not len(levels):
            return abs(top)
        heights = levels - float(fraction_to_ball(top - floor))
        wells = heights < 0 if heights.min() < 0 else heights >= 0
        rates = np.sqrt(np.abs(heights))
        # A weakly bound level reaches far into a barrier, whose rows are then stepped too.
        decays = np.where(wells, 0, np.minimum(lengths * rates, _USUAL_DECAY))
        used = np.minimum(_depths(decays, wells), _depths(decays[::-1], wells[::-1])[::-1])
        used = used < _USUAL_DECAY
        length = np.divide(decays, rates, out=lengths.copy(), where=decays > 0)[used].sum()
        waves = lengths @ (rates * (heights < 0))
        phase = _PHASE_PER_ROW * used.sum() + _PHASE_PER_WAVE * waves
        width = (phase / length) ** 2 + _PHASE_PER_WAVE**2 * max(heights.min(), 0)
        return Fraction(width) if np.isfinite(width) else abs(top)

    @cached_property
    def _profile(self) -> tuple[Fraction, Array, Array]:
        """The least q/w; and for each part with weight, about its q/w above that, and ∫√(w/p)."""
        with ball_precision(_BOUNDING_BITS):
            rows = [
                ((part.q.lower / w).mid(), float(root * (part.upper - part.lower)))
                for part in self._parts
                if (w := part.w.upper) > 0 and (root := (w / part.p.lower).sqrt()).is_finite()
            ]
            floor = min((level for level, _ in rows), default=arb(0))
            levels = np.array([float(level - floor) for level, _ in rows])
        return ball_to_fraction(floor), levels, np.array([length for _, length in rows])

    def steps(self, window: Window, lower: Rational, upper: Rational) -> list[Step]:
        sweep = self._sweep_for(window, keep=False)
        wide = sweep.window
        with ball_precision(sweep.bits):
            steps = sweep.steps(sweep.root, lower, upper) if lower < upper else []
            shift = fraction_to_ball((window.centre - wide.centre) / Fraction(2) ** wide.radius)
        placed = _Placing(shift, arb((1, window.radius - wide.radius)))
        return [Step(*(partial(placed.value, entry) for entry in step)) for step in steps]

    def stretches(
        self, energy: Fraction, rate: Expr, lower: Rational, upper: Rational, bits: int
    ) -> list[Zone]:
        """The barriers, and the rest. `rate` is (q - λw)/p.

        The bounds that the tree holds settle whole runs of rows. Only a row in doubt is bisected.
        """
        ball = fraction_to_ball(energy)

        def within(node: _Node) -> Iterator[Zone]:
            start, stop = max(lower, node.lower), min(upper, node.upper)
            least, most = node.g(ball)
            if (
                least > 0
                or node.slackness * most < THIN
                or not (node.halves or node.part.functions)
            ):
                yield Zone(start, stop, bool(least > 0))
            elif node.halves:
                for half in node.over(lower, upper):
                    yield from within(half)
            else:
                own = node.coefficients
                yield from stretches(own.r, own.g(energy), [start, stop], (False, False), bits)

        runs = (list(run) for _, run in itertools.groupby(within(self._root), lambda s: s.barrier))
        return [Zone(run[0].lower, run[-1].upper, run[0].barrier, rate) for run in runs]

    def _tree(self, bits: int) -> _Node:
        if (parts := self.band.parts(bits)) is not self._parts:
            with ball_precision(_BOUNDING_BITS):
                self._parts, self._root = parts, _Node(parts)
        return self._root


def _depths(decays: Array, wells: Array) -> Array:
    """The decay on reaching each part from the last well on its left; infinite before the first."""
    before = np.cumsum(decays) - decays
    return np.asarray(before - np.maximum.accumulate(np.where(wells, before, -math.inf)))


def _widened(old: Window, new: Window) -> Window:
    """Both windows; and as much again on a side that had to grow, since it may grow further."""
    lower, upper = min(old.lower, new.lower), max(old.upper, new.upper)
    width = upper - lower
    lower, upper = lower - width * (lower < old.lower), upper + width * (upper > old.upper)
    return Window(lower, upper, min(old.tolerance, new.tolerance))


class _Placing:
    """Of a shot's window within a sweep's, whose τ is shift + scale times the shot's own."""

    def __init__(self, shift: Ball, scale: Ball) -> None:
        self._shift, self._scale = shift, scale
        self._offset: Ball | None = None

    def value(self, polynomial: Any, offset: Ball) -> Any:
        if offset is not self._offset:  # the entries of all the steps are asked for in turn
            self._offset, self._wide = offset, self._shift + self._scale * offset
        return polynomial(self._wide)
