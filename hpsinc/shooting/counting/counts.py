"""`Counter`: how many levels of an equation lie below given energies, by shooting in doubles."""

import math
from typing import TypeVar

import numpy as np

from hpsinc.backends.protocol import Array
from hpsinc.effort import spend
from hpsinc.expressions.evaluation import accurate_constant
from hpsinc.problem.equation import Equation
from hpsinc.shooting.counting.cells import Cells
from hpsinc.shooting.counting.transfer import Route, Trials

_SETTLED = 25.0  # powers of e by which an end's corrections have fallen where shooting starts
_LEAST_RATE = 1e-9  # samples may show none; cells then go as deep as they can
_ROUND = 1e8  # a route serves all smaller energies too, so it is made for a round bound on them
_BATCH = 40_000  # entries of an array that stays in the cache
_LARGEST_LOG = 340.0
_LEAST_ORDER = 0.01  # gives a critical end some slack too
_SECONDS_PER_STRETCH, _SECONDS_PER_PIECE = 1.6e-7, 4e-4
_WORK = "counting zeros by shooting"

_Index = TypeVar("_Index", int, Array)


class Counter:
    """Of a symmetric equation it takes the left half, and counts within a parity.

    `landmarks` has, for each piece, values of y at which narrow features may lie.
    """

    @np.errstate(all="ignore")
    def __init__(self, equation: Equation, landmarks: list[Array]) -> None:
        self._equation = equation
        count = len(equation.pieces)
        self.cells = []
        for i in range((count + 1) // 2 if equation.centre else count):
            depths = {side: self._depth(i, side) for side in (-1, 1)}
            if equation.centre and 2 * i + 1 == count:
                depths[1] = 0.0
            free = {side for side in depths if depths[side] and equation.is_free(i, side)}
            near = landmarks[i] if landmarks else np.empty(0)
            self.cells.append(Cells(equation.pieces[i], depths, free, near))
        self._jumps = [
            {side: accurate_constant(equation.half_jump(i, side), 64) for side in cells.free}
            for i, cells in enumerate(self.cells)
        ]
        self._energies = (0.0, 0.0)
        self._routes: dict[float, Route] = {}

    def __len__(self) -> int:
        return sum(map(len, self.cells))

    def place(self, index: _Index) -> _Index:
        """How many of the levels that are counted with this one lie below it."""
        return index // 2 if self._equation.centre else index

    @np.errstate(all="ignore")
    def fit(self, lowest: float, highest: float) -> None:
        self._energies, self._routes = (lowest, highest), {}
        for cells in self.cells:
            cells.fit(self._energies)

    @np.errstate(all="ignore")
    def halve(self) -> None:
        self._routes = {}
        for cells in self.cells:
            cells.halve(self._energies)

    @np.errstate(all="ignore")
    def count(self, trials: Trials) -> Array:
        """The number of levels below each trial; NaN if doubles could not hold the solution."""
        largest = _ROUND ** np.ceil(np.log(np.abs(trials.energy).max()) / math.log(_ROUND))
        if largest not in self._routes:
            spend(_SECONDS_PER_PIECE * len(self.cells), _WORK)
            self._routes[largest] = Route(self.cells, self._jumps, self._energies, largest)
        route = self._routes[largest]
        spend(_SECONDS_PER_PIECE + _SECONDS_PER_STRETCH * len(route) * len(trials.energy), _WORK)
        rows = max(1, _BATCH // len(route))
        batches = (trials[i : i + rows] for i in range(0, len(trials.energy), rows))
        return np.concatenate([self._below(route, batch) for batch in batches])

    def _below(self, route: Route, trials: Trials) -> Array:
        return route.zeros(trials, *self._conditions(route, trials))

    def _depth(self, piece: int, side: int) -> float:
        equation = self._equation
        end = equation.ends[piece][side > 0]
        if end.order == math.inf:
            return equation.pieces[piece].extent(side, equation.reach)
        rate = max(end.border_rate, 0 if equation.is_free(piece, side) else 2 * end.order)
        return equation.reach + _SETTLED / min(max(rate, _LEAST_RATE), 1)

    def _conditions(self, route: Route, trials: Trials) -> tuple[Array, Array]:
        """Matrices that turn u = 0 into the left condition, and the right one into u = 0."""
        one, zero = np.ones(len(trials.energy)), np.zeros(len(trials.energy))
        first = np.array([zero, one, zero, self._slope(route, -1, trials)])
        if self._equation.centre:
            return first, np.array([trials.odd, ~trials.odd, ~trials.odd, trials.odd])
        return first, np.array([-self._slope(route, 1, trials), one, one, zero])

    def _slope(self, route: Route, side: int, trials: Trials) -> Array:
        """(du/dy)/u, as the condition at one end has it."""
        equation = self._equation
        piece = 0 if side < 0 else len(equation.pieces) - 1
        if equation.is_free(piece, side):
            ratio = accurate_constant((equation.left if side < 0 else equation.right).ratio, 64)
            if ratio.contains(0):
                return 0 * trials.slack
            size = math.exp(min(float(abs(ratio).log()) + route.edges[side], _LARGEST_LOG))
            slopes: Array = size * ((-1 if ratio > 0 else 1) + side * trials.slack)
            return slopes
        drift, decaying = route.slopes(side, trials.energy)
        if (order := equation.ends[piece][side > 0].order) == math.inf:
            return decaying
        return np.asarray(drift - side * (order - trials.slack * max(order, _LEAST_ORDER)))
