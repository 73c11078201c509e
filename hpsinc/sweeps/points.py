"""Solving the points of a family: a chunk together, and then whatever that leaves, on its own."""

import logging
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from mpmath import fneg

from hpsinc.backends.precision import PicklesExactly
from hpsinc.backends.protocol import Array
from hpsinc.backends.threads import one_blas_thread
from hpsinc.batch.settle import settle
from hpsinc.effort import time_limit
from hpsinc.errors import ConvergenceError, HpsincError, NoSuchEigenvalueError, OutOfTimeError
from hpsinc.estimates import LEAST_DIGITS
from hpsinc.problem.statement import Problem, parsed
from hpsinc.sinc.rung import parity_of
from hpsinc.sinc.split import PARITY_NAMES
from hpsinc.solver.request import answer
from hpsinc.solver.results import Eigenvalue
from hpsinc.sweeps.family import Family, Point
from hpsinc.sweeps.precise.groups import can_refine, with_digits

_LOG = logging.getLogger("hpsinc")
_FEWEST_SHARED = 5  # points; a shared plan costs about as much as solving a few on their own
_CHUNK_LEVELS = 25_000  # in doubles: a few seconds' work, of which the plan is a small part
_MOST_CHUNK_POINTS = 2500
_PRECISE_COST = 16  # of a level with more digits than a double has, against one in doubles
# Of ours or of the user's function. One at one point must not cost a long run all the others.
_FAULTS = (ArithmeticError, ValueError, RecursionError)
_PARITY_CODES = {name: code for code, name in PARITY_NAMES.items()}
# The minus sign would round an mpf to mpmath's precision.
_negated = np.frompyfunc(lambda x: -x if isinstance(x, float) else fneg(x, exact=True), 1, 1)


@dataclass
class LevelArrays(PicklesExactly):
    """The levels of some points: a row for each point, and a column for each index.

    `values` and `errors` hold the backend's numbers, and NaN where there is no level. `parities`
    has the codes of `sinc.split`.
    """

    values: Array
    errors: Array
    parities: Array

    @classmethod
    def empty(cls, family: Family, points: int) -> "LevelArrays":
        shape, kind = (
            (points, len(family.indices)),
            float if family.backend == "float64" else object,
        )
        values, errors = (np.full(shape, np.nan, kind) for _ in range(2))
        return cls(values, errors, np.zeros(shape, np.int8))

    @property
    def found(self) -> Array:
        return np.asarray(self.values == self.values)

    def put(self, place: Any, values: Any, errors: Any, parities: Any) -> None:
        self.values[place], self.errors[place], self.parities[place] = values, errors, parities

    def add(self, family: Family, row: int, levels: Sequence[Eigenvalue]) -> None:
        for level in levels:
            place = row, family.indices.index(level.index)
            self.put(place, level.value, level.error, _PARITY_CODES.get(level.parity or "", 0))

    def levels(self, family: Family, row: int, problem: Problem) -> list[Eigenvalue]:
        """Those that were found at one point, without enclosures."""
        cells = (array[row].tolist() for array in (self.values, self.errors, self.parities))
        return [
            Eigenvalue(index, value, error, PARITY_NAMES.get(parity), None, problem, family.digits)
            for index, value, error, parity in zip(family.indices, *cells, strict=True)
            if value == value
        ]

    def __getstate__(self) -> dict[str, Any]:
        if self.values.dtype != object:
            return vars(self)
        flat = LevelArrays.__new__(LevelArrays)  # of tuples, whose mpf the base class keeps whole
        vars(flat).update(vars(self), values=(*self.values.flat,), errors=(*self.errors.flat,))
        return PicklesExactly.__getstate__(flat)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self.values, self.errors = (
            np.asarray(cells, object if isinstance(cells, tuple) else float).reshape(
                self.parities.shape
            )
            for cells in (self.values, self.errors)
        )


def chunk_size(family: Family, most: int = _MOST_CHUNK_POINTS) -> int:
    """How many points to solve together: `most` in doubles, or 1 if they can share nothing."""
    digits = family.digits if family.backend != "float64" else None
    cost = 1 if not digits or digits < LEAST_DIGITS else _PRECISE_COST
    problem = family.problem_at(family.valid)
    if (
        family.prove
        or parsed(problem).channels
        or (cost > 1 and not can_refine(problem, digits or 0))
    ):
        return 1
    points = min(_CHUNK_LEVELS // (family.indices[-1] + 1), most) // cost
    return max(points, 2 * _FEWEST_SHARED)  # so that even the shortest chunk is shared


def solve_together(family: Family, columns: Mapping[str, Sequence[str]]) -> LevelArrays:
    """The levels that shared work settles, at the points that `ParameterGrid.columns` gives."""
    count = len(next(iter(columns.values())))
    levels = LevelArrays.empty(family, count)
    if count < _FEWEST_SHARED:
        return levels
    # Past the time of all its points a chunk is dropped, so that each may be judged alone.
    timeout = family.timeout and family.timeout * count
    try:
        with one_blas_thread(), time_limit(timeout):
            levels.put(slice(None), *_settled(family, columns))
    except OutOfTimeError as error:
        _LOG.info("%d points are solved one by one, after %r", count, error)
    except _FAULTS as error:  # no user's function runs here; the test suite fails on this warning
        message = f"a bug in hpsinc's shared work, {error!r}; its points are solved one by one"
        warnings.warn(message, RuntimeWarning, stacklevel=1)
    return levels


def _settled(family: Family, columns: Mapping[str, Sequence[str]]) -> tuple[Array, Array, Array]:
    """Values, errors and parities."""
    request = family.problem_at(family.valid), columns, family.indices
    if family.backend == "float64":
        values, errors, symmetric = settle(*request, family.digits)
    else:
        assert family.digits
        _, _, symmetric = doubles = settle(*request, None)
        values, errors = with_digits(*request, family.digits, doubles)
    if parsed(request[0]).direction < 0:
        values = _negated(values).astype(values.dtype)
    return values, errors, np.outer(symmetric, [parity_of(k, True) for k in family.indices])


def solve_alone(
    family: Family, point: Point, indices: list[int]
) -> tuple[list[Eigenvalue], HpsincError | None]:
    """The levels that carry the promise, and the cause if they are not all that were asked for."""
    levels: list[Eigenvalue] = []
    try:
        with one_blas_thread(), time_limit(family.timeout):
            _gather(family, family.problem_at(point), indices, levels)
    except HpsincError as error:
        return levels, _bare(error)
    except _FAULTS as error:
        return levels, HpsincError(f"unexpected {error!r}")
    return levels, None


def _gather(family: Family, problem: Problem, indices: list[int], levels: list[Eigenvalue]) -> None:
    """Add the levels to the list. Those under one that fails are added before that is raised."""
    request = family.digits, family.backend, family.prove
    try:
        levels += answer(problem, indices, *request)
    except OutOfTimeError:
        raise
    except NoSuchEigenvalueError as error:
        if error.best and _is_as_asked(error.best, family):
            levels += error.best
        elif existing := [index for index in indices if index < error.count]:
            _gather(family, problem, existing, levels)
        raise
    except ConvergenceError:
        for index in indices[:-1]:  # the highest may be too weakly bound, or too large
            levels += answer(problem, [index], *request)
        raise


def _is_as_asked(best: Iterable[Eigenvalue], family: Family) -> bool:
    """An error's `best` levels have no proof, and in doubles they may lack the digits."""
    digits = family.digits
    return not family.prove and all(
        not digits or level.error * 10**digits <= abs(level.value) for level in best
    )


def _bare(error: HpsincError) -> HpsincError:
    """Without the frames and the levels that it holds on to, since it is kept."""
    error.best = error.__traceback__ = error.__context__ = error.__cause__ = None
    return error
