"""A solution of u' = f/p, f' = g·u as a Taylor series in balls, with no bound on the rest."""

import numpy as np
from flint import arb, arb_poly

from hpsinc.backends.protocol import Ball

_BLOCK = 24  # terms; for more, a product in FLINT is faster than a loop in Python


def taylor_terms(
    u_start: Ball, f_start: Ball, r: list[Ball], g: list[Ball], count: int
) -> tuple[list[Ball], list[Ball]]:
    """The first terms of the series that solve u' = r·f and f' = g·u."""
    r_terms, g_terms = Convolution(r), Convolution(g)
    u, f = [u_start], [f_start]
    for n in range(1, count):
        u_next = r_terms.last(f) / n
        f.append(g_terms.last(u) / n)
        u.append(u_next)
    return u, f


class Convolution:
    """The product of a known series with one that grows by a term at each call of `last`."""

    def __init__(self, known: list[Ball]) -> None:
        self._short = len(known) <= _BLOCK
        self._nonzero = [(-1 - j, c) for j, c in enumerate(known[:_BLOCK]) if not c.is_zero()]
        self._reversed = np.array(known[_BLOCK - 1 :: -1], dtype=object)
        self._known, self._older = arb_poly(known), arb_poly([])

    def last(self, growing: list[Ball]) -> Ball:
        """The coefficient of the product at the degree of the newest term."""
        count = len(growing)
        if self._short:
            total = _ZERO
            for back, coefficient in self._nonzero:
                if count + back >= 0:
                    total += coefficient * growing[back]
            return total
        # Whole blocks of older terms go through one polynomial product.
        recent = (count - 1) % _BLOCK + 1
        if recent == 1 and count > 1:
            self._older = self._known.truncate(count + _BLOCK) * arb_poly(growing[:-1])
        newest = np.fromiter(growing[-recent:], object)
        recents: Ball = self._reversed[-recent:] @ newest
        return self._older[count - 1] + recents


_ZERO = arb(0)
