"""The three coefficients of one step, as polynomials in the fraction t of the step."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from flint import arb, arb_poly, arb_series

from hpsinc.backends.balls import BALLS
from hpsinc.backends.series import REAL_SERIES
from hpsinc.expressions.evaluation import constant_value
from hpsinc.shooting.solutions.interpolation import chebyshev
from hpsinc.shooting.solutions.legs import Leg, rounding_error

# With so many nodes an interpolant is good for about twice the reach of the solution's series.
_NODES_PER_BIT, _LEAST_NODES = 0.36, 8
_END_MARGIN = 16  # at an end, the errors of all the dropped terms add up
_NODE_STRIDE = 4  # counts are multiples of this, so that few sets of nodes need be made

# Takes an arithmetic, and x and dx/dt in it. The second coefficient that it gives is a multiple of
# q - λw, and the third is the same multiple of w.
Triple = Callable[[Any, Any, Any], list[Any]]
# Takes the sizes of the three, and gives the sizes against which their errors count.
Scales = Callable[[arb, arb, arb], tuple[arb, arb, arb]]


class ImpreciseError(Exception):
    """Cancellation in the coefficients has eaten the working precision."""


class UnresolvedError(Exception):
    """The step is too long for a polynomial to follow the samples."""


@dataclass(frozen=True)
class Aim:
    """A solution at `energy` should err by 2^-bits of its size. `gap` is that of the level.

    If samples are rounded to doubles, q is moved by `bias` times what their rounding may be.
    More can be neglected `in_tail`; most of all if it `is_algebraic`, which is to say that u is the
    principal solution toward an infinite end, in a logarithmic y.
    An interpolant of q or w may err by `slack` times more, on a step too short to matter.
    """

    energy: arb
    gap: arb
    bits: int
    bias: float = 0.0
    in_tail: bool = False
    is_algebraic: bool = False
    slack: float = 1.0

    @property
    def unit(self) -> arb:
        """The error of one step, over which the solution may shrink by some of its bits."""
        return arb((1, -int(1.08 * self.bits) - 4))

    @property
    def working_bits(self) -> int:
        """A long step sums terms that are larger than their sum."""
        return int(1.2 * self.bits) + 32

    def least_slope(self, length: arb) -> arb:
        """The |d log u/dt| against which a smaller one counts. In an algebraic tail, 1 in y."""
        return abs(length) if self.is_algebraic else arb(0)


class StepCoefficients:
    """A `triple` from y to y + length, as `series` of FLINT's current length and as `polynomials`.

    Interpolants err by the `unit` of `aim` times their `scales`, or `UnresolvedError` is raised.
    """

    def __init__(
        self, leg: Leg, aim: Aim, triple: Triple, scales: Scales, y: arb, length: arb
    ) -> None:
        self._leg, self._triple, self._length = leg, triple, length
        if leg.is_sampled:
            self.series = [arb_series(terms) for terms in self._interpolants(aim, scales, y)]
        else:
            self.series = triple(REAL_SERIES, *leg.series(y, length))
        self.polynomials = [polynomial(series) for series in self.series]

    def at(self, t: arb, y: arb) -> list[arb]:
        """The true values, to check a step by. An interpolant has been checked already."""
        if self._leg.is_sampled:
            return [f(t) for f in self.polynomials]
        x, jacobian = self._leg.chart.place(y)
        return self._triple(BALLS, x, jacobian * self._length)

    def _interpolants(self, aim: Aim, scales: Scales, y: arb) -> list[list[arb]]:
        leg, length = self._leg, self._length
        count = int(_NODES_PER_BIT * aim.bits) + _LEAST_NODES
        basis = chebyshev(count - count % -_NODE_STRIDE)
        # A kink could hide between the outer nodes and the ends, so these are sampled as well.
        ends = [arb(t) for t in (0, 1) if not leg.is_piece_end(y + length * t, length)]
        x, jacobian = leg.chart.place(np.array([*basis.nodes, *ends]) * length + y)
        triple = [np.broadcast_to(f, x.shape) for f in self._triple(BALLS, x, jacobian * length)]
        x, *samples = (values[: len(basis.nodes)] for values in (x, *triple))
        # The step may use only the start of this range, so the sizes are taken there.
        first, *others = scales(*(_largest(values[: len(x) // 3]) for values in samples))
        tolerances = [first * aim.unit, *(scale * aim.unit * aim.slack for scale in others)]
        noises = [arb(0)] * 3
        if leg.is_rounded:
            whole = x + constant_value(leg.origin)
            shift = samples[2] * aim.energy
            q, w = (rounding_error(values, whole) for values in (samples[1] + shift, samples[2]))
            noises = [arb(0), q + w * abs(aim.energy), w]
        fits = []
        for values, tolerance in zip(triple, map(arb.__add__, tolerances, noises), strict=True):
            if not all(value.rad() <= tolerance for value in values):
                raise ImpreciseError
            if (terms := basis.fit(values[: len(x)], tolerance)) is None or any(
                abs(arb_poly(terms)(t) - value) > _END_MARGIN * tolerance
                for t, value in zip(ends, values[len(x) :], strict=True)
            ):
                raise UnresolvedError
            fits.append(terms)
        fits[1][0] = (fits[1][0] + noises[1] * aim.bias * length.sgn()).mid()
        return fits


def polynomial(series: Any) -> arb_poly:
    return arb_poly(series.coeffs())


def _largest(values: Any) -> arb:
    size: arb = max(abs(value.mid()) for value in values)
    return size
