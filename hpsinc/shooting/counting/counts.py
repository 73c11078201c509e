"""How many levels of an equation lie below given energies, by shooting in doubles."""

import math
from dataclasses import replace
from typing import Protocol

import numpy as np

from hpsinc.backends.protocol import Array
from hpsinc.effort import spend
from hpsinc.expressions.evaluation import accurate_constant
from hpsinc.problem.equation import Equation
from hpsinc.problem.path import Bloch, Mirrored, Path, Separated
from hpsinc.problem.phase import Phase
from hpsinc.shooting.counting.cells import Cells
from hpsinc.shooting.counting.transfer import Route, Trials, joined

_SETTLED = 25.0  # powers of e by which an end's corrections have fallen where shooting starts
_LEAST_RATE = 1e-9  # of that fall, per unit of y; with no rate, cells go as deep as they can
_ROUND = 1e8  # a route serves all smaller energies too, so it is made for the next power of this
_BATCH = 40_000  # entries of an array that stays in the cache
_LARGEST_LOG = 300.0  # of a factor on a transfer matrix, so that a product of two fits in a double
_LEAST_ORDER = 0.01  # the slack of an end is relative to its order, which is 0 if it is critical
_NEAR_IDENTITY = 3.0  # diagonal entries up to this size lose nothing in a determinant
_SECONDS_PER_STRETCH, _SECONDS_PER_PIECE = 1.6e-7, 4e-4  # nominal; the first is for each trial
_WORK = "counting zeros by shooting"


class LevelCounter(Protocol):
    """Counts the levels of a discretisation of one equation, which can be made ever finer."""

    path: Path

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


def levels_passed(
    counter: LevelCounter, index: Array | int, energy: Array | float, slack: Array | float = 0.0
) -> Array:
    """How many levels, from that of an index upward, lie below an energy. Arrays are broadcast.

    So it is positive if and only if the level itself lies below the energy.
    """
    indices, energies, slacks = np.broadcast_arrays(index, energy, slack)
    counts = counter.count(Trials(energies.ravel(), slacks.ravel(), indices.ravel() % 2 == 1))
    return np.asarray(counts.reshape(indices.shape) - counter.path.rank(indices))


class MagnusCounter:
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
        self._jumps = {n: accurate_constant(strength, 64) for n, strength in jumps.items()}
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
    def count(self, trials: Trials) -> Array:
        largest = _ROUND ** np.ceil(np.log(np.abs(trials.energy).max()) / math.log(_ROUND))
        if largest not in self._routes:
            spend(_SECONDS_PER_PIECE * len(self.cells), _WORK)
            self._routes[largest] = Route(self.cells, self._jumps, self._energies, largest)
        route = self._routes[largest]
        spend(_SECONDS_PER_PIECE + _SECONDS_PER_STRETCH * len(route) * len(trials.energy), _WORK)
        rows = max(1, _BATCH // len(route))
        batches = (trials[i : i + rows] for i in range(0, len(trials.energy), rows))
        return np.concatenate([self._closed(route, batch) for batch in batches])

    def _depth(self, leg: int, side: int) -> float:
        """How far the cells first reach toward an end of a piece, in its scanning coordinate."""
        equation = self._equation
        is_halved = isinstance(self.path.closure, Mirrored) and 2 * leg + 1 == len(equation.pieces)
        if is_halved and side > 0:
            return 0.0
        end = equation.ends[leg][side > 0]
        if end.order == math.inf:
            return equation.pieces[leg].extent(side, equation.reach)
        rate = max(end.border_rate, 0 if equation.is_free(leg, side) else 2 * end.order)
        return equation.reach + _SETTLED / min(max(rate, _LEAST_RATE), 1)

    def _closed(self, route: Route, trials: Trials) -> Array:
        """The count. Separated conditions are matrices that turn u = 0 into them, and back."""
        one, zero = np.ones(len(trials.energy)), np.zeros(len(trials.energy))
        match self.path.closure:
            case Bloch(phase):
                # Where q - Ew vanishes throughout, a relative change in it is none.
                spacing = (math.pi / sum(cells.liouville_length for cells in self.cells)) ** 2
                moved = replace(trials, energy=trials.energy + trials.slack * spacing)
                return _bloch_count(route, moved, phase)
            case Mirrored():
                last = np.array([trials.odd, ~trials.odd, ~trials.odd, trials.odd])
            case Separated():
                last = np.array([-self._slope(route, 1, trials), one, one, zero])
        first = np.array([zero, one, zero, self._slope(route, -1, trials)])
        whole, _ = joined(route.chain(trials, first, last))
        return np.where(np.isnan(whole[1]), math.nan, whole[4])

    def _slope(self, route: Route, side: int, trials: Trials) -> Array:
        """(du/dy)/u where the cells stop toward an end of the interval, with the trials' slack."""
        equation = self._equation
        piece = 0 if side < 0 else len(equation.pieces) - 1
        if equation.is_free(piece, side):
            ratio = accurate_constant((equation.left if side < 0 else equation.right).ratio, 64)
            if ratio.contains(0):
                return 0 * trials.slack
            size = math.exp(min(float(abs(ratio).log()) + route.outer_log_r[side], _LARGEST_LOG))
            slopes: Array = size * ((-1 if ratio > 0 else 1) + side * trials.slack)
            return slopes
        if equation.pieces[piece].band:  # its cells reach the end itself, where u = 0
            return np.full(len(trials.slack), -side * math.exp(_LARGEST_LOG))
        drift, decaying = route.slopes(side, trials.energy)
        if (order := equation.ends[piece][side > 0].order) == math.inf:
            return decaying
        return np.asarray(drift - side * (order - trials.slack * max(order, _LEAST_ORDER)))


def _bloch_count(route: Route, trials: Trials, phase: Phase) -> Array:
    """From the monodromy matrix and its zeros, by the theorem in docs/periodic.md.

    The Dirichlet levels of the cell interlace with those of any phase. So the count is that of the
    zeros, or one more, as the trace has or has not passed 2·cos(phase).
    """
    one, zero = np.ones(len(trials.energy)), np.zeros(len(trials.energy))
    wrap = one * np.exp(
        route.outer_log_r[-1] - route.outer_log_r[1]
    )  # du/dy to the units of the start
    chain = route.chain(trials, np.array([one, zero, zero, one]), np.array([one, zero, zero, wrap]))
    # Each stretch lacks a positive factor, which its determinant gives back.
    determinants = np.maximum(np.abs(chain[0] * chain[3] - chain[1] * chain[2]), 1e-300)
    whole, growth = joined(chain)
    growth = growth - np.log(determinants).sum(axis=1) / 2
    a, b, c, d = whole[:4] * phase.sign * np.exp(np.minimum(growth, _LARGEST_LOG))
    # At a double level the trace only touches 2, and -det(M - 1) gives trace - 2 more accurately.
    near = np.maximum(np.abs(a), np.abs(d)) < _NEAR_IDENTITY
    excess = np.where(near, b * c - (a - 1) * (d - 1), a + d - 2)
    excess += 4 * math.sin(float(accurate_constant(phase.angle, 64)) / 2) ** 2
    beyond = np.where(whole[4] % 2, -excess, excess) * phase.sign < 0
    return np.where(np.isnan(excess), math.nan, whole[4] + beyond)
