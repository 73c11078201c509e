"""`CoupledSystem`: a statement of coupled channels, as real trees."""

from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from hpsinc.expressions.imaginary import ComplexParts
from hpsinc.expressions.tree import Expr
from hpsinc.problem.conditions import Condition

Entries: TypeAlias = tuple[tuple[ComplexParts, ...], ...]  # the rows of a Hermitian matrix


class MatrixDelta(NamedTuple):
    """strength·δ(x - place): there the vector p·u' rises by strength·u."""

    place: Expr
    strength: Entries


@dataclass(frozen=True)
class CoupledSystem:
    """-(p_i·u_i')' + Σ q_ij·u_j = λ·w_i·u_i, where p_i = p_ratios[i]·p and w_i = w_ratios[i]·w.

    Attributes
    ----------
    p, w : Expr
        Those of the first channel.
    p_ratios, w_ratios : tuple of Expr
        Positive constants.
    q : Entries
        Without its deltas. Each entry below the diagonal is made from the one above it.
    deltas : tuple of MatrixDelta
        In ascending order.
    left, right : tuple of Condition
        One for each channel. Robin's is ratio·u_i + p_i·u_i' = 0.
    """

    p: Expr
    w: Expr
    p_ratios: tuple[Expr, ...]
    w_ratios: tuple[Expr, ...]
    q: Entries
    deltas: tuple[MatrixDelta, ...]
    left: tuple[Condition, ...]
    right: tuple[Condition, ...]


def hermitian(size: int, upper: dict[tuple[int, int], ComplexParts]) -> Entries:
    """The whole matrix, from its entries on and above the diagonal."""

    def entry(i: int, j: int) -> ComplexParts:
        return upper[i, j] if i <= j else ComplexParts(upper[j, i].real, -upper[j, i].imag)

    return tuple(tuple(entry(i, j) for j in range(size)) for i in range(size))
