"""Bracketing levels to about six digits, by counts in doubles alone.

The count rises by one at each level, so bisection on it finds a level by its index, however close
its neighbours are. It is done on the bit patterns of doubles, which needs no scale to start from.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from flint import arb

from hpsinc.backends.protocol import Array
from hpsinc.errors import ConvergenceError
from hpsinc.estimates import Estimate
from hpsinc.expressions.evaluation import accurate_constant
from hpsinc.expressions.tree import ZERO, Expr, as_expr
from hpsinc.problem.equation import Equation
from hpsinc.problem.path import Mirrored
from hpsinc.shooting.counting.counts import LevelCounter, MagnusCounter, levels_passed
from hpsinc.shooting.counting.opinion import MOST_HALVINGS, SLACK, counter_for
from hpsinc.shooting.counting.transfer import Trials

_WIDEST = 1e150  # the largest energy in size that is tried; its square fits in a double
# A bracket is cut into many parts at once while a count's work is mostly in its set-up. That is so
# up to a product of the numbers of cells and of levels.
_SECTIONS, _FEWER_SECTIONS, _MANY_CELLS = 8, 3, 600
_DROPPED_BITS = 20  # of a bit pattern, so that multiples of a difference of two cannot overflow
_FINE, _ROUGH = 2**28, 2**46  # brackets, in units in the last place: seven digits, and two
_DRIFT = 1 / 16  # after a fit, a level is first sought within this part of itself
_MOST_FITS = 20
# Coarse cells put a level of a deep well far too high, where it would need many more. So it is
# located again whenever the cells have grown by a factor, unless they are still few.
_GROWTH, _FEW_CELLS = 3, 500
_UNHALVED = 1.5  # cells are halved again once fitting has multiplied their number by this
_MOST_ORIGINS = 13  # each takes seven digits off a constant in the potential
_RADII = 4.0 ** np.arange(12)  # the ratios of those that are tried in one count
_ISOLATED = 1e3  # a gap this many times the radius leaves the level in no doubt
_COUNTING_SLACKS = (1e-2, 1e-4, SLACK)  # the cells, halved twice in between, stay well within each


@dataclass(frozen=True)
class Location:
    """Where counts put a level.

    Attributes
    ----------
    origin, equation
        Energies are counted from `origin`, and `equation` is shifted by it.
    energy, radius : float
        The level should be within `radius` of `energy`.
    gap : float
        No other level on the path is this near. It is 0 if counts cannot tell the level from its
        neighbours, as in a cluster or at a double level, or from the continuous spectrum.
    spacing : float
        The same for the levels outside its cluster.
    """

    index: int
    origin: Expr
    equation: Equation
    energy: float
    radius: float
    gap: float
    spacing: float

    @property
    def estimate(self) -> Estimate:
        value = accurate_constant(self.origin + self.energy).mid()
        return Estimate(self.index, value, arb(self.radius), self.spacing, crowded=not self.gap)


class Locator:
    """Locates levels of one equation, with any closure. They all share its cells."""

    def __init__(
        self, equation: Equation, landmarks: list[Array], origin: Expr | None = None
    ) -> None:
        self.equation, self.landmarks = equation, landmarks
        self._origin = origin or equation.threshold or ZERO
        self._shifted = equation.shifted(self._origin)
        self._counter = MagnusCounter(self._shifted, landmarks)
        threshold = self._shifted.threshold
        self._ceiling = float(accurate_constant(threshold, 64)) if threshold else _WIDEST
        self._halved = 0  # the number of cells just after they were last halved

    def locate(self, indices: list[int], moves: int = _MOST_ORIGINS) -> dict[int, Location]:
        """The levels at ascending indices, less any that counts do not find below the threshold.

        If a level is so far from the origin that doubles blur it with its neighbours, the origin
        is moved to it, at most `moves` times.
        """
        found = {k: self._around(k, energy) for k, energy in self._levels(indices).items()}
        # If the first window holds a level, doubles limit its radius, and not the slack.
        blurred = [
            k
            for k, at in found.items()
            if at.gap < _ISOLATED * at.radius and at.radius <= 2 * _fine_width(at.energy)
        ]
        if blurred:
            if not moves:
                raise ConvergenceError(
                    f"shooting cannot tell level {blurred[-1]} from its neighbours"
                )
            origin = self._origin + as_expr(found[blurred[-1]].energy)
            found |= Locator(self.equation, self.landmarks, origin).locate(blurred, moves - 1)
        return found

    def _levels(self, wanted: list[int]) -> dict[int, float]:
        """Cells are fitted to rough levels, which that moves, until they suit the levels found."""
        counter, ceiling, indices = self._counter, self._ceiling, np.array(wanted)
        everywhere, is_fine = np.array([[-_WIDEST], [ceiling]]), False
        energies = _bisected(counter, indices, everywhere, _ROUGH)
        for _ in range(_MOST_FITS):
            before = len(counter)
            counter.fit(energies.min(), energies.max(), enough := max(_FEW_CELLS, _GROWTH * before))
            if is_fine and len(counter) == before:
                break
            if not (is_fine := len(counter) < enough):
                energies = _bisected(counter, indices, everywhere, _ROUGH)
                continue
            if len(counter) > _UNHALVED * self._halved:
                counter.halve()
                self._halved = len(counter)
            near = np.minimum(energies + np.outer([-_DRIFT, _DRIFT], np.abs(energies)), ceiling)
            below, above = levels_passed(counter, indices, near)
            exist = stayed = (below <= 0) & (above > 0)
            if not stayed.all():
                if np.isnan(passed := levels_passed(counter, indices, ceiling)).any():
                    raise ConvergenceError("the solutions pass out of the range of doubles")
                if not (exist := stayed | (passed > 0)).any():
                    return {}
            indices, brackets = indices[exist], np.where(stayed, near, everywhere)[:, exist]
            energies = _bisected(counter, indices, brackets, _FINE)
        # The first window round the middle of a bracket holds all of it, with room to spare.
        energies += np.minimum(_FINE * np.abs(np.spacing(energies)), ceiling - energies) / 2
        energies[np.abs(energies) < 1 / _WIDEST] = 0.0
        return dict(zip(indices.tolist(), energies.tolist(), strict=True))

    def _around(self, index: int, energy: float) -> Location:
        """Widen a window round the level until it surely holds it, and on until it holds more."""
        windows = _windows(self._counter, index, energy, self._ceiling)
        if not (first := next(windows, None)):
            raise ConvergenceError(f"shooting cannot locate level {index}")
        # The error of the cells may split a double level, but not by more than the next window.
        (least, _), (spacing, members) = first, next(windows, first)
        for radius, levels in windows:
            if levels > members or radius >= self._ceiling - energy:
                break
            spacing = radius
        spacing = max((r for r in (least, spacing) if r < self._ceiling - energy), default=0.0)
        radius, gap = 2 * least, spacing if members == 1 else 0.0
        if gap:  # where q - Ew vanishes, the slack shows no error at all
            radius = min(gap, max(radius, SLACK * gap))
        return Location(index, self._origin, self._shifted, energy, radius, gap, spacing)


def counts_below_zero(equation: Equation, landmarks: list[Array]) -> Iterator[tuple[int, int]]:
    """Ever tighter bounds on the number of levels below 0. The last differ if one is near it."""
    counter = counter_for(equation, landmarks)
    counter.fit(0.0, 0.0)
    parities = [False, True] if isinstance(counter.path.closure, Mirrored) else [False]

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


def _bisected(counter: LevelCounter, indices: Array, brackets: Array, width: int) -> Array:
    """Narrow two rows of bounds to `width` units in the last place, and return the lower one.

    Cells can be fitted to it cheaply, even if a constant in q is far larger than the gaps.
    A bracket that holds a higher level too is narrowed further, until it is fine.
    """
    lower, upper = _ordered((brackets * np.ones(len(indices))).view(np.int64)) >> _DROPPED_BITS
    passed = np.full(len(indices), math.inf)  # at the upper ends
    parts = _SECTIONS if len(counter) * len(indices) < _MANY_CELLS else _FEWER_SECTIONS
    while (wide := upper - lower > np.where(passed <= 1, width, _FINE) >> _DROPPED_BITS).any():
        cuts = lower[wide] + (upper - lower)[wide] * np.arange(parts + 1)[:, None] // parts
        counts = levels_passed(
            counter, indices[wide], _ordered(cuts[1:-1] << _DROPPED_BITS).view(float)
        )
        counts, each = np.vstack([counts, passed[wide]]), np.arange(wide.sum())
        part = np.vstack([counts[:-1] > 0, each >= 0]).argmax(axis=0)
        lower[wide], upper[wide] = cuts[part, each], cuts[part + 1, each]
        passed[wide] = counts[part, each]
    return _ordered(lower << _DROPPED_BITS).view(float)


def _windows(
    counter: LevelCounter, index: int, energy: float, ceiling: float
) -> Iterator[tuple[float, float]]:
    """Ever larger radii that hold a level in spite of the slack, each with the levels it holds."""
    start, sides = max(_fine_width(energy), 1 / _WIDEST), np.array([[-1], [1]])
    while start < _WIDEST:
        radii = start * _RADII
        limits = np.minimum(energy + sides * radii, ceiling)
        below, above = levels_passed(counter, index, limits, -sides * SLACK)
        holds = (below <= 0) & (above > 0)
        yield from zip(radii[holds].tolist(), (above - below)[holds].tolist(), strict=True)
        start = _RADII[1] * radii[-1]


def _fine_width(energy: float) -> float:
    return _FINE * math.ulp(energy)


def _ordered(bits: Array) -> Array:
    """Bit patterns of doubles as integers in the order of their values; and those back again."""
    return np.where(bits < 0, bits ^ np.iinfo(np.int64).max, bits)
