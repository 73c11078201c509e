"""Eigenfunctions that are known, and what a draw asks about them."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import mpmath
from mpmath import mpf
from mpmath.calculus.quadrature import GaussLegendre

PANEL_PHASE = 12  # radians, or powers of e, of one function on a panel of Gauss's rule
_GAUSS_DEGREE = 5  # 48 nodes, which give a product of two such functions to 60 digits
_SUM_DIGITS = 80


class Wave(NamedTuple):
    """A normalised eigenfunction: `at(x, order)` is u, or u' on the right of x.

    The `marks` ascend, span all of it that matters, and leave it smooth between them.
    """

    at: Callable[[mpf, int], Any]
    marks: Sequence[mpf]

    def size(self, order: int) -> mpf:
        """About the largest |u| or |u'|. For u' it is at least |u| over the whole range."""
        shares = (mpf(n) / 7 for n in range(7))
        points = [a + (b - a) * t for t in shares for a, b in itertools.pairwise(self.marks)]
        with mpmath.workdps(_SUM_DIGITS):
            largest = max(abs(self.at(x, order)) for x in points)
        return max(largest, self.size(0) / (self.marks[-1] - self.marks[0])) if order else largest


@dataclass(frozen=True)
class Functions:
    """`element(j, k)` is ∫w·conj(u_j)·operator·u_k dx.

    `wave(k)` is None where the level is too near another for this side to know its function.
    """

    wave: Callable[[int], Wave | None]
    points: Sequence[str]
    operator: str
    element: Callable[[int, int], Any]


def integral(function: Callable[[mpf], Any], marks: Sequence[mpf]) -> Any:
    """Gauss and Legendre's rule between each two marks."""
    with mpmath.workdps(_SUM_DIGITS):
        return mpmath.fsum(
            weight * (b - a) / 2 * function((a + b + t * (b - a)) / 2)
            for a, b in itertools.pairwise(marks)
            for t, weight in _rule()
        )


def element(one: Wave, factor: Callable[[mpf], mpf], other: Wave) -> Any:
    """∫conj(u)·factor·v dx, for a factor that is smooth between the marks."""

    def integrand(x: mpf) -> Any:
        u = one.at(x, 0)
        return mpmath.conj(u) * factor(x) * (u if other is one else other.at(x, 0))

    return integral(integrand, sorted({*one.marks, *other.marks}))


@cache
def _rule() -> list[tuple[mpf, mpf]]:
    return GaussLegendre(mpmath.mp).calc_nodes(_GAUSS_DEGREE, mpmath.mp.prec)
