"""Finding a level to about six digits, and counting levels, by shooting in doubles alone."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hpsinc.backends.protocol import Array
from hpsinc.errors import ConvergenceError
from hpsinc.expressions.evaluation import accurate_constant
from hpsinc.expressions.tree import ZERO, Expr, as_expr
from hpsinc.problem.equation import Equation
from hpsinc.problem.features import Features
from hpsinc.problem.pieces import Piece
from hpsinc.shooting.counting.counts import Counter
from hpsinc.shooting.counting.opinion import MOST_HALVINGS, SLACK
from hpsinc.shooting.counting.transfer import Trials

_WIDEST = 1e150
_SECTIONS, _FEWER_SECTIONS = 8, 3
_MANY_CELLS = 600  # from here on a count's work is in its trials, not in its set-up
_RESOLUTION = 2**28  # units in the last place, which leaves seven digits
_ROUGHLY = 2**46  # which leaves two
_RADII = 4.0 ** np.arange(12)
_COUNTING_SLACKS = (1e-2, 1e-4, SLACK)  # the cells, halved twice in between, stay well within each
_MOST_FITS = 12
_MOST_ORIGINS = 8
_ISOLATED = 1e3  # a gap this many times the radius leaves the level in no doubt


@dataclass(frozen=True)
class Location:
    """Level `index` of `equation` should be within `radius` of `energy`, and no other in `gap`.

    The gap is 0 if counts cannot tell the level from its neighbours.
    That equation is the given one with its origin moved to `origin`; `counter` is fitted to it.
    """

    index: int
    origin: Expr
    equation: Equation
    counter: Counter
    energy: float
    radius: float
    gap: float
    features: dict[Piece, Features]  # the searches made so far

    @property
    def scale(self) -> float:
        """What a relative change in the coefficients is multiplied by, in the level."""
        return self.radius / SLACK


class Locator:
    """Levels that are located one after another share their cells."""

    def __init__(
        self, equation: Equation, landmarks: list[Array], origin: Expr | None = None
    ) -> None:
        self.equation, self.landmarks = equation, landmarks
        self._origin = origin or equation.threshold or ZERO
        self._shifted = equation.shifted(self._origin)
        self._counter, self._ceiling = Counter(self._shifted, landmarks), _ceiling(self._shifted)
        self._features: dict[Piece, Features] = {}
        self._halved = False

    def locate(self, index: int, moves: int = _MOST_ORIGINS) -> Location:
        counter, energy = self._counter, self._fitted(index)
        radius, gap = _surroundings(counter, index, energy, self._ceiling)
        rounded = radius < _ISOLATED * _step(energy)
        if gap > _ISOLATED * radius or (radius < math.inf and not rounded):
            radius = min(gap, max(radius, SLACK * gap)) if gap else radius
            found = index, self._origin, self._shifted, counter, energy, radius, gap
            return Location(*found, self._features)
        if not (rounded and moves):
            raise ConvergenceError(f"shooting cannot tell level {index} from its neighbours")
        origin = self._origin + as_expr(energy)
        return Locator(self.equation, self.landmarks, origin).locate(index, moves - 1)

    def _fitted(self, index: int) -> float:
        """The level, on cells that have been fitted to it and halved."""
        counter, ceiling = self._counter, self._ceiling
        energy = _crossing(counter, index, -_WIDEST, ceiling, _ROUGHLY)
        for _ in range(_MOST_FITS):
            counter.fit(energy, energy)
            if not self._halved:
                counter.halve()
                self._halved = True
            lower, upper = energy - abs(energy) / 16, min(energy + abs(energy) / 16, ceiling)
            below, above = _above(counter, index, np.array([lower, upper]), 0.0)
            if below <= 0 < above:
                return _crossing(counter, index, lower, upper, _RESOLUTION)
            energy = _crossing(counter, index, -_WIDEST, ceiling, _ROUGHLY)
            if math.isnan(beyond := _above(counter, index, np.array([ceiling]), 0.0)[0]):
                raise ConvergenceError("the solutions pass out of the range of doubles")
            if beyond <= 0:
                raise ConvergenceError(f"shooting finds no level of index {index}")
            if abs(energy) < 1 / _WIDEST:  # it is zero, but for rounding
                return 0.0
        return energy  # if rounding moves it about, the counts around it will show that


def counts_below_zero(equation: Equation, landmarks: list[Array]) -> Iterator[tuple[int, int]]:
    """Ever tighter bounds on the number of levels below 0. The last differ if one is near it."""
    counter = Counter(equation, landmarks)
    counter.fit(0.0, 0.0)
    parities = [False, True] if equation.centre else [False]

    def bounds(slack: float) -> list[float]:
        slacks = np.repeat([-slack, slack], len(parities))
        counts = counter.count(Trials(0 * slacks, slacks, np.array(parities * 2)))
        return list(counts.reshape(2, -1).sum(axis=1))

    for slack in _COUNTING_SLACKS:
        for _ in range(MOST_HALVINGS):
            # Bounds stand only if a tenth of the slack covers what halving the cells changes.
            coarse_least, coarse_most = bounds(slack / 10)
            counter.halve()
            least, most = bounds(slack)
            if least <= coarse_least and coarse_most <= most:
                break
        else:
            raise ConvergenceError("the levels below the continuous spectrum could not be counted")
        yield int(least), int(most)
        if least == most:
            return
        counter.halve()


def _ceiling(equation: Equation) -> float:
    threshold = equation.threshold
    return float(accurate_constant(threshold, 64)) if threshold else _WIDEST


def _step(energy: float) -> float:
    return _RESOLUTION * math.ulp(energy)


def _above(counter: Counter, index: int, energies: Array, slack: Array | float) -> Array:
    """How many levels, from this one up, lie below each energy."""
    trials = Trials(energies, slack + 0 * energies, np.full(len(energies), index % 2 > 0))
    return counter.count(trials) - counter.place(index)


def _crossing(
    counter: Counter, index: int, lowest: float, highest: float, resolution: int
) -> float:
    """Just below where the count passes the level, by sections of the bit patterns of doubles.

    A coarse resolution is refined while other levels share the section.
    """
    lower, upper = _rank(np.array([lowest, highest])).tolist()
    passed, sections = math.inf, _SECTIONS if len(counter) < _MANY_CELLS else _FEWER_SECTIONS
    while upper - lower > (resolution if passed <= 1 else _RESOLUTION):
        ranks = [lower + (upper - lower) * n // sections for n in range(sections + 1)]
        counts = _above(counter, index, _rank(np.array(ranks[1:-1])).view(float), 0.0)
        below = int(np.append(counts > 0, True).argmax())
        lower, upper, passed = *ranks[below : below + 2], np.append(counts, passed)[below]
    return float(_rank(np.array(lower)).view(float))


def _surroundings(counter: Counter, index: int, energy: float, top: float) -> tuple[float, float]:
    """The least radius that surely holds the level, and the most that holds no other; else 0."""
    radius, gap, start = math.inf, 0.0, max(_step(energy), 1 / _WIDEST)
    while start < _WIDEST:
        radii = start * _RADII
        sides = np.repeat([-1, 1], len(radii))
        energies = np.minimum(energy + sides * np.tile(radii, 2), top)
        below, above = np.split(_above(counter, index, energies, -sides * SLACK), 2)
        holds = (below <= 0) & (above > 0)
        alone = (below == 0) & (above <= 1) & (radii < top - energy)
        radius = min(radius, 2 * radii[holds].min(initial=math.inf))
        gap = max(gap, radii[holds & alone].max(initial=0.0))
        if holds[-1] and not alone[-1]:
            return radius, gap
        start = 4 * radii[-1]
    raise ConvergenceError(f"shooting cannot locate level {index}")


def _rank(values: Array) -> Array:
    """Bit patterns of doubles as integers in the same order, and those back to bit patterns."""
    bits = values.view(np.int64)
    return np.where(bits < 0, bits ^ np.iinfo(np.int64).max, bits)
