"""What `sweep` returns."""

import math
import operator
from collections.abc import Iterator
from functools import cached_property
from typing import Any, SupportsIndex

import numpy as np

from hpsinc.backends.protocol import Array
from hpsinc.errors import HpsincError, InputError
from hpsinc.expressions.evaluation import accurate_constant
from hpsinc.problem.statement import Parsed, parsed
from hpsinc.solver.request import enclosed
from hpsinc.solver.results import Eigenvalue, Spectrum, double_error
from hpsinc.sweeps.family import Family, Point
from hpsinc.sweeps.grid import ParameterGrid
from hpsinc.sweeps.points import LevelArrays
from hpsinc.text.decimals import DECIMAL


class SweepResult:
    """The levels of a problem over a grid of parameters.

    `result[i]`, or `result[i, j]` with two parameters, is the `Spectrum` of the levels found at a
    point, with all their digits. Iterating gives every point's, with the last parameter varying
    fastest. Where the problem cannot even be stated, indexing raises that `InputError`, and
    iterating gives None.

    Attributes
    ----------
    values, errors : numpy.ndarray
        Doubles, with an axis for each parameter that varies and a last one for the levels. They are
        NaN where a level does not exist or was not found. An error covers the rounding too.
    params : dict
        For each parameter that varies, its values as an array of doubles.
    failures : dict
        For the position of each point that has a NaN, the `HpsincError` that says why. A position
        is an int, or a tuple if several parameters vary.
    shape : tuple of int
        That of the grid. `len` counts all its points.
    index : list of int
    digits : int or None
    backend : str
    """

    def __init__(
        self,
        family: Family,
        grid: ParameterGrid,
        levels: LevelArrays,
        failures: dict[int, HpsincError],
        kept: dict[int, list[Eigenvalue]],
    ) -> None:
        """`failures` and `kept`, the levels that cannot be made again, are by number of point."""
        self._family, self._grid, self._levels, self._kept = family, grid, levels, kept
        self.shape = tuple(axis.size for axis in grid.axes.values())
        self.index, self.digits, self.backend = [*family.indices], family.digits, family.backend
        self.failures = {self._position(point): error for point, error in failures.items()}

    @cached_property
    def values(self) -> Array:
        return self._levels.values.astype(float).reshape(*self.shape, -1)

    @cached_property
    def errors(self) -> Array:
        errors = self._levels.errors.astype(float)
        if self.backend != "float64":
            found = self._levels.found
            pairs = self._levels.values[found], self._levels.errors[found]
            errors[found] = list(map(double_error, *pairs))
        return errors.reshape(*self.shape, -1)

    @cached_property
    def params(self) -> dict[str, Array]:
        given = parsed(self._family.problem_at(self._family.valid))
        return {
            name: np.array([_double(given, axis[i]) for i in range(axis.size)])
            for name, axis in self._grid.axes.items()
        }

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.values, dtype=dtype, copy=copy or None)

    def __len__(self) -> int:
        return self._grid.size

    def __getitem__(self, position: SupportsIndex | tuple[SupportsIndex, ...]) -> Spectrum:
        places = position if isinstance(position, tuple) else (position,)
        if len(places) != len(self.shape) or not all(hasattr(i, "__index__") for i in places):
            raise InputError(
                f"a point of this sweep takes one integer for each of {', '.join(self._grid.axes)}"
                "; for many points at once, index its values"
            )
        point = 0
        for place, size in zip(map(operator.index, places), self.shape, strict=True):
            if not -size <= place < size:
                raise IndexError(f"{position} is outside a sweep of shape {self.shape}")
            point = point * size + place % size
        return self._spectrum(point)

    def __iter__(self) -> Iterator[Spectrum | None]:
        for point in range(len(self)):
            try:
                yield self._spectrum(point)
            except InputError:
                yield None

    def _spectrum(self, point: int) -> Spectrum:
        family = self._family
        if levels := self._kept.get(point):
            return Spectrum(levels[0].problem, tuple(levels), self.digits, self.backend)
        problem = family.problem_at(self._grid[point])
        levels = self._levels.levels(family, point, problem)
        found = tuple(map(enclosed, levels) if family.prove else levels)
        return Spectrum(problem, found, self.digits, self.backend)

    def _position(self, point: int) -> int | tuple[int, ...]:
        return tuple(map(int, np.unravel_index(point, self.shape))) if self.shape[1:] else point

    def __repr__(self) -> str:
        axes = " × ".join(
            f"{axis.size} of {name} from {axis[0]} to {axis[axis.size - 1]}"
            for name, axis in self._grid.axes.items()
        )
        precision = f"{self.digits} digits" if self.digits else "doubles"
        text = f"Sweep over {axes}: values of shape {(*self.shape, len(self.index))}, {precision}"
        if self.failures:
            position, error = next(iter(self.failures.items()))
            point = self._grid[int(np.ravel_multi_index(np.atleast_1d(position), self.shape))]
            count = len(self.failures)
            text += f"; NaN at {count} point{'s' * (count > 1)}, first at {where(point)}: {error}"
        return f"<{text}>"


def _double(given: Parsed, text: str) -> float:
    if DECIMAL.fullmatch(text):
        return float(text)
    try:
        return float(accurate_constant(given.constant("a parameter", text)))
    except InputError:  # which is why its points failed
        return math.nan


def where(point: Point) -> str:
    """As in "g = 0, L = pi"."""
    return ", ".join(f"{name} = {value}" for name, value in point.items())


def grid_and_family(result: SweepResult) -> tuple[ParameterGrid, Family]:
    return result._grid, result._family
