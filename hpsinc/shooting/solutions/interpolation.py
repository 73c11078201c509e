"""Polynomials on 0 ≤ t ≤ 1 through samples at Chebyshev points.

See Trefethen, *Approximation Theory and Approximation Practice* (SIAM, 2013), chapters 4 and 8:
the Chebyshev coefficients of an analytic function fall geometrically, so the last ones show the
error.
"""

from functools import lru_cache

import numpy as np
from flint import arb, arb_mat, fmpz_poly

from hpsinc.backends.balls import ball_array
from hpsinc.backends.precision import ball_precision
from hpsinc.backends.protocol import Array

_LAST_TERMS = 3  # that must be negligible; symmetry can hide every other one


class Chebyshev:
    """`nodes` are the points of the first kind, ascending. None of them is an end."""

    def __init__(self, count: int) -> None:
        with ball_precision(4 * count + 128):  # a step takes about one node for three bits
            cosines = [(arb(n) / (2 * count)).cos_pi().mid() for n in range(4 * count)]
            odd = range(2 * count - 1, 0, -2)
            self.nodes = ball_array(((1 + cosines[j]) / 2).mid() for j in odd)
            rows = [
                [cosines[k * j % (4 * count)] * (2 if k else 1) / count for j in odd]
                for k in range(count)
            ]
            self._analysis = arb_mat(rows).mid()
        shifted = [fmpz_poly.chebyshev_t(k)(fmpz_poly([-1, 2])) for k in range(count)]
        self._powers = arb_mat([[arb(term[n]) for term in shifted] for n in range(count)])

    def fit(self, values: Array, tolerance: arb) -> list[arb] | None:
        """The coefficients of 1, t, t², …; None if the samples do not resolve the function."""
        if all(value.overlaps(values[0]) for value in values):
            return [values[0].mid()]
        count = len(values)
        terms = (self._analysis * arb_mat(count, 1, [v.mid() for v in values])).mid().entries()
        needed = 1 + int(np.flatnonzero([True, *(abs(c) > tolerance for c in terms[1:])])[-1])
        # A few more are kept, since rounded samples make the tolerance far larger than the error.
        if (kept := needed + _LAST_TERMS) > count:
            return None
        chopped = arb_mat(count, 1, terms[:kept] + [arb(0)] * (count - kept))
        return list((self._powers * chopped).mid().entries()[:kept])


@lru_cache(maxsize=32)
def chebyshev(count: int) -> Chebyshev:
    return Chebyshev(count)
