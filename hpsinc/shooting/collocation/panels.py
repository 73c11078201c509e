"""The cell as short panels, on each of which the coefficients are polynomials through samples.

Only samples are needed, so panels serve callables, and any regular end. They bound nothing.
"""

import itertools
import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from flint import acb, arb, arb_poly, fmpq

from hpsinc.backends.balls import BALLS, ball_array, sample_accurately
from hpsinc.backends.float64 import EPSILON
from hpsinc.backends.precision import ball_precision, fraction_to_ball, log2_size
from hpsinc.backends.protocol import Array, Ball
from hpsinc.effort import spend
from hpsinc.errors import ConvergenceError
from hpsinc.expressions.evaluation import constant_value, describe_constant, evaluate, float_ends
from hpsinc.expressions.tree import Expr, is_opaque
from hpsinc.problem.cell import ends_of, feature_walls, shares
from hpsinc.problem.equation import Equation
from hpsinc.problem.pieces import Piece
from hpsinc.shooting.counting.sampling import refuse_blurred
from hpsinc.shooting.solutions.recurrence import taylor_terms
from hpsinc.shooting.taylor.coefficients import Expansion
from hpsinc.shooting.taylor.recurrence import Factor
from hpsinc.shooting.taylor.steps import Frame, Step, Window, taylor_step

# Two layouts divide at different places, so that they do not step over the same kink.
SPLITS = (Fraction(7, 16), Fraction(1, 2))
# Then a panel passes only if the nearest singularity is over three half-widths from its middle,
# and the Taylor series of solutions gain 1.6 bits a term.
_NODES_PER_BIT, _LEAST_NODES, _TERMS_PER_BIT = 0.35, 8, 0.65
_MOST_GROWTH = 1.5  # over half a panel; twice this is below π, the least distance between zeros
_TAIL = 3  # terms, since symmetry can hide every other one
_NEGLIGIBLE_BITS = 10  # below the tolerance, against the whole cell: such panels may be many
_CALLABLE_DIVISIONS = 3  # before a callable is first sampled
_DEPTH_PER_BIT = 12  # enough for a singularity like x^-0.9
_SPARE_BITS = 2000
_WORK = "following the coefficients round the cell"


def noise_of(equation: Equation, doubles: bool) -> float:
    """The relative size of the terms that rounded samples leave in a series."""
    if not (doubles and equation.is_opaque):
        return 0.0
    a, b = float_ends(equation.pieces[0].chart.a, equation.pieces[-1].chart.b)
    return 32 * EPSILON * max(1, max(-a, b) / (b - a))  # x is rounded too


@dataclass(frozen=True)
class Panel:
    """From one share of a piece to another, as -1 ≤ t ≤ 1.

    The polynomials are dx/dt times 1/p, q, w and w·probe. `sizes` are about their largest values.
    `jump` is the strength of a delta at its start.
    """

    piece: Piece
    start: Fraction
    stop: Fraction
    polynomials: list[Any]
    sizes: list[Ball]
    jump: Expr | None = None

    def step(self, window: Window, bits: int, bias: float) -> Step:
        """The transfer matrix for some energies, with q raised by `bias` of its terms' size."""
        r, q, w, _ = self.sizes
        with ball_precision(64):
            g = (q + w * arb((1, window.size))).max(arb((1, -bits)) / r)
            flux = round(log2_size(g / r) / 2)
        units = flux, -flux, window.size - flux
        with ball_precision(2 * bits):
            slowness, potential, weight, _ = self.polynomials
            potential = potential + (q + w * abs(fraction_to_ball(window.centre))) * bias
            factors = [
                Factor([_whole(c * arb((1, unit + bits))) for c in f.coeffs()] or [0], bits)
                for f, unit in zip((slowness, potential, weight), units, strict=True)
            ]
            parts = (Expansion(Factor([1]), f, arb(1), arb(0)) for f in (factors[:1], factors[1:]))
            frame = Frame(fmpq(-1), fmpq(1), flux, arb(2 * _MOST_GROWTH))
            return taylor_step(frame, next(parts), next(parts), window, bits)

    def solutions(self, energy: Ball, bits: int) -> list[tuple[Any, Any]]:
        """u and p·u' as polynomials, for the two solutions that are (1, 0) and (0, 1) at t = 0."""
        r, q, w, _ = self.polynomials
        count = int(_TERMS_PER_BIT * bits) + 2 * _LEAST_NODES
        spend(5e-5 * count * (1 + bits / 500) ** 2, _WORK)
        r, g = r.coeffs(), (q - w * energy).coeffs() or [arb(0)]
        series = (taylor_terms(arb(u), arb(1 - u), r, g, count) for u in (1, 0))
        return [(_midpoints(u), _midpoints(f)) for u, f in series]


class Panelling:
    """To 2^-bits, for energies between the two given. The samples may be rounded to `noise`."""

    def __init__(self, bits: int, energies: list[Ball], split: Fraction, noise: float) -> None:
        self._bits, self._energies, self._split = bits, energies, split
        self._count = int(_NODES_PER_BIT * bits) + _LEAST_NODES
        self._tolerance = arb((1, -bits)).max(arb(noise))

    def panels(self, equation: Equation) -> list[Panel]:
        walls = feature_walls(equation, self._bits * math.log(2))
        with ball_precision(self._bits + 2 * self._count + 32):
            first = [
                self._fitted(piece, start, stop)
                for piece, inside in zip(equation.pieces, walls, strict=True)
                for start, stop in itertools.pairwise(self._first_walls(piece, inside))
            ]
            r, _, w, probed = np.array([fit.sizes for fit in first]).sum(axis=0)
            floors = np.array([r, 1 / r, w, probed]) * arb((1, -_NEGLIGIBLE_BITS))
            done, waiting = [], first[::-1]
            while waiting:
                fit = waiting.pop()
                if panel := self._accepted(fit, floors):
                    done.append(panel)
                else:
                    waiting += self._parts(fit)[::-1]
        jumps = {equation.pieces[i]: strength for i, strength in equation.jumps.items()}
        return [p if p.start else replace(p, jump=jumps.get(p.piece)) for p in done]

    def _first_walls(self, piece: Piece, inside: Array) -> list[Fraction]:
        walls = [Fraction(share) for share in shares(inside).tolist()]
        for _ in range(_CALLABLE_DIVISIONS * is_opaque(piece.q, piece.w)):
            walls = sorted(walls + [self._middle(*pair) for pair in itertools.pairwise(walls)])
        return walls

    def _middle(self, start: Fraction, stop: Fraction) -> Fraction:
        return start + (stop - start) * self._split

    def _parts(self, fit: "_Fit") -> list["_Fit"]:
        if (fit.stop - fit.start) * 2 ** (_DEPTH_PER_BIT * self._bits) < 1:
            raise _too_singular(fit.piece, fit.start)
        middle = self._middle(fit.start, fit.stop)
        return [
            self._fitted(fit.piece, *ends) for ends in ((fit.start, middle), (middle, fit.stop))
        ]

    def _accepted(self, fit: "_Fit", floors: Array) -> Panel | None:
        _, q, w, _ = fit.samples
        g = max(abs(q - w * energy).max().mid() for energy in self._energies)
        if not fit.sizes[0] * g < _MOST_GROWTH**2:
            return None
        allowed = [
            (size + floor) * self._tolerance for size, floor in zip(fit.sizes, floors, strict=True)
        ]
        allowed[1] += g * self._tolerance
        series = []
        for values, limit in zip(fit.samples, allowed, strict=True):
            terms = self._chebyshev(values)
            kept = 1 + max((n for n, c in enumerate(terms) if abs(c) > limit), default=0)
            if kept > len(terms) - _TAIL:
                return None
            # A few more, since rounded samples make the limit far larger than the true terms.
            series.append(terms[: kept + _TAIL] if kept > 1 else terms[:1])
        return Panel(fit.piece, fit.start, fit.stop, list(map(_in_powers, series)), fit.sizes)

    def _fitted(self, piece: Piece, start: Fraction, stop: Fraction) -> "_Fit":
        def sample(t: Array) -> list[Any]:
            a, b = map(constant_value, ends_of(piece))
            half = (b - a) * fraction_to_ball((stop - start) / 2)
            x = (t + 1) * half + (a + (b - a) * fraction_to_ball(start))
            p, q, w, probe = evaluate(piece.functions, BALLS, x)
            return [half / p, half * q, half * w, half * w * probe]

        spend(4e-5 * self._count * (1 + self._bits / 500) ** 2, _WORK)
        most = _SPARE_BITS + 4 * (stop - start).denominator.bit_length()
        tiny = 1e-300  # for a sample that happens to be zero
        samples, failed = sample_accurately(
            sample, self._nodes, self._bits + 8, [0, tiny] * 2, most
        )
        if not all(value.is_finite() for values in samples for value in values):
            raise _too_singular(piece, start)
        if failed.any():
            refuse_blurred(piece, samples, self._bits)
        samples = [ball_array(value.mid() for value in values) for values in samples]
        return _Fit(piece, start, stop, samples, [abs(values).max() for values in samples])

    @cached_property
    def _nodes(self) -> Array:
        """Chebyshev's, of the first kind, which avoid the ends."""
        n = self._count
        return ball_array((arb(2 * j + 1) / (2 * n)).cos_pi().mid() for j in range(n))

    @cached_property
    def _twiddles(self) -> list[Any]:
        n = self._count
        return [(acb(-k) / (2 * n)).exp_pi_i() / (n if k else 2 * n) for k in range(n)]

    def _chebyshev(self, values: Array) -> list[Ball]:
        if (values == values[0]).all():
            return [values[0], *[arb(0)] * (len(values) - 1)]
        transform = acb.dft([*values, *values[::-1]])
        return [(z * turn).real.mid() for z, turn in zip(transform, self._twiddles, strict=False)]


@dataclass(frozen=True)
class _Fit:
    piece: Piece
    start: Fraction
    stop: Fraction
    samples: list[Array]
    sizes: list[Ball]


def _too_singular(piece: Piece, share: Fraction) -> ConvergenceError:
    a, b = ends_of(piece)
    place = describe_constant(a + (b - a) * Fraction(float(share)))
    return ConvergenceError(
        f"a coefficient or the operator is too singular near x = {place} to be integrated"
    )


def _in_powers(terms: list[Ball]) -> Any:
    """Clenshaw's recurrence, on polynomials."""
    t, last, before = arb_poly([0, 1]), arb_poly([]), arb_poly([])
    for term in terms[:0:-1]:
        last, before = t * last * 2 - before + term, last
    return _midpoints((t * last - before + terms[0]).coeffs())


def _midpoints(terms: list[Ball]) -> Any:
    return arb_poly([term.mid() for term in terms])


def _whole(value: Ball) -> int:
    return int(value.mid().floor().unique_fmpz())
