"""`CoupledPiece`: a stretch on which -(p·u')' + Q·u = λ·w·diag(masses)·u is analytic."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import NamedTuple

from flint import acb_mat

from hpsinc.expressions.evaluation import accurate_constant, compared
from hpsinc.expressions.functions import UNARY, VARIADIC
from hpsinc.expressions.imaginary import ComplexParts
from hpsinc.expressions.tree import (
    ONE,
    ZERO,
    Expr,
    Polynomial,
    Sum,
    X,
    add,
    as_expr,
    as_fraction,
    factors_of,
    multiply,
)
from hpsinc.problem.chart import Chart
from hpsinc.problem.conditions import Condition
from hpsinc.problem.coupled.system import Entries, MatrixDelta
from hpsinc.problem.pieces import Piece


class SignedPermutation(NamedTuple):
    """S, by (S·u)[i] = signs[i]·u[images[i]]. It is its own inverse."""

    images: tuple[int, ...]
    signs: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Channels:
    """What all the pieces of one system share.

    Attributes
    ----------
    whole : Chart
        Of the interval.
    masses : tuple of Expr
    conditions : pair
        For the left and the right end, that of each channel.
    deltas : tuple of MatrixDelta
    bits : int
        To which a rotation of the channels is exact.
    noise : float
        The relative error of a sampled entry: that of doubles, or else 0.
    mirror : SignedPermutation or None
        S, if Q(-x) = S·Q(x)·S about the equation's centre.
    rotation : acb_mat or None
        The unitary U, if these channels are not the user's. Theirs are U·u/√p_ratios.
    """

    whole: Chart
    masses: tuple[Expr, ...]
    conditions: tuple[tuple[Condition, ...], tuple[Condition, ...]]
    deltas: tuple[MatrixDelta, ...]
    bits: int
    noise: float = 0.0
    mirror: SignedPermutation | None = None
    rotation: acb_mat | None = None

    def __len__(self) -> int:
        return len(self.masses)


@dataclass(frozen=True, kw_only=True)
class CoupledPiece(Piece):
    """Q is the `matrix`. The scalar q is a lower bound: Q - λ·w·masses ≥ 0 wherever q - λ·w is."""

    matrix: Entries
    channels: Channels

    @classmethod
    def of(cls, plain: Piece, matrix: Entries, channels: Channels) -> "CoupledPiece":
        """With the chart, p and w of another piece."""
        q, parts = lower_bound(matrix, channels.masses), distinct_parts(matrix)
        return cls(
            plain.chart,
            plain.p,
            q,
            plain.w,
            has_weight=plain.has_weight,
            entries=parts,
            matrix=matrix,
            channels=channels,
        )

    @cached_property
    def terms(self) -> tuple[Expr, ...]:
        """Each shape once, with its largest coefficient."""
        found = defaultdict(list)
        for entry in self.entries:
            for coefficient, shape in linear_terms(entry):
                found[shape].append(coefficient)
        return tuple(
            shape * max(own, key=lambda c: abs(accurate_constant(c, 16)).mid())
            for shape, own in found.items()
        )

    def shifted(self, origin: Expr) -> "CoupledPiece":
        matrix = plus_diagonal(self.matrix, [-origin * m * self.w for m in self.channels.masses])
        return replace(
            self, q=self.q - origin * self.w, matrix=matrix, entries=distinct_parts(matrix)
        )

    def scalar(self, q: Expr) -> Piece:
        return Piece(self.chart, self.p, q, self.w)

    def conditions(self, side: int) -> tuple[Condition, ...] | None:
        """Those of the channels at one end of the piece; None at a joint."""
        own, outer = ((c.a, c.b)[side > 0] for c in (self.chart, self.channels.whole))
        return self.channels.conditions[side > 0] if own is outer else None

    def end_energy(self, side: int) -> Entries:
        """The form in u that Robin conditions, or half of a delta, add to the energy at an end."""
        zero = each_part(lambda _: ZERO, self.matrix)
        if conditions := self.conditions(side):
            return plus_diagonal(zero, [condition.ratio * side for condition in conditions])
        joint = (self.chart.a, self.chart.b)[side > 0]
        own = (d.strength for d in self.channels.deltas if joint and not compared(d.place, joint))
        return each_part(lambda part: part / 2, next(own, zero))


def each_part(change: Callable[[Expr], Expr], matrix: Entries) -> Entries:
    return tuple(tuple(ComplexParts(*map(change, entry)) for entry in row) for row in matrix)


def distinct_parts(matrix: Entries) -> tuple[Expr, ...]:
    """Those on and above the diagonal."""
    upper = (entry for i, row in enumerate(matrix) for entry in row[i:])
    return tuple(dict.fromkeys(part for entry in upper for part in entry))


def plus_diagonal(matrix: Entries, diagonal: list[Expr]) -> Entries:
    return tuple(
        (*row[:i], ComplexParts(row[i].real + term, ZERO), *row[i + 1 :])
        for i, (row, term) in enumerate(zip(matrix, diagonal, strict=True))
    )


def rescaled(matrix: Entries, sizes: Iterable[Expr]) -> Entries:
    """With each entry divided by the geometric mean of the sizes of its row and column."""
    each = list(sizes)

    def entry(parts: ComplexParts, one: Expr, other: Expr) -> ComplexParts:
        mean = one if one is other else UNARY["sqrt"](one * other)
        return parts if mean is ONE else ComplexParts(*(part / mean for part in parts))

    return tuple(
        tuple(entry(parts, one, other) for parts, other in zip(row, each, strict=True))
        for row, one in zip(matrix, each, strict=True)
    )


def lower_bound(matrix: Entries, masses: Iterable[Expr]) -> Expr:
    """On the eigenvalues of the matrix against the masses, by Gershgorin's discs."""
    rows = []
    for i, (row, mass) in enumerate(zip(matrix, masses, strict=True)):
        radius = (UNARY["abs"](part) for entry in row[:i] + row[i + 1 :] for part in entry)
        rows.append((row[i].real - add(ZERO, *radius)) / mass)
    return VARIADIC["min"](list(dict.fromkeys(rows)))


def linear_terms(expr: Expr) -> Iterator[tuple[Expr, Expr]]:
    """Pairs of a constant and a shape, whose products sum to the expression."""
    factors = factors_of(expr)
    constant = multiply(*(f for f in factors if f.is_constant))
    varied = [f for f in factors if not f.is_constant]
    sums = [f for f in varied if isinstance(f, Sum | Polynomial) and len(_summands(f)) > 1]
    if len(sums) == 1:
        rest = reduce(multiply, (f for f in varied if f is not sums[0]), constant)
        for term in _summands(sums[0]):
            yield from linear_terms(term * rest)
    elif varied and isinstance(first := varied[0], Polynomial):
        leading = as_fraction(first.coefficients[first.coefficients.degree()])
        yield constant * leading, multiply(first / leading, *varied[1:])
    elif expr is not ZERO:
        yield constant, multiply(*varied)


def _summands(expr: Sum | Polynomial) -> tuple[Expr, ...]:
    if isinstance(expr, Sum):
        return expr.terms
    return tuple(
        as_expr(as_fraction(c)) * X**n for n, c in enumerate(expr.coefficients.coeffs()) if c
    )
