"""Where to put collocation steps for one level.

They cover only where solutions are alive. A barrier in which those die out parts the interval into
*runs*, each a problem of its own.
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
from hpsinc.expressions.tree import ZERO, is_opaque
from hpsinc.problem.features import Features
from hpsinc.shooting.collocation.gauss import Step, gauss_rule
from hpsinc.shooting.counting.cells import Cells
from hpsinc.shooting.counting.location import Location

_PHASE_PER_NODE = 0.25  # n nodes err by (e·z/4n)^2n across a phase z
_RISE_AS_PHASE = 0.75  # beside a regular end the integrand w·u² goes as r²·w
_MOST_GROWTH = 6.0  # from one step to the next; the first of n nodes is 1/n² of the way along
_CALLABLE_WALLS = (-12, -5, -2, 0, 2, 5, 12)  # in the scanning coordinate, as dense as a mesh
_MOST_STEPS = 5_000

Place = tuple[int, float]  # a piece, and y in its chart
_Range = tuple[float, float]
_Condition = tuple[Ball, Ball]  # u and f, up to a factor
_VANISHING, _FLAT = (arb(0), arb(1)), (arb(1), arb(0))


@dataclass(frozen=True)
class _Jump:
    strength: Ball

    def carry(self, u: Ball, f: Ball, energy: Ball) -> tuple[Ball, Ball]:
        return u, (f + self.strength * u).mid()


@dataclass(frozen=True)
class Run:
    """`well` is a place in it at which an eigenfunction can peak."""

    start: _Condition
    steps: list[Step | _Jump]
    stop: _Condition
    well: Place

    def mismatch(self, energy: Ball) -> Ball:
        u, f = self.start
        for step in self.steps:
            u, f = step.carry(u, f, energy)
        return (u * self.stop[1] - f * self.stop[0]).mid()


@dataclass(frozen=True)
class _Span:
    """A run's cells in one piece, how little r, w and q matter in each, and the ends it meets."""

    piece: int
    cells: slice
    walls: Array
    fall: Array
    reached: set[int]


class Layout:
    """Each step is short enough for the coefficients, and for its phase at the level's energy."""

    def __init__(self, location: Location, nodes: int, accuracy: float) -> None:
        self._location, self._equation, self._accuracy = location, location.equation, accuracy
        self._nodes, self._rule, self._count = nodes, gauss_rule(nodes, current_bits()), 0

    def runs(self, likeliest: Place | None) -> Iterator[Run]:
        """Those that can hold a level, each made when it is asked for."""

        def elsewhere(spans: list[_Span]) -> bool:
            return likeliest is None or not any(
                s.piece == likeliest[0] and s.walls[0] <= likeliest[1] <= s.walls[-1] for s in spans
            )

        for spans in sorted(self._spans(), key=elsewhere):
            if well := next(filter(None, map(self._well, spans)), None):
                start, stop = self._condition(spans[0], -1), self._condition(spans[-1], 1)
                yield Run(
                    start, [step for span in spans for step in self._across(span)], stop, well
                )

    def _across(self, span: _Span) -> list[Step | _Jump]:
        """With its half of the delta at each end that it reaches."""
        sides = span.reached & self._location.counter.cells[span.piece].free  # not the centre
        shares = {side: self._equation.half_jump(span.piece, side) for side in sides}
        before, after = (
            _Jump(accurate_constant(shares.get(side, ZERO), current_bits())) for side in (-1, 1)
        )
        return [before, *self._steps(span), after]

    def _spans(self) -> list[list[_Span]]:
        runs: list[list[_Span]] = []
        enough = self._accuracy / 2
        for i, cells in enumerate(self._location.counter.cells):
            decay, fadings = cells.follow(self._location.energy, enough, self._depths(i))
            start, *_, stop = np.flatnonzero(np.diff(np.r_[0, fadings.min(axis=0) < enough, 0]))
            alive = np.r_[0, (decay < enough)[start:stop], 0]
            for first, last in start + np.flatnonzero(np.diff(alive)).reshape(-1, 2):
                reached = {side for side, met in ((-1, first == start), (1, last == stop)) if met}
                if not (i and -1 in reached):
                    runs.append([])
                walls, fall = cells.walls[first : last + 1], (decay + fadings)[:, first:last]
                runs[-1].append(_Span(i, slice(first, last), walls, fall, reached))
        return runs

    def _well(self, span: _Span) -> Place | None:
        """|u| can peak only where q - λw is not positive, at a Robin end, or at a delta."""
        location, cells = self._location, self._location.counter.cells[span.piece]
        g = cells.potential - (location.energy + location.gap) * cells.weight
        allowed = np.flatnonzero(((g.min(axis=0) <= 0) | cells.normal)[span.cells])
        if len(allowed):
            return span.piece, float(span.walls[allowed[len(allowed) // 2]])
        for side in span.reached:
            if self._equation.condition(span.piece, side) or self._equation.attraction(
                span.piece, side
            ):
                return span.piece, float(span.walls[len(span.walls) // 2])
        return None

    def _depths(self, piece: int) -> dict[int, float]:
        """How far to go toward each end at which the principal solution need not die out."""
        equation = self._equation
        return {
            side: equation.reach + self._accuracy / end.border_rate
            for side, end in zip((-1, 1), equation.ends[piece], strict=True)
            if end.exponent is not None and not equation.is_free(piece, side)
        }

    def _condition(self, span: _Span, side: int) -> _Condition:
        equation, i, y = self._equation, span.piece, span.walls[0 if side < 0 else -1]
        if side not in span.reached:
            return _VANISHING
        if equation.centre and side > 0:
            return _VANISHING if self._location.index % 2 else _FLAT
        condition, end = equation.condition(i, side), equation.ends[i][side > 0]
        if condition and equation.is_free(i, side):
            return arb(1), -accurate_constant(condition.ratio, current_bits()).mid()
        if end.exponent is None:
            return _VANISHING
        piece = equation.pieces[i]  # u = √r·e^(-exponent·|y|), with r = J/p
        r = piece.chart.jacobian / piece.p
        with ball_precision(current_bits() + piece.chart.bits_at(y)):
            x, jacobian = piece.chart.place(arb(y))
            value, slope, exponent = evaluate([r, derivative(r), end.exponent], BALLS, x)
            return arb(1), ((jacobian * slope / value / 2 - side * exponent) / value).mid()

    def _steps(self, span: _Span) -> list[Step]:
        cells, walls, decay = self._location.counter.cells[span.piece], span.walls, span.fall
        eased = np.exp(-decay / self._nodes)
        phases = cells.phases(self._location.energy)[span.cells] * eased.max(axis=0)
        rises = _RISE_AS_PHASE * (cells.rises()[:, span.cells] * eased[:2]).sum(axis=0)
        risen, most = np.concatenate([[0], np.cumsum(rises)]), _PHASE_PER_NODE * self._nodes
        total = np.concatenate([[0], np.cumsum(phases)])
        parts = math.ceil(total[-1] / most)
        inner = np.concatenate([
            np.interp(np.linspace(0, total[-1], parts + 1)[1:-1], total, walls),
            self._feature_walls(cells, walls[0], walls[-1]),
        ])  # fmt: skip
        limits = {-1: walls[0], 1: walls[-1]}
        outer = [
            side * math.inf
            if side in span.reached and self._is_tame(span.piece, cells, side)
            else limits[side]
            for side in (-1, 1)
        ]
        places = [outer[0], *np.unique(inner[(inner > walls[0]) & (inner < walls[-1])]), outer[1]]
        energy = arb(self._location.energy)
        steps: dict[_Range, Step] = {}
        waiting: list[_Range] = list(itertools.pairwise(places))
        while waiting or (waiting := _graded(steps, limits)):
            start, stop = waiting.pop()
            if not start < stop:
                continue
            self._count += 1
            if self._count > _MOST_STEPS:
                raise ConvergenceError("the coefficients have too much detail for shooting")
            rise = np.interp([start, stop], walls, risen)
            if math.isfinite(stop - start) and np.ptp(rise) > most:
                marks = np.linspace(rise[0], rise[1], int(np.ptp(rise) / most) + 2)[1:-1]
                waiting += itertools.pairwise([start, *np.interp(marks, risen, walls), stop])
                continue
            step = Step(cells.piece, float(start), float(stop), self._rule)
            covered = decay[:, (walls[1:] > start) & (walls[:-1] < stop)]
            allowed = np.exp(2 * covered.min(axis=1, initial=self._accuracy) - self._accuracy)
            if (step.coefficient_errors() < allowed).all() and (
                step.solution_errors(energy) < [allowed.min(), allowed[0]]
            ).all():
                steps[start, stop] = step
            else:
                halves = _parted(start, stop, limits, cells.piece.chart.is_line)
                if (start, stop) in halves:  # as narrow as doubles allow
                    raise ConvergenceError("the coefficients have too much detail for shooting")
                waiting += halves
        return [steps[key] for key in sorted(steps)]

    def _is_tame(self, i: int, cells: Cells, side: int) -> bool:
        """Whether a step may try to reach the end itself."""
        end = self._equation.ends[i][side > 0]
        finite = cells.piece.chart.approach(side).finite
        return end.regular and finite and side in cells.open and end.exponent is None

    def _feature_walls(self, cells: Cells, start: float, stop: float) -> Array:
        """Samples alone could miss a narrow feature, however many digits they agreed on."""
        piece, reach = cells.piece, self._equation.reach
        if is_opaque(piece.q, piece.w):
            ladder = piece.chart.from_scan(np.array(_CALLABLE_WALLS))
            return np.concatenate([ladder, cells.landmarks[:: self._nodes // 2]])
        features = self._location.features
        if piece not in features:
            features[piece] = Features(piece, reach, 2 * self._accuracy)
        depths = [h.depth if (h := piece.horizon(side)).settled else reach for side in (-1, 1)]
        lowest, highest = piece.chart.from_scan(-depths[0]), piece.chart.from_scan(depths[1])
        return features[piece].walls(start, stop, (max(start, lowest), min(stop, highest)))


def _graded(steps: dict[_Range, Step], limits: dict[int, float]) -> list[_Range]:
    """Take out any step that is far longer than a neighbour, and return its parts.

    What the short one resolved may die away in a layer that the nodes of the long one all miss.
    """
    for before, after in itertools.pairwise(sorted(steps)):
        for side, short, long in ((1, before, after), (-1, after, before)):
            wall, far = long[::side]
            reach = _MOST_GROWTH * (short[1] - short[0])
            # A step that is linear in x is about as long as one unit of y would be.
            length = 1.0 if math.isinf(far) else abs(far - wall)
            if length > 2 * reach and side * (wall + side * reach - limits[side]) < 0:
                del steps[long]
                return list(itertools.pairwise(sorted([wall, wall + side * reach, far])))
    return []


def _parted(start: float, stop: float, limits: dict[int, float], is_line: bool) -> list[_Range]:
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
