"""Finding a level to about six digits, and counting levels, by shooting in doubles alone."""

import math
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from hpsinc.backends.protocol import Array
from hpsinc.errors import ConvergenceError
from hpsinc.expressions.evaluation import accurate_constant
from hpsinc.expressions.tree import ZERO, Expr, as_expr
from hpsinc.problem.equation import Equation
from hpsinc.problem.features import Features
from hpsinc.problem.pieces import Piece
from hpsinc.shooting.counts import Counter, Trials
from hpsinc.shooting.opinion import MOST_HALVINGS, SLACK

_WIDEST = 1e150
_SECTIONS = 8
_RESOLUTION = 2**28  # units in the last place, which leaves seven digits
_RADII = 4.0 ** np.arange(12)
_MOST_FITS = 12
_MOST_ORIGINS = 8
_ISOLATED = 1e3  # a gap this many times the radius leaves the level in no doubt


@dataclass(frozen=True)
class Location:
    """Level `index` of `equation` should lie within `radius` of 0, and no other within `gap`.

    That equation is the given one with its origin moved to `origin`; `counter` is fitted to it.
    """

    index: int
    origin: Expr
    equation: Equation
    counter: Counter
    radius: float
    gap: float
    features: dict[Piece, Features] = field(default_factory=dict)  # the searches made so far

    @property
    def scale(self) -> float:
        """What a relative change in the coefficients is multiplied by, in the level."""
        return self.radius / SLACK


def locate(equation: Equation, index: int, landmarks: list[Array]) -> Location:
    origin = equation.threshold or ZERO
    counter = Counter(shifted := equation.shifted(origin), landmarks)
    energy = _fitted(counter, index, _ceiling(shifted))
    for _ in range(_MOST_ORIGINS):
        radius, gap = _surroundings(counter, index, energy, _ceiling(shifted))
        origin += as_expr(Fraction(energy))
        counter = Counter(shifted := equation.shifted(origin), landmarks)
        counter.fit(0.0, 0.0)
        counter.halve()
        if gap > _ISOLATED * radius or (gap and radius > _ISOLATED * _step(energy)):
            return Location(
                index, origin, shifted, counter, min(gap, max(radius, SLACK * gap)), gap
            )
        if radius > _ISOLATED * _step(energy):
            break
        energy = _crossing(counter, index, -2 * radius, min(2 * radius, _ceiling(shifted)))
    raise ConvergenceError(f"shooting cannot tell level {index} from its neighbours")


def count_below_zero(equation: Equation, landmarks: list[Array]) -> tuple[int, int]:
    """The least and the most levels that can lie below zero; they differ if one is very near it."""
    counter = Counter(equation, landmarks)
    counter.fit(0.0, 0.0)
    parities = [False, True] if equation.centre else [False]
    slack = np.repeat([-SLACK, SLACK], len(parities))
    trials, before = Trials(0 * slack, slack, np.array(parities * 2)), None
    for _ in range(MOST_HALVINGS):
        counts = counter.count(trials).reshape(2, -1).sum(axis=1).tolist()
        if counts == before and not math.isnan(sum(counts)):
            return int(counts[0]), int(counts[1])
        before = counts
        counter.halve()
    raise ConvergenceError("the eigenvalues below the continuous spectrum could not be counted")


def _ceiling(equation: Equation) -> float:
    threshold = equation.threshold
    return float(accurate_constant(threshold, 64)) if threshold else _WIDEST


def _step(energy: float) -> float:
    return _RESOLUTION * math.ulp(energy)


def _fitted(counter: Counter, index: int, ceiling: float) -> float:
    """The level, on cells that have been fitted to it and halved."""
    energy = _crossing(counter, index, -_WIDEST, ceiling, _RESOLUTION**1.6)
    for _ in range(_MOST_FITS):
        cells = len(counter)
        counter.fit(energy, energy)
        if settled := len(counter) == cells:
            counter.halve()
        width = abs(energy) / 64
        lower, upper = energy - width, min(energy + width, ceiling)
        counts = _above(counter, index, np.array([lower, upper]), 0.0)
        if not counts[0] <= 0 < counts[1]:
            lower, upper = -_WIDEST, ceiling
        energy = _crossing(counter, index, lower, upper, _RESOLUTION ** (1 if settled else 1.6))
        if settled:
            return energy
    raise ConvergenceError(f"shooting cannot locate level {index}")


def _above(counter: Counter, index: int, energies: Array, slack: Array | float) -> Array:
    """How many levels, from this one up, lie below each energy."""
    trials = Trials(energies, slack + 0 * energies, np.full(len(energies), index % 2 > 0))
    return counter.count(trials) - counter.place(index)


def _crossing(
    counter: Counter, index: int, lowest: float, highest: float, resolution: float = _RESOLUTION
) -> float:
    """Where the count passes the level, by sections of the bit patterns of doubles."""
    lower, upper = top = _rank(np.array([lowest, highest])).tolist()
    while upper - lower > resolution:
        ranks = [lower + (upper - lower) * n // _SECTIONS for n in range(_SECTIONS + 1)]
        energies = _rank(np.array(ranks[1:-1])).view(float)
        below = int(np.count_nonzero(_above(counter, index, energies, 0.0) <= 0))
        lower, upper = ranks[below : below + 2]
    if upper == top[1] and not _above(counter, index, np.array([highest]), 0.0) > 0:
        raise ConvergenceError(f"shooting finds no level of index {index}")
    return float(_rank(np.array((lower + upper) // 2)).view(float))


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
