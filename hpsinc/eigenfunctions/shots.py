"""Eigenfunctions that a coarse mesh identifies and shooting sharpens, until two shots agree."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable

from hpsinc.backends.precision import ball_precision, bits_for, log2_size
from hpsinc.backends.protocol import Ball
from hpsinc.eigenfunctions.states import Reading, Sketch, State, States, tolerance
from hpsinc.errors import ConvergenceError
from hpsinc.estimates import SAFETY
from hpsinc.problem.equation import Equation
from hpsinc.shooting.solutions.dense import Aim
from hpsinc.shooting.solutions.legs import exact_sum
from hpsinc.shooting.solutions.solution import Course, Layout, Solution

# A mesh has a level to over twice the digits of its function. Up to here, that is cheaper than a
# step of Newton's method.
_MOST_MESH_DIGITS = 14
_SPARE_BITS = 14  # for SAFETY, and a function a few times larger than 1
_FINER_BITS = 12
SLACK_BITS = 6  # by which the energy may be worse than the steps
_MOST_CLIMBS = 4
_MOST_PASSES = 16
_AGREEMENT = 1e-3


class _Level:
    """Newton's method on one level, with the precision doubling."""

    def __init__(self, equation: Equation, index: int, state: State) -> None:
        self._state, self._energy, self._known = state, state.energy, state.accuracy / math.log(2)
        with ball_precision(max(x.bits() for x in (state.peak, *state.wells)) + 64):
            layout = Layout(index, state.peak, state.spacing, state.wells)
            self._course = Course(equation, layout)

    def solution(self, bits: int) -> Solution:
        """Shot at an energy within about 2^-bits gaps of the level."""
        state = self._state
        for _ in range(_MOST_PASSES):
            aimed = int(min(bits, 2 * self._known + _FINER_BITS))
            mixing = max(0, int(state.mixing / math.log(2)))
            found = Solution(self._course, Aim(self._energy, state.gap, aimed + mixing))
            self._energy = exact_sum(self._energy, found.correction)
            had = log2_size(state.gap) - log2_size(found.correction)
            self._known = min(2 * had, aimed)
            with ball_precision(64):
                if not abs(self._energy - state.energy) < _AGREEMENT * state.gap:
                    break
                if aimed == bits and had >= bits - SLACK_BITS:
                    if abs(abs(found.height) / state.height - 1) < _AGREEMENT:
                        return found
                    break
        raise ConvergenceError("shooting does not confirm the eigenfunction that the mesh gives")


class Shots(ABC):
    """The eigenfunctions of some levels, each twice: the second is the more accurate."""

    def __init__(self, equation: Equation, indices: list[int], digits: int) -> None:
        self.equation, self._indices, self._digits = equation, indices, digits
        self._bits = bits_for(digits) + _SPARE_BITS
        self._pairs: list[list[Solution]] = []

    @property
    @abstractmethod
    def states(self) -> list[Sketch]: ...

    @abstractmethod
    def solution(self, index: int, bits: int) -> Solution: ...

    def of_one(self, position: int) -> "Shots":
        alone = copy.copy(self)
        alone._indices, alone._pairs = [self._indices[position]], []
        return alone

    def certain(self, read: Callable[[list[Solution], list[Solution], int], Reading]) -> Ball:
        """`read(coarse, fine, bits)`, once its doubt is within the digits."""
        for _ in range(_MOST_CLIMBS):
            if not self._pairs:
                self._pairs = [self._shoot(self._bits + more) for more in (0, _FINER_BITS)]
            coarse, fine = self._pairs
            with ball_precision(self._bits + 64):
                reading = read(coarse, fine, self._bits)
                error = SAFETY * (reading.doubt + reading.value.rad())
                allowed = tolerance(reading, self._digits)
            if error <= allowed:
                return reading.value
            shortfall = log2_size(error) - log2_size(allowed) if error.is_finite() else math.inf
            if not shortfall < 4 * self._bits:
                break
            self._bits, self._pairs = self._bits + int(shortfall) + _SPARE_BITS, []
        raise ConvergenceError("this value is too sensitive to the eigenvalue to be established")

    def _shoot(self, bits: int) -> list[Solution]:
        found = {k: self.solution(k, bits) for k in set(self._indices)}
        return [found[k] for k in self._indices]


class MeshShots(Shots):
    """Its `equation` is that of the meshes, which may have more joints."""

    def __init__(self, equation: Equation, indices: list[int], digits: int) -> None:
        meshes = States(equation, indices, min(digits // 3 + 1, _MOST_MESH_DIGITS))
        super().__init__(meshes.equation, indices, digits)
        self._states = dict(zip(indices, meshes.pair()[1], strict=True))
        self._levels = {k: _Level(equation, k, state) for k, state in self._states.items()}

    @property
    def states(self) -> list[Sketch]:
        return [self._states[k] for k in self._indices]

    def solution(self, index: int, bits: int) -> Solution:
        return self._levels[index].solution(bits)
