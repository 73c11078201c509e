"""Eigenfunctions on two layouts of panels, which are refined until they agree on what is asked."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from flint import arb

from hpsinc.backends.precision import ball_precision, bits_for, log2_size
from hpsinc.backends.protocol import Ball
from hpsinc.eigenfunctions.periodic.waves import Wave, double_waves, simple_wave
from hpsinc.eigenfunctions.states import Reading, tolerance
from hpsinc.errors import ConvergenceError
from hpsinc.estimates import SAFETY, Estimate
from hpsinc.problem.equation import Equation
from hpsinc.shooting.collocation.panels import SPLITS, Panelling

# Levels at ascending indices, to some digits, or in doubles for None.
Solver = Callable[[list[int], int | None], list[Estimate]]

DOUBLE_BEYOND = 100  # two levels that agree to this many more digits than were asked are one
_FIRST_DIGITS = 16
_MOST_DIGITS = 2000  # for levels that cannot be equal
_APART = 1000  # a gap this many times the errors is known well enough
_SPARE_BITS, _FINER_BITS = 20, 12
_OFFSET_BITS = 20  # between the energy's distance from a double level and the panels' error
_MOST_CLIMBS = 3


@dataclass(frozen=True)
class Place:
    """A level, its distance from the nearest other, and its rank if it is one of a double."""

    level: Estimate
    gap: Ball
    rank: int | None


def place_of(equation: Equation, solve: Solver, digits: int | None, index: int) -> Place:
    """Solve to ever more digits, until the level stands apart or is seen to be double."""
    assert equation.phase
    partner = equation.phase.partner(index)
    pair = [index, index if partner is None else partner]
    near = list(range(max(min(pair) - 1, 0), max(pair) + 2))
    tried, limit = digits and _FIRST_DIGITS, (digits or 0) + DOUBLE_BEYOND
    while True:
        levels = dict(zip(near, solve(near, tried), strict=True))
        level = levels.pop(index)
        with ball_precision(64):
            gaps = {k: abs(other.value - level.value).mid() for k, other in levels.items()}
            close = {k for k in gaps if not gaps[k] > _APART * (level.error + levels[k].error)}
        if not close:
            return Place(level, min(gaps.values()), None)
        if close == {partner} and (not tried or tried >= limit):
            gap = min(gap for k, gap in gaps.items() if k != partner)
            return Place(level, gap, int(index > pair[1]))
        if not tried or tried >= max(_MOST_DIGITS, limit):
            raise ConvergenceError(f"level {index} cannot be told from its neighbours")
        tried = min(3 * tried, limit) if tried < limit else 2 * tried


class Waves:
    """The eigenfunctions at some places, to an absolute error of 10^-digits or less."""

    def __init__(self, equation: Equation, places: list[Place], digits: int, noise: float) -> None:
        self.equation, self._places, self._digits, self._noise = equation, places, digits, noise
        self._bits = bits_for(digits) + _SPARE_BITS
        self._pair: list[list[Wave]] = []

    def certain(self, read: Callable[[list[Wave]], Any], size: Callable[[Wave], Ball]) -> Any:
        """A complex ball, once the layouts agree on it. `size` gives its natural size."""

        def compare(coarse: list[Wave], fine: list[Wave]) -> tuple[Any, Reading]:
            value = read(fine)
            return value, Reading(abs(value), abs(value - read(coarse)), size(fine[0]))

        return self.agreed(compare)

    def agreed(self, compare: Callable[[list[Wave], list[Wave]], tuple[Any, Reading]]) -> Any:
        for _ in range(_MOST_CLIMBS):
            if not self._pair:
                self._pair = [self._waves(self._bits + n * _FINER_BITS, n) for n in (0, 1)]
            with ball_precision(self._bits + 64):
                value, reading = compare(*self._pair)
                # Rounded samples err at random, so that a difference is a fair measure of them.
                error = reading.doubt * (2 if self._noise else SAFETY)
                allowed = tolerance(reading, self._digits)
            if error <= allowed:
                return value
            shortfall = log2_size(error) - log2_size(allowed) if error.is_finite() else math.inf
            if self._noise or not shortfall < 4 * self._bits:
                break
            self._bits, self._pair = self._bits + int(shortfall) + _SPARE_BITS, []
        raise ConvergenceError(
            "two layouts of steps do not agree on this value"
            + "; a coefficient that returns floats has too few digits for it" * bool(self._noise)
        )

    def _waves(self, bits: int, layout: int) -> list[Wave]:
        phase, places = self.equation.phase, self._places
        assert phase
        # The panels' error, over the gap, mixes neighbours.
        with ball_precision(64):
            mixing = max(log2_size((abs(p.level.value) + p.level.gap) / p.gap) for p in places)
        panel_bits = bits + int(max(mixing, 0)) + _OFFSET_BITS
        energies = [place.level.value for place in places]
        panels = Panelling(panel_bits, energies, SPLITS[layout], self._noise).panels(self.equation)
        waves = []
        for place in places:
            level = place.level
            if place.rank is None:
                waves.append(simple_wave(panels, phase, level.value, place.gap, bits))
                continue
            with ball_precision(2 * panel_bits):
                beside = level.value + (place.gap * arb((1, -bits))).max(level.error / (1 + layout))
            waves.append(double_waves(panels, phase, beside.mid(), panel_bits)[place.rank])
        return waves
