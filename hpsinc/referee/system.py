"""What a theorem is about, and the ways in which a proof fails."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from hpsinc.errors import ProofError
from hpsinc.expressions.tree import Expr

Matrix = Sequence[Sequence[Expr]]


class OutOfScopeError(ProofError):
    """The problem has a feature that the second prover does not cover. The claim may be true."""


class RefutedError(ProofError):
    """The claim is proved to be false."""


class InconclusiveError(ProofError):
    """An inequality could not be decided. More bits, or a shorter stretch, may decide it."""


@dataclass(frozen=True)
class Boundary:
    """One end of the interval. `place` is None if it is infinite.

    `ratios` has for each channel the h of Robin's condition h·u + p·u' = 0, or None for the
    Friedrichs condition, which at a regular end is Dirichlet's.
    """

    place: Expr | None
    ratios: Sequence[Expr | None]


@dataclass(frozen=True)
class ChannelSystem:
    """-(P u')' + Q u = λ W u, with P = diag(p) and W = diag(w) positive.

    Only the upper triangles of `q` and of the strengths are read, so they are symmetric by
    construction. Each of `deltas` is a place and the matrix that multiplies δ(x - place) in Q.
    """

    p: Sequence[Expr]
    q: Matrix
    w: Sequence[Expr]
    left: Boundary
    right: Boundary
    deltas: Sequence[tuple[Expr, Matrix]] = ()

    def end(self, side: int) -> Boundary:
        """The left end for -1, and the right one for 1."""
        return self.left if side < 0 else self.right


def doubled(real: ChannelSystem, q: Matrix, strengths: Sequence[Matrix]) -> ChannelSystem:
    """A Hermitian system as a real one that has each of its levels twice.

    `q` and `strengths` are the imaginary parts, of which only the entries above the diagonal are
    read. A + iB acts on (Re u, Im u) as [[A, -B], [B, A]].
    """
    n = len(real.p)

    def block(a: Matrix, b: Matrix) -> Matrix:
        def entry(i: int, j: int) -> Expr:
            if (i < n) == (j < n):
                return symmetric_entry(a, i % n, j % n)
            row, column = min(i, j), max(i, j) - n  # in the block -B, which is antisymmetric
            return symmetric_entry(b, row, column) * ((row > column) - (row < column))

        return [[entry(i, j) for j in range(2 * n)] for i in range(2 * n)]

    left, right = (Boundary(end.place, [*end.ratios] * 2) for end in (real.left, real.right))
    deltas = [(x, block(a, b)) for (x, a), b in zip(real.deltas, strengths, strict=True)]
    return ChannelSystem([*real.p] * 2, block(real.q, q), [*real.w] * 2, left, right, deltas)


@dataclass(frozen=True)
class Form:
    """The coefficients of the form at one energy: p and w by channel, and G = Q - λW."""

    p: tuple[Expr, ...]
    g: tuple[tuple[Expr, ...], ...]
    w: tuple[Expr, ...]

    @classmethod
    def of(cls, system: ChannelSystem, energy: Fraction) -> "Form":
        def entry(i: int, j: int) -> Expr:
            return (
                system.q[i][i] - system.w[i] * energy if i == j else symmetric_entry(system.q, i, j)
            )

        channels = range(len(system.p))
        g = tuple(tuple(entry(i, j) for j in channels) for i in channels)
        return cls(tuple(system.p), g, tuple(system.w))

    @property
    def trees(self) -> list[Expr]:
        return [*self.p, *self.w, *(entry for row in self.g for entry in row)]


def symmetric_entry(matrix: Matrix, i: int, j: int) -> Expr:
    """Of the symmetric matrix that has the same upper triangle."""
    return matrix[min(i, j)][max(i, j)]
