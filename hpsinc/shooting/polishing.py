"""From a bracket in doubles to any number of digits, by collocation steps and the secant method.

The steps cover only where solutions are alive. A barrier in which they die out parts the interval
into runs, each a problem of its own, and the level belongs to the one whose mismatch changes sign.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from flint import arb

from hpsinc.backends.balls import BALLS, current_bits
from hpsinc.backends.precision import ball_precision
from hpsinc.backends.protocol import Array, Ball
from hpsinc.errors import ConvergenceError
from hpsinc.expressions.calculus import derivative
from hpsinc.expressions.evaluation import accurate_constant, evaluate
from hpsinc.problem.chart import scan_bits
from hpsinc.problem.features import Features
from hpsinc.shooting.cells import Cells
from hpsinc.shooting.collocation import Step, gauss_rule, matrix_seconds
from hpsinc.shooting.location import Location

_NODES_PER_ACCURACY = 0.27  # the order is then 1.25 times the digits
_PHASE_PER_NODE = 0.25  # n nodes err by (e·z/4n)^2n across a phase z
_MOST_NODES = 120
_MOST_STEPS = 5_000
_MOST_SECANTS = 40
_OPERATIONS = 10  # two set-ups and eight passes
_GUARD_BITS = 40
_WIDENINGS = (1, 30, 1000)  # the cells that gave the bracket have an error of their own

_Condition = tuple[Ball, Ball]  # u and f, up to a factor
_VANISHING, _FLAT = (arb(0), arb(1)), (arb(1), arb(0))


@dataclass
class _Run:
    start: _Condition
    steps: list[Step]
    stop: _Condition = _VANISHING

    def mismatch(self, energy: Ball) -> Ball:
        u, f = self.start
        for step in self.steps:
            u, f = step.carry(u, f, energy)
        return (u * self.stop[1] - f * self.stop[0]).mid()


def seconds_per_step(accuracy: float) -> float:
    """The nominal work that a level takes, for each step of a layout."""
    nodes = _nodes(accuracy)
    return _OPERATIONS * matrix_seconds(nodes) if nodes <= _MOST_NODES else math.inf


def _nodes(accuracy: float) -> int:
    return math.ceil(_NODES_PER_ACCURACY * accuracy) + 2


def polished(location: Location, accuracy: float, guess: Ball | None = None) -> Ball:
    """The level less the location's origin, to about e^-accuracy of the location's scale."""
    if (nodes := _nodes(accuracy)) > _MOST_NODES:
        raise ConvergenceError("shooting would take too long at this many digits")
    offset = math.log2(1 + abs(location.energy) / location.scale)
    with ball_precision(int(accuracy / math.log(2) + offset) + _GUARD_BITS):
        tolerance = arb(-accuracy).exp() * location.scale
        radii = sorted({min(location.radius * wider, location.gap) for wider in _WIDENINGS})
        brackets = [(arb(location.energy), arb(radius)) for radius in radii]
        if guess is not None:  # near enough, as a rule, that one secant is all it takes
            brackets.insert(0, (guess, (tolerance * location.gap).sqrt().min(radii[0]).mid()))
        runs = itertools.tee(_Layout(location, nodes, accuracy).runs(), len(brackets))
        for (middle, radius), candidates in zip(brackets, runs, strict=True):
            for run in candidates:
                ends = [(e, run.mismatch(e)) for e in (middle - radius, middle + radius)]
                if ends[0][1] * ends[1][1] <= 0:
                    return _root(run, ends, 4 * tolerance * location.gap)
    raise ConvergenceError(f"shooting at full precision does not find level {location.index}")


def _root(run: _Run, ends: list[tuple[Ball, Ball]], product: Ball) -> Ball:
    """A secant's error is about the product of the last two errors, over the gap."""
    (lower, _), (upper, _) = (before, f_before), (now, f_now) = ends
    for _ in range(_MOST_SECANTS):
        following = (now - f_now * (now - before) / (f_now - f_before)).mid()
        if not lower <= following <= upper:
            break
        if abs((following - now) * (following - before)) < product:
            return following
        before, f_before, now, f_now = now, f_now, following, run.mismatch(following)
    raise ConvergenceError("shooting does not converge")


class _Layout:
    """Steps for the location's energy, each short enough for its phase and for the coefficients."""

    def __init__(self, location: Location, nodes: int, accuracy: float) -> None:
        self._location, self._equation, self._accuracy = location, location.equation, accuracy
        self._nodes, self._rule, self._count = nodes, gauss_rule(nodes, current_bits()), 0

    def runs(self) -> Iterator[_Run]:
        run, every = None, self._location.counter.cells
        for i, cells in enumerate(every):
            decay, fading = cells.follow(self._location.energy, self._accuracy / 2, self._depths(i))
            start, *_, stop = np.flatnonzero(np.diff(np.r_[0, fading < self._accuracy / 2, 0]))
            alive = np.r_[0, (decay < self._accuracy / 2)[start:stop], 0]
            for first, last in start + np.flatnonzero(np.diff(alive)).reshape(-1, 2):
                walls = cells.walls[first : last + 1]
                reached = {-1: first == start, 1: last == stop}
                if run is None:
                    run = _Run(self._condition(i, -1, walls[0]) if reached[-1] else _VANISHING, [])
                run.steps += self._steps(i, cells, slice(first, last), decay + fading, reached)
                if reached[1] and i + 1 < len(every):
                    continue
                if reached[1]:
                    run.stop = self._condition(i, 1, walls[-1])
                yield run
                run = None

    def _depths(self, piece: int) -> dict[int, float]:
        """How far to go toward each end at which the principal solution need not die out."""
        equation = self._equation
        return {
            side: equation.reach + self._accuracy / end.border_rate
            for side, end in zip((-1, 1), equation.ends[piece], strict=True)
            if end.exponent is not None and not equation.is_free(piece, side)
        }

    def _condition(self, i: int, side: int, y: float) -> _Condition:
        equation = self._equation
        if equation.centre and side > 0:
            return _VANISHING if self._location.index % 2 else _FLAT
        condition, end = equation.condition(i, side), equation.ends[i][side > 0]
        if condition and equation.is_free(i, side):
            return arb(1), -accurate_constant(condition.ratio, current_bits()).mid()
        if end.exponent is None:
            return _VANISHING
        piece = equation.pieces[i]  # u = √r·e^(-exponent·|y|), with r = J/p
        r = piece.chart.jacobian / piece.p
        with ball_precision(current_bits() + scan_bits(abs(y))):
            x, jacobian = piece.chart.place(arb(y))
            value, slope, exponent = evaluate([r, derivative(r), end.exponent], BALLS, x)
            return arb(1), ((jacobian * slope / value / 2 - side * exponent) / value).mid()

    def _steps(
        self, i: int, cells: Cells, span: slice, decay: Array, reached: dict[int, bool]
    ) -> list[Step]:
        walls, decay = cells.walls[span.start : span.stop + 1], decay[span]
        phases = cells.phases(self._location.energy)[span] * np.exp(-decay / self._nodes)
        total = np.concatenate([[0], np.cumsum(phases)])
        parts = math.ceil(total[-1] / (_PHASE_PER_NODE * self._nodes))
        inner = np.concatenate([
            np.interp(np.linspace(0, total[-1], parts + 1)[1:-1], total, walls),
            self._feature_walls(cells, walls[0], walls[-1]),
        ])  # fmt: skip
        limits = {-1: walls[0], 1: walls[-1]}
        outer = [
            side * math.inf if reached[side] and self._is_tame(i, cells, side) else limits[side]
            for side in (-1, 1)
        ]
        places = [outer[0], *np.unique(inner[(inner > walls[0]) & (inner < walls[-1])]), outer[1]]
        steps, waiting = [], list(itertools.pairwise(places))[::-1]
        while waiting:
            start, stop = waiting.pop()
            self._count += 1
            if self._count > _MOST_STEPS:
                raise ConvergenceError("the coefficients have too much detail for shooting")
            step = Step(cells.piece, float(start), float(stop), self._rule)
            least = decay[(walls[1:] > start) & (walls[:-1] < stop)].min(initial=self._accuracy / 2)
            if step.unresolved() < math.exp(2 * least - self._accuracy):
                steps.append(step)
            else:
                waiting += _parted(start, stop, limits, cells.piece.chart.is_line)[::-1]
        return steps

    def _is_tame(self, i: int, cells: Cells, side: int) -> bool:
        """Whether a step may try to reach the end itself."""
        end = self._equation.ends[i][side > 0]
        finite = cells.piece.chart.approach(side).finite
        return end.regular and finite and side in cells.open and end.exponent is None

    def _feature_walls(self, cells: Cells, start: float, stop: float) -> Array:
        """Samples alone could miss a narrow feature, however many digits they agreed on."""
        piece, reach = cells.piece, self._equation.reach
        features = self._location.features
        if piece not in features:
            features[piece] = Features(piece, reach, 2 * self._accuracy)
        depths = [h.depth if (h := piece.horizon(side)).settled else reach for side in (-1, 1)]
        lowest, highest = piece.chart.from_scan(-depths[0]), piece.chart.from_scan(depths[1])
        return features[piece].walls(max(start, lowest), min(stop, highest))


def _parted(
    start: float, stop: float, limits: dict[int, float], is_line: bool
) -> list[tuple[float, float]]:
    """Two halves. A step that fails to reach an end gives way to one that starts nearer to it."""
    if math.isinf(start) and math.isinf(stop):
        middle = (limits[-1] + limits[1]) / 2 if abs(limits[-1] + limits[1]) > 1e3 else 0.0
    elif math.isinf(start) or math.isinf(stop):
        side, inner = (-1, stop) if math.isinf(start) else (1, start)
        middle = inner + side * max(1.0, abs(inner) / 2)
        if side * (middle - limits[side]) >= 0:
            return [(limits[-1], stop) if side < 0 else (start, limits[1])]
    elif is_line:
        middle = math.sinh((math.asinh(start) + math.asinh(stop)) / 2)
    else:
        middle = (start + stop) / 2
    return [(start, middle), (middle, stop)]
