"""How many levels of an equation lie below given energies, by shooting in doubles."""

import copy
import math
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from hpsinc.backends.protocol import Array
from hpsinc.effort import spend
from hpsinc.expressions.evaluation import accurate_constant
from hpsinc.expressions.tree import Expr
from hpsinc.problem.equation import Equation
from hpsinc.problem.path import Bloch, Mirrored, Path, Separated
from hpsinc.shooting.counting.cells import Cells
from hpsinc.shooting.counting.grids import first_depth
from hpsinc.shooting.counting.transfer import Logarithm, Route, Trials

_ROUND = 1e8  # a route serves all smaller energies too, so it is made for the next power of this
_CACHED = 40_000  # entries of an array that stays in the cache
_WIDEST = 8000  # trials times equations, in one march of a batch
_LARGEST_LOG = 300.0  # of a factor on a transfer matrix, so that a product of two fits in a double
_LEAST_ORDER = 0.01  # the slack of an end is relative to its order, which is 0 if it is critical
_NEAR_IDENTITY = 3.0  # diagonal entries up to this size lose nothing in a determinant
_SECONDS_PER_STRETCH, _SECONDS_PER_PIECE = 1.6e-7, 4e-4  # nominal; the first is for each trial
_WORK = "counting zeros by shooting"


class LevelCounter(Protocol):
    """Counts the levels of a discretisation of one equation, which can be made ever finer."""

    path: Path
    batch: tuple[int, ...] = ()  # the shape of a batch of equations; empty for a single one

    def __len__(self) -> int:
        """The number of cells, to which the work of a count is proportional."""

    def fit(self, lowest: float, highest: float, enough: float = math.inf) -> None:
        """Refine until the levels in a range of energies have about five digits.

        It may stop short once there are `enough` cells.
        """

    def halve(self) -> None:
        """Refine further for the same energies, which gains about another digit."""

    def count(self, trials: Trials) -> Array:
        """The number of levels below each trial; NaN if doubles could not hold the solution.

        A mirrored path counts only the levels of the trial's parity: compare with `path.rank`.
        """


class Variation(Protocol):
    """A batch of equations that differ from one only in the values of its constants."""

    def constant(self, expr: Expr) -> Array:
        """Its value in each."""

    def samples(self, cells: Cells) -> Array:
        """The table that `Cells.resampled` takes."""


def levels_passed(
    counter: LevelCounter, index: Array | int, energy: Array | float, slack: Array | float = 0.0
) -> Array:
    """How many levels, from that of an index upward, lie below an energy. Arrays are broadcast.

    So it is positive if and only if the level itself lies below the energy. For a batch of
    equations, theirs is the last axis.
    """
    indices, energies, slacks = np.broadcast_arrays(index, energy, slack)
    trials = (f.reshape(-1, *counter.batch) for f in (energies, slacks, indices % 2 == 1))
    counts = counter.count(Trials(*trials))
    return np.asarray(counts.reshape(indices.shape) - counter.path.rank(indices))


class MagnusCounter(LevelCounter):
    """The `LevelCounter` of a scalar equation, by Magnus steps along its path.

    `landmarks` has an array for each piece, or is empty. `cells[n]` are those of leg n.
    """

    @np.errstate(all="ignore")
    def __init__(self, equation: Equation, landmarks: list[Array]) -> None:
        self._equation, self.path = equation, equation.path
        self.cells: list[Cells] = []
        for n in range(len(self.path)):
            depths = {side: self._depth(n, side) for side in (-1, 1)}
            free = {side for side in depths if depths[side] and equation.is_free(n, side)}
            near = landmarks[n] if landmarks else np.empty(0)
            self.cells.append(Cells(equation.pieces[n], depths, free, near))
        jumps = dict(self.path.jumps)
        if isinstance(closure := self.path.closure, Mirrored):
            jumps[len(self.path)] = closure.at_centre(odd=False).ratio
        self._strengths = jumps
        self._variation: Variation | None = None
        self._jumps = {
            n: f for n, strength in jumps.items() if (f := self._logarithm(strength)).sign
        }
        self._energies = (0.0, 0.0)
        self._routes: dict[float, Route] = {}

    def __len__(self) -> int:
        return sum(map(len, self.cells))

    @np.errstate(all="ignore")
    def fit(self, lowest: float, highest: float, enough: float = math.inf) -> None:
        self._energies, self._routes = (lowest, highest), {}
        for cells in self.cells:
            cells.fit(self._energies, enough)

    @np.errstate(all="ignore")
    def halve(self) -> None:
        self._routes = {}
        for cells in self.cells:
            cells.halve(self._energies)

    @np.errstate(all="ignore")
    def varied(self, variation: Variation, size: int) -> "MagnusCounter":
        """One that only counts, on the same cells, for a batch of so many equations."""
        counter = copy.copy(self)
        counter.batch, counter._variation, counter._routes = (size,), variation, {}
        counter.cells = [cells.resampled(variation.samples(cells)) for cells in self.cells]
        counter._jumps = {
            n: counter._logarithm(f) for n, f in self._strengths.items() if f.rational != 0
        }
        return counter

    @np.errstate(all="ignore")
    def count(self, trials: Trials) -> Array:
        largest = _ROUND ** np.ceil(np.log(np.abs(trials.energy).max()) / math.log(_ROUND))
        if largest not in self._routes:
            spend(_SECONDS_PER_PIECE * len(self.cells), _WORK)
            self._routes[largest] = Route(self.cells, self._jumps, self._energies, largest)
        route = self._routes[largest]
        spend(_SECONDS_PER_PIECE + _SECONDS_PER_STRETCH * len(route) * trials.energy.size, _WORK)
        rows = _WIDEST // self.batch[0] + 1 if self.batch else max(1, _CACHED // len(route))
        parts = (trials[i : i + rows] for i in range(0, len(trials.energy), rows))
        return np.concatenate([self._closed(route, part) for part in parts])

    def _logarithm(self, constant: Expr) -> Logarithm:
        if self._variation:
            values = self._variation.constant(constant)
            return Logarithm(np.log(np.abs(values)), np.sign(values))
        if (value := accurate_constant(constant, 64)).contains(0):
            return Logarithm(-math.inf, 0)
        return Logarithm(float(abs(value).log()), 1 if value > 0 else -1)

    def _depth(self, leg: int, side: int) -> float:
        """How far the cells first reach toward an end of a piece, in its scanning coordinate."""
        equation = self._equation
        is_halved = isinstance(self.path.closure, Mirrored) and 2 * leg + 1 == len(equation.pieces)
        return 0.0 if is_halved and side > 0 else first_depth(equation, leg, side)

    def _closed(self, route: Route, trials: Trials) -> Array:
        """The count. Separated conditions are matrices that turn u = 0 into them, and back."""
        one, zero = np.ones(trials.energy.shape), np.zeros(trials.energy.shape)
        match self.path.closure:
            case Bloch(phase):
                # Where q - Ew vanishes throughout, a relative change in it is none.
                spacing = (math.pi / sum(cells.liouville_length for cells in self.cells)) ** 2
                moved = replace(trials, energy=trials.energy + trials.slack * spacing)
                angle = self._logarithm(phase.angle)
                return _bloch_count(route, moved, phase.sign, angle.sign * np.exp(angle.size))
            case Mirrored():
                last = np.array([trials.odd, ~trials.odd, ~trials.odd, trials.odd])
            case Separated():
                last = np.array([-self._slope(route, 1, trials), one, one, zero])
        first = np.array([zero, one, zero, self._slope(route, -1, trials)])
        return route.zeros(trials, first, last)

    def _slope(self, route: Route, side: int, trials: Trials) -> Array:
        """(du/dy)/u where the cells stop toward an end of the interval, with the trials' slack."""
        equation = self._equation
        piece = 0 if side < 0 else len(equation.pieces) - 1
        if equation.is_free(piece, side):
            ratio = self._logarithm((equation.left if side < 0 else equation.right).ratio)
            size = np.exp(np.minimum(ratio.size + route.outer_log_r[side], _LARGEST_LOG))
            slopes: Array = size * (side * trials.slack - ratio.sign)
            return slopes
        if equation.pieces[piece].band:  # its cells reach the end itself, where u = 0
            return np.full(trials.slack.shape, -side * math.exp(_LARGEST_LOG))
        drift, decaying = route.slopes(side, trials.energy)
        if (order := equation.ends[piece][side > 0].order) == math.inf:
            return decaying
        return np.asarray(drift - side * (order - trials.slack * max(order, _LEAST_ORDER)))


def _bloch_count(route: Route, trials: Trials, sign: Any, angle: Array) -> Array:
    """From the monodromy matrix and its zeros, by the theorem in docs/periodic.md.

    The Dirichlet levels of the unit cell interlace with those of any phase. So the count is that
    of the zeros, or one more, as the trace has or has not passed 2·cos(phase).
    """
    whole, growth = route.monodromy(trials)
    # As in `Phase`, for the angles of a batch, which may be of any size.
    turns = np.round(angle / math.pi)
    sign, angle = sign * (-1) ** turns, angle - math.pi * turns
    a, b, c, d = whole[:4] * sign * np.exp(np.minimum(growth, _LARGEST_LOG))
    # At a double level the trace only touches 2, and -det(M - 1) gives trace - 2 more accurately.
    near = np.maximum(np.abs(a), np.abs(d)) < _NEAR_IDENTITY
    excess = np.where(near, b * c - (a - 1) * (d - 1), a + d - 2)
    excess += 4 * np.sin(angle / 2) ** 2
    beyond = np.where(whole[4] % 2, -excess, excess) * sign < 0
    return np.where(np.isnan(excess), math.nan, whole[4] + beyond)
