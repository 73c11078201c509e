"""Rough levels of a `Tabulation`, by finite differences. Nothing relies on them."""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from hpsinc.backends.precision import ball_precision, fraction_to_ball
from hpsinc.backends.protocol import Array
from hpsinc.errors import ConvergenceError
from hpsinc.expressions.doubles import float_values
from hpsinc.expressions.evaluation import accurate_constant, float_ends
from hpsinc.expressions.tree import Expr, ValueAt
from hpsinc.problem.equation import Equation
from hpsinc.problem.parts import Part
from hpsinc.shooting.rows.tabulation import FIRST_BITS, Band, Tabulation
from hpsinc.shooting.taylor.coefficients import Rational

_LEAST_CELLS, _CELLS_PER_ZERO = 1000, 20  # for about three digits before extrapolation
_NARROWEST = 1e-4  # of the mean; the stiffness of a narrower cell would cancel
_LIGHTEST = 1e-12  # of the largest mass; stands in for none at all
_RESOLUTION = 1e-9  # of an energy; a smaller spacing may be rounding
_MOST_PASSES = 6  # each takes about 15 digits off a constant in the potential, or refines
_WORTH_REFINING = 16  # short of this, a zero has more than a cell


class Guess(NamedTuple):
    """`spacing` is a mean distance between levels; the density is greatest at x = `peak`."""

    energy: Fraction
    spacing: float
    peak: float


def guesses(tabulation: Tabulation, indices: list[int]) -> dict[int, Guess]:
    """Toward an infinite end, u is taken for 0 where the last finite piece stops."""
    with np.errstate(all="ignore"), ball_precision(2 * FIRST_BITS):
        origin, cells = _adapted_cells(tabulation, indices[-1])
        coarse, fine = _matrix(tabulation, cells), _matrix(tabulation, _halved(cells))
    found = {}
    for k in indices:
        guess = _guess(fine, k)
        correction = (guess.energy - Fraction(coarse.levels(k, k)[0][0])) / 3  # Richardson's
        found[k] = guess._replace(energy=origin + guess.energy + correction)
    return found


class _Grid(NamedTuple):
    """A `width` would make so many `cells`. Parts that start at `wells` have the `finest`."""

    width: float
    cells: int
    wells: set[Rational]
    finest: float


class _Matrix(NamedTuple):
    """Symmetric and tridiagonal, in multiples of `unit`."""

    nodes: Array
    diagonal: Array
    beside: Array
    unit: float

    def levels(self, first: int, last: int) -> tuple[Array, Array]:
        from scipy.linalg import eigh_tridiagonal

        energies, vectors = eigh_tridiagonal(
            self.diagonal, self.beside, select="i", select_range=(first, last), tol=1e-18
        )
        return energies * self.unit, vectors


def _adapted_cells(tabulation: Tabulation, top: int) -> tuple[Fraction, Array]:
    """An origin of energies, and cells that resolve the levels up to an index."""
    least, origin = max(_LEAST_CELLS, _CELLS_PER_ZERO * (top + 2)), Fraction(0)
    parts = [part for band in tabulation.bands for part in band.parts() if part.functions]
    heavy = [part for part in parts if part.w.upper > 0]
    width = _length(heavy or parts) / least
    grid = _Grid(width, least, set(), width)
    for passes_left in reversed(range(_MOST_PASSES)):
        cells = _all_cells(tabulation, grid, origin)
        matrix = _matrix(tabulation, cells)
        guess = _guess(matrix, top)
        ceiling = fraction_to_ball(origin + guess.energy) + guess.spacing
        wells = [part for part in heavy if part.q.lower < ceiling * part.w.upper]
        if not passes_left:
            break
        if abs(guess.energy) > max(matrix.unit, guess.spacing / _RESOLUTION / 100):
            origin += guess.energy
        elif 0 < (finer := _length(wells) / least) < grid.finest / _WORTH_REFINING:
            grid = _Grid(width, least, {part.lower for part in wells}, finer)
        else:
            break
    return origin, cells


def _length(parts: list[Part]) -> float:
    return sum(float(part.upper - part.lower) for part in parts)


def _guess(matrix: _Matrix, k: int) -> Guess:
    """The level below may be far off, if an end or a narrow well binds it."""
    first = max(k - 1, 0)
    energies, vectors = matrix.levels(first, k + 2)
    spacing, energy = (energies[2:] - energies[:-2]).min() / 2, energies[k - first]
    spacing = max(spacing, _RESOLUTION * abs(energy), 1e-18 * matrix.unit)
    peak = matrix.nodes[np.abs(vectors[:, k - first]).argmax()]
    return Guess(Fraction(energy), float(spacing), float(peak))


def _matrix(tabulation: Tabulation, cells: Array) -> _Matrix:
    """That of linear elements with lumped masses."""
    lower, h, p, q, w = cells

    def at_nodes(values: Array) -> Array:
        return np.asarray(np.append(values, 0) + np.append(0, values))

    diagonal, mass = at_nodes(p / h + q * h / 2), at_nodes(w * h / 2)
    mass = np.maximum(mass, _LIGHTEST * mass.max())
    beside = -p / h / np.sqrt(mass[1:]) / np.sqrt(mass[:-1])
    given, held = tabulation.given, []
    for end, sign, condition in ((0, -1, given.left), (-1, 1, given.right)):
        held.append(not _is_free(tabulation, sign))
        energy = sign * float(float_values(condition.ratio, 0))
        # The factor gives a level that the end binds its true depth, however few cells hold it.
        diagonal[end] += energy * math.hypot(1, min(energy, 0) * h[end] / p[end] / 2)
    nodes = np.append(lower, lower[-1] + h[-1])
    for place, strength in given.deltas:
        diagonal[np.abs(nodes - float_values(place, 0)).argmin()] += float_values(strength, 0)
    diagonal = diagonal / mass
    first, last = held
    nodes, diagonal, beside = (f[first : len(f) - last] for f in (nodes, diagonal, beside))
    unit = float(np.median(np.abs(beside)))
    if not (np.isfinite(diagonal).all() and np.isfinite(beside).all() and unit):
        raise ConvergenceError("the coefficients of this table pass out of the range of doubles")
    return _Matrix(nodes, diagonal / unit, beside / unit, unit)


def _is_free(tabulation: Tabulation, side: int) -> bool:
    """Whether u need not vanish at an end: a Robin one, or a singular one where p does."""
    given, last = tabulation.given, 0 if side < 0 else -1
    end, condition = (given.a, given.left) if side < 0 else (given.b, given.right)
    section = tabulation.sections[last]
    if end is None or isinstance(section, Band) or section.ends[last][last].regular:
        return end is not None and condition.kind == "robin"
    return bool(accurate_constant(ValueAt(section.pieces[last].p, end), 32).contains(0))


def _all_cells(tabulation: Tabulation, grid: _Grid, origin: Fraction) -> Array:
    """Rows of the lower ends, the widths, and p, q - origin·w and w in the middles."""
    found: list[Array] = []
    for section in tabulation.sections:
        if isinstance(section, Band):
            found += _of_band(section, grid, origin)
        else:
            found += _of_equation(section, grid, origin)
    cells = np.hstack(found)
    return np.asarray(cells[:, cells[1] > _NARROWEST * min(grid.finest, cells[1].mean())])


def _of_band(band: Band, grid: _Grid, origin: Fraction) -> Iterator[Array]:
    shift, (start, stop) = fraction_to_ball(origin), float_ends(band.start, band.stop)
    for part in band.parts():
        lower, length = float(part.lower), float(part.upper - part.lower)
        if lower < start or float(part.upper) > stop:
            lower, length = max(lower, start), min(float(part.upper), stop) - max(lower, start)
        if not part.functions or length <= 0:
            continue
        width = grid.finest if part.lower in grid.wells else grid.width
        if part.w.upper > 0 and (count := round(length / width)) > 1:
            yield _sampled(part.functions, origin, lower, length, count)
        else:
            p, q, w = (f.lower + f.upper for f in (part.p, part.q, part.w))
            yield np.array([lower, length, *(float(f) / 2 for f in (p, q - shift * w, w))])[:, None]


def _of_equation(equation: Equation, grid: _Grid, origin: Fraction) -> Iterator[Array]:
    for piece in equation.pieces:
        lower, upper = float_ends(piece.chart.a, piece.chart.b)
        if (length := upper - lower) < math.inf:
            count = math.ceil(min(max(length / grid.finest, 1), grid.cells))
            cells = _sampled(piece.functions, origin, lower, length, count)
            yield cells[:, np.isfinite(cells).all(axis=0) & (cells[2] > 0)]


def _sampled(
    functions: tuple[Expr, ...], origin: Fraction, lower: float, length: float, count: int
) -> Array:
    p, q, w = functions[:3]
    h = np.full(count, length / count)
    starts, shifted = lower + h * np.arange(count), q - w * origin if origin else q
    return np.array([starts, h, *(float_values(f, starts + h / 2) for f in (p, shifted, w))])


def _halved(cells: Array) -> Array:
    halves = np.repeat(cells, 2, axis=1)
    halves[1] /= 2
    halves[0, 1::2] += halves[1, 1::2]
    return halves
