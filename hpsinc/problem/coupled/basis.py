"""A constant unitary change of the channels, in which the terms that grow fastest are diagonal.

Where one channel is 1e20 times stiffer than another, no double can hold both in one entry, and
toward an end no precision can. So Q is written as Σ C·f(x), and the matrices C are diagonalised in
turn, each within the eigenspaces that those before it have left. This is done to far more digits
than are asked, and what is zero to that precision is then taken for zero.
"""

import contextlib
import functools
import itertools
import math
from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import Any, TypeAlias

import mpmath
import numpy as np
from flint import acb, acb_mat, arb

from hpsinc.backends.precision import (
    ball_precision,
    ball_to_fraction,
    ball_to_mpf,
    mpmath_precision,
    to_ball,
)
from hpsinc.effort import spend
from hpsinc.expressions.asymptotics.limits import Asymptotics
from hpsinc.expressions.evaluation import accurate_constant
from hpsinc.expressions.imaginary import ComplexParts
from hpsinc.expressions.tree import ZERO, Expr, add, as_expr
from hpsinc.problem.coupled.pieces import distinct_parts, each_part, linear_terms
from hpsinc.problem.coupled.system import Entries, hermitian

Expansion: TypeAlias = dict[Expr, acb_mat]  # the matrix C of each shape

_GUARD_BITS = 64  # between what counts as zero, and the rounding of a constant that does not
_SECONDS_PER_CUBE = 1e-4  # nominal, of a Hermitian eigenproblem in mpmath


class Basis:
    """Starts as the channels themselves, of which only those with equal `kinds` may mix.

    Attributes
    ----------
    is_turned : bool
        Whether it differs from that start.
    """

    def __init__(self, kinds: Iterable[object], bits: int) -> None:
        own = list(kinds)
        self._spaces = [[i for i, k in enumerate(own) if k == kind] for kind in dict.fromkeys(own)]
        self._size, self._bits, self.is_turned = len(own), bits, False
        self._vectors = acb_mat(np.eye(len(own), dtype=int).tolist())

    def _precision(self) -> contextlib.AbstractContextManager[None]:
        """Eigenvalues that differ in the last of `bits` need as many again for their vectors."""
        return ball_precision(2 * (self._bits + _GUARD_BITS))

    def expansion(self, matrix: Entries) -> Expansion:
        found: Expansion = {}
        value = functools.cache(lambda c: accurate_constant(c, 2 * (self._bits + _GUARD_BITS)))
        terms = functools.cache(lambda part: list(linear_terms(part)))
        with self._precision():
            for i, j in itertools.product(range(self._size), repeat=2):
                for part, unit in zip(matrix[i][j], (acb(1), acb(0, 1)), strict=True):
                    for constant, shape in terms(part):
                        if shape not in found:
                            found[shape] = acb_mat(self._size, self._size)
                        found[shape][i, j] += unit * value(constant)
        return found

    def leading(self, entries: Entries, toward: Asymptotics, unit: Expr) -> Expansion:
        """A shape and its matrix for each order that is not small beside `unit`, the fastest first.

        The last is `unit` itself, whose matrix may be zero.
        """

        def limit(f: Expr, g: Expr) -> Expr | float | None:
            return found.limit if (found := toward.leading(f / g)) else None

        # Shapes that grow may cancel, as a tensor force's do at the origin, and leave a remainder.
        limits: Callable[[Expr], Any] = functools.cache(lambda part: limit(part, unit))
        if all(isinstance(limits(part), Expr) for part in distinct_parts(entries)):
            level = self.expansion(each_part(limits, entries))
            return {unit: next(iter(level.values()), acb_mat(self._size, self._size))}
        orders = [(unit, acb_mat(self._size, self._size))]
        with self._precision():
            for shape, matrix in self.expansion(entries).items():
                for place in reversed(range(len(orders))):
                    model, total = orders[place]
                    if (ratio := limit(shape, model)) is ZERO and model is not unit:
                        orders.insert(place + 1, (shape, matrix))
                    elif isinstance(ratio, Expr):
                        part = matrix * accurate_constant(ratio, 2 * (self._bits + _GUARD_BITS))
                        orders[place] = model, self._cleared(total + part, _norm(part))
                    elif ratio in (math.inf, -math.inf):
                        continue
                    break  # also for a shape that oscillates, which leads nothing
                else:
                    orders.insert(0, (shape, matrix))
        return dict(orders)

    def commuting(self, matrices: list[acb_mat]) -> list[acb_mat]:
        """Those that commute with a sum of all, with weights that are unlikely to be special."""
        with self._precision():
            scaled = [matrix / _norm(matrix) for matrix in matrices if _norm(matrix) > 0]
            blend = acb_mat(self._size, self._size)
            for n, matrix in enumerate(scaled):
                blend += matrix * arb(n + 2).log().sin()
            return [m for m in scaled if _norm(m * blend - blend * m) < arb((1, -self._bits))]

    def diagonalise(self, matrix: acb_mat) -> None:
        """As far as the matrices before it allow."""
        with self._precision():
            if len(self._spaces) == self._size or not (size := _norm(matrix)) > 0:
                return
            seen, turn, spaces = self.seen(matrix), acb_mat(self._size, self._size), []
            for space in self._spaces:
                block = [[seen[i, j] / size for j in space] for i in space]
                values, vectors = [row[n].real for n, row in enumerate(block)], np.eye(len(space))
                if any(not seen[i, j].is_zero() for i, j in itertools.combinations(space, 2)):
                    values, vectors = eigensystem(block, 2 * (self._bits + _GUARD_BITS))
                    self.is_turned = True
                for (a, i), (b, j) in itertools.product(enumerate(space), repeat=2):
                    turn[i, j] = acb(vectors[a, b])
                ascending = sorted(zip((value.mid() for value in values), space, strict=True))
                spaces.append([ascending[0][1]])
                for (before, _), (value, channel) in itertools.pairwise(ascending):
                    if value - before > arb((1, -self._bits)):
                        spaces.append([])
                    spaces[-1].append(channel)
            self._vectors, self._spaces = (self._vectors * turn).mid(), list(map(sorted, spaces))

    def seen(self, matrix: acb_mat) -> acb_mat:
        """A constant matrix in this basis."""
        with self._precision():
            turned = self._vectors.conjugate().transpose() * matrix * self._vectors
            return self._cleared(turned, _norm(matrix))

    def turned(self, matrix: Entries) -> Entries:
        """A matrix of expressions in this basis."""
        if not self.is_turned:
            return matrix
        terms = [(shape, self.seen(c)) for shape, c in self.expansion(matrix).items()]

        def part(i: int, j: int, name: str) -> Expr:
            return add(ZERO, *(self._rounded(getattr(c[i, j], name)) * f for f, c in terms))

        upper = itertools.combinations_with_replacement(range(self._size), 2)
        return hermitian(
            self._size, {at: ComplexParts(part(*at, "real"), part(*at, "imag")) for at in upper}
        )

    def is_rounding(self, constant: Expr, matrix: acb_mat) -> bool:
        """Whether it is no more than `turned` may leave of an entry of the matrix that is zero."""
        return bool(abs(accurate_constant(constant, 32)) < _norm(matrix) * arb((1, -self._bits)))

    @property
    def vectors(self) -> acb_mat:
        """The columns of U, where the old u is U times the new."""
        return self._vectors

    def _cleared(self, matrix: acb_mat, size: arb) -> acb_mat:
        least = size * arb((1, -self._bits))
        parts = (
            [x.mid() if abs(x) > least else 0 for x in (z.real, z.imag)] for z in matrix.entries()
        )
        return acb_mat(self._size, self._size, [acb(*pair) for pair in parts])

    def _rounded(self, value: arb) -> Expr:
        """A simple fraction stays one, as the -1/4 of a critical end must."""
        if value.is_zero():
            return ZERO
        exact = ball_to_fraction(value)
        simple = exact.limit_denominator(1 << self._bits // 4)
        if abs(simple - exact) <= abs(exact) * Fraction(1, 1 << self._bits):
            return as_expr(simple)
        with ball_precision(self._bits + _GUARD_BITS):
            return as_expr(ball_to_fraction(+value))


def eigensystem(rows: list[list[acb]], bits: int) -> tuple[list[arb], np.ndarray]:
    """Of the midpoints of a Hermitian matrix: ascending eigenvalues, and vectors as columns."""
    spend(_SECONDS_PER_CUBE * len(rows) ** 3, "rotating the channels")
    is_real = all(z.imag.is_zero() for row in rows for z in row)

    def number(z: acb) -> object:
        return ball_to_mpf(z.real) if is_real else mpmath.mpc(*map(ball_to_mpf, (z.real, z.imag)))

    with mpmath_precision(bits):
        values, vectors = mpmath.eigh(mpmath.matrix([list(map(number, row)) for row in rows]))
        ball = np.frompyfunc(lambda z: acb(to_ball(z.real), to_ball(z.imag)), 1, 1)
        return [to_ball(value) for value in values], ball(np.array(vectors.tolist(), dtype=object))


def _norm(matrix: acb_mat) -> arb:
    return max(abs(z).upper() for z in matrix.entries())
