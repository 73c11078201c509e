"""Levels to many digits for groups of neighbouring points, from the levels in doubles."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from flint import arb

from hpsinc.backends.precision import ball_precision, ball_to_fraction, ball_to_mpf, bits_for
from hpsinc.backends.protocol import Array, Ball
from hpsinc.batch.analysis import SharedAnalysis
from hpsinc.batch.group import Group
from hpsinc.batch.pencils import SincPencils
from hpsinc.batch.settle import Settled
from hpsinc.batch.wells import is_covered, unseen_shift
from hpsinc.effort import allowance
from hpsinc.errors import ConvergenceError, HpsincError
from hpsinc.estimates import LEAST_DIGITS, LEAST_ERROR, SAFETY
from hpsinc.expressions.evaluation import accurate_constant
from hpsinc.expressions.syntax.parser import parse
from hpsinc.problem.statement import Problem
from hpsinc.sinc.ascent import accuracy_for
from hpsinc.sinc.ladder import Ladder
from hpsinc.sinc.mesh import Mesh
from hpsinc.solver.census import Census
from hpsinc.solver.methods.sinc import sinc_seconds
from hpsinc.solver.methods.taylor import taylor_forecast
from hpsinc.sweeps.precise.meshes import RefinedLevels, finer_meshes, refined_levels
from hpsinc.sweeps.precise.sampling import ExactPoints
from hpsinc.text import decimals

_MOST_DIGITS = 100  # the work on limbs grows as the square of the digits, and FLINT's more slowly
_GROUP_POINTS, _FEWEST_POINTS = 32, 4  # a plan costs as much as refining a few points
_GUARD_DIGITS = 13  # of the matrices, beyond those of a level, for the bound on rounding
_NEAR_ZERO = 100  # times its error: a double so small does not say how many digits its level needs
_PLANNING_SECONDS = 2.0  # nominal; a problem that takes longer gains little from sharing
_USUAL_RANGE = 100  # from the smallest level to the largest, which a plan's margin covers
_GAIN = 4  # about how many times faster a mesh is solved in a stack than alone
_DISTINCT = 1e-9  # of its size: a probe that is nearer to a point may not be generic


def with_digits(
    problem: Problem,
    points: Mapping[str, Sequence[str]],
    indices: list[int],
    digits: int,
    doubles: Settled,
) -> tuple[Array, Array]:
    """Values and errors as mpf, by point and level; NaN for a level that is to be solved alone."""
    values, errors = np.full((2, *doubles.values.shape), np.nan, dtype=object)

    def keep(row: int, column: int, value: Ball, error: float) -> None:
        # A last digit that could round either way is left to `solve`, which computes more.
        if decimals.rounds_surely(ball_to_fraction(value), ball_to_fraction(arb(error)), digits):
            values[row, column], errors[row, column] = ball_to_mpf(value), ball_to_mpf(arb(error))

    for row, column in np.argwhere(doubles.errors <= _tolerances(doubles.values, digits)):
        keep(row, column, arb(doubles.values[row, column]), doubles.errors[row, column])
    is_wanted = (values != values) & (np.abs(doubles.values) > _NEAR_ZERO * doubles.errors)
    rows = np.flatnonzero(is_wanted.any(axis=1))
    if len(rows) < _FEWEST_POINTS or not can_refine(problem, digits):
        return values, errors
    texts = {name: np.array(column, dtype=object)[rows] for name, column in points.items()}
    order = np.lexsort([list(map(_double, column)) for column in texts.values()])
    computed = max(digits, LEAST_DIGITS)
    tolerances = np.where(is_wanted, _tolerances(doubles.values, computed), np.nan)
    for part in np.array_split(order, -(-len(order) // _GROUP_POINTS)):
        own, group = rows[part], {name: column[part] for name, column in texts.items()}
        known = doubles.values[own], doubles.errors[own]
        wanted = _Wanted(indices, computed, *known, tolerances[own])
        with np.errstate(all="ignore"), suppress(HpsincError):  # what is left is solved alone
            for row, column, value, error in _PreciseGroup(problem, group, wanted).levels():
                keep(own[row], column, value, error)
    return values, errors


def can_refine(problem: Problem, digits: int) -> bool:
    return digits <= _MOST_DIGITS and not problem.periodic


def _double(text: str) -> float:
    return float(accurate_constant(parse(text, {}), 64))


def _tolerances(values: Array, digits: int) -> Array:
    """As `estimates.tolerance`, for levels that are not taken for zero."""
    return np.asarray(np.abs(values) / 10.0 ** (digits + 1))


class _Wanted(NamedTuple):
    """By point and level: the double, its error, and the error wanted, or NaN for none."""

    indices: list[int]
    digits: int
    values: Array
    errors: Array
    tolerances: Array


class _MeshPair(NamedTuple):
    """The finer mesh's levels at some points, with their errors; those that `holds` marks stand."""

    meshes: tuple[Mesh, Mesh]
    rows: Array
    values: Array
    errors: Array
    holds: Array


class _PreciseGroup:
    """Neighbouring points, analysed and planned at a probe among them as a `Group` is."""

    def __init__(self, problem: Problem, texts: Mapping[str, Array], wanted: _Wanted) -> None:
        numbers = {name: np.array(list(map(_double, column))) for name, column in texts.items()}
        probe, self._wanted = Group(problem, texts, numbers).probe, wanted
        if not probe or any(
            np.isclose(numbers[n], x, _DISTINCT, 0).any() for n, x in probe.items()
        ):
            raise ConvergenceError("doubles cannot tell the points apart")
        fixed = {name: column[0] for name, column in texts.items() if name not in probe}
        # A level near zero needs the digits that it lacks against the others.
        sizes = np.min(np.abs(wanted.values), axis=1, initial=math.inf, where=wanted.tolerances > 0)
        lacking = np.median(np.abs(wanted.values).max(axis=1) / sizes) / _USUAL_RANGE
        self._accuracy = accuracy_for(wanted.digits + max(math.log10(lacking), 0))
        with allowance(_PLANNING_SECONDS):
            self._analysis = analysis = SharedAnalysis(problem, probe, fixed)
            equation, top = analysis.equation, wanted.indices[-1]
            self._ladder = Ladder(equation, top, self._accuracy, Census(equation).require)
            self._ladder.rung(accuracy_for(None), None)  # corrects the energy of the plans
        self._points = analysis.points(numbers)
        self._exact = {
            analysis.given.params[name]: [parse(text, {}) for text in texts[name]] for name in probe
        }
        scale = max(np.abs(wanted.values).max(), self._ladder.spread)
        self._bits = bits_for(math.log10(scale / np.nanmin(wanted.tolerances)) + _GUARD_DIGITS)

    def levels(self) -> Iterator[tuple[int, int, Ball, float]]:
        """The point, the column, the value and the error of each level that has its digits."""
        rows = np.flatnonzero(self._analysis.holds(self._points)[:-1])
        if not len(rows) or self._is_cheaper_alone():
            return
        # A plan may fall short, so one point finds the first two meshes that are worth trying.
        meshes = finer_meshes(self._ladder, self._accuracy)
        *_, last = self._comparisons(meshes, rows[[len(rows) // 2]])
        for found in self._comparisons(itertools.chain(last.meshes, meshes), rows):
            for i, row in enumerate(found.rows.tolist()):
                columns, values = np.flatnonzero(found.holds[i]).tolist(), found.values[i]
                # Levels closer than their errors may be swapped, and sorting stays within those.
                order = sorted(columns, key=[value.mid() for value in values].__getitem__)
                for column, moved in zip(columns, order, strict=True):
                    yield row, column, values[moved], found.errors[i, [column, moved]].max()

    def _is_cheaper_alone(self) -> bool:
        """By Taylor steps, as for a few levels of a problem with several pieces."""
        indices, digits = self._wanted.indices, self._wanted.digits
        steps = taylor_forecast(self._ladder.equation, digits)(indices)
        return _GAIN * steps < sinc_seconds(self._ladder, len(indices), digits)

    def _comparisons(self, meshes: Iterator[Mesh], rows: Array) -> Iterator[_MeshPair]:
        """Of each mesh with the next, at the points on which no two have agreed yet."""
        wanted, before = self._wanted, next(meshes)
        coarse = self._refined(before, rows)
        for mesh in meshes:
            fine, tolerances = self._refined(mesh, rows), wanted.tolerances[rows]
            with ball_precision(self._bits):
                differ = np.abs((fine.values - coarse.values).astype(float))
                drift = np.abs((fine.values - wanted.values[rows]).astype(float))
            is_refined = np.maximum(fine.errors, coarse.errors) < tolerances / 2
            errors = SAFETY * differ + fine.errors
            is_done = (~is_refined | (errors <= tolerances)).all(axis=1)
            errors += self._unseen(mesh, rows, fine)[:, None]
            # The count that bore out the double then bears out this level too.
            holds = is_refined & (errors <= tolerances) & (drift <= wanted.errors[rows] + errors)
            errors = np.maximum(errors, LEAST_ERROR * tolerances)
            # Where some levels still differ, the others may agree by chance.
            yield _MeshPair((before, mesh), rows, fine.values, errors, holds & is_done[:, None])
            if is_done.all():
                return
            rows, before = rows[~is_done], mesh
            coarse = RefinedLevels(*(f[~is_done] for f in fine))

    def _refined(self, mesh: Mesh, rows: Array) -> RefinedLevels:
        exact = {symbol: [column[row] for row in rows] for symbol, column in self._exact.items()}
        points, wanted = ExactPoints(exact, self._analysis.varies, self._bits), self._wanted
        tops, aims = wanted.values[rows, -1], wanted.tolerances[rows] / SAFETY
        return refined_levels(mesh, points, wanted.indices, tops, self._ladder.spread, aims)

    def _unseen(self, mesh: Mesh, rows: Array, found: RefinedLevels) -> Array:
        """By point, how far what the mesh steps over could move a level; infinite for a well."""
        equation, rows = self._ladder.equation, np.append(rows, -1)
        energy = (self._wanted.values + 2 * self._wanted.errors)[rows, -1]
        energy[-1] = np.median(energy[:-1])  # for the probe, which the search needs last
        search = equation, SincPencils(equation, mesh), self._points[rows], energy
        shift = unseen_shift(*search, np.vstack([found.density, found.density[-1]]))
        return np.where(is_covered(*search), shift, np.inf)[:-1]
