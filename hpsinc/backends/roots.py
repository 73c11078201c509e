"""Enclosures of real roots."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from typing import Any

from flint import arb, arb_poly, fmpq, fmpz_poly

from hpsinc.backends.balls import current_bits
from hpsinc.backends.precision import ball_precision, log2_size
from hpsinc.backends.protocol import Ball
from hpsinc.effort import spend

# FLINT finds the complex roots too, which past this degree can take many seconds in one call.
_LOW_DEGREE = 12
_SECONDS_PER_TERM = 2e-6
_WORK = "finding the roots of a polynomial"


def real_roots(polynomial: Any) -> list[Ball]:
    """A ball for each real root of a `flint.fmpq_poly`. Those of very close roots may overlap."""
    return _real_roots(tuple(map(int, polynomial.numer().coeffs())), round_bits())


def round_bits() -> int:
    """The current precision, raised so that few need be kept."""
    return 1 << (current_bits() - 1).bit_length()


def irreducible_factors(polynomial: Any) -> list[Any]:
    return [factor for factor, _ in polynomial.factor()[1]]


def root_between(
    function: Callable[[Ball], Iterable[Ball]],
    bracket: tuple[Ball, Ball],
    bits: int,
    guess: Ball | None = None,
) -> Ball:
    """The one change of sign in a bracket, to `bits`; or else the whole bracket.

    `function` gives its value and then its slope, which is not asked for where a sign will do.
    Newton's method is kept inside the bracket.
    """
    if (whole := bracket[0].union(bracket[1])).rel_accuracy_bits() >= bits:
        return whole
    lower, upper = (end.mid() for end in bracket)
    rising = 1 if next(iter(function(upper))) > 0 else -1
    x = guess if guess is not None and lower < guess < upper else ((lower + upper) / 2).mid()
    floor, previous = log2_size(upper - lower) - bits, upper - lower
    for _ in range(4 * bits + 2000):
        value, gradient = function(x)
        radius = arb((1, int(max(log2_size(x), floor)) - bits))
        step = (value / gradient).mid()
        if abs(step) < radius / 2:
            sides = (x - radius).max(bracket[0]), (x + radius).min(bracket[1])
            before, after = (rising * next(iter(function(side))) for side in sides)
            if before < 0 < after:
                return arb(x, radius)
        lower, upper = (lower, x) if rising * value > 0 else (x, upper)
        # Down the side of an exponential Newton's steps stay equal, and bisection is faster.
        newton = lower < x - step < upper and 2 * abs(step) < previous
        previous = abs(step) if newton else (upper - lower) / 2
        x = (x - step if newton else (lower + upper) / 2).mid()
    return whole


@lru_cache(maxsize=256)
def _real_roots(coefficients: tuple[int, ...], bits: int) -> list[Ball]:
    whole, found = fmpz_poly(list(coefficients)), []
    for factor in [whole] if whole.degree() <= _LOW_DEGREE else irreducible_factors(whole):
        if factor.degree() <= _LOW_DEGREE:
            with ball_precision(bits):
                roots: list[Any] = factor.complex_roots()  # pairs, with their multiplicities
            found += [root.real for root, _ in roots if root.imag.contains(0)]
        else:
            found += _sharp_roots(factor, bits)
    return found


def _sharp_roots(irreducible: Any, bits: int) -> list[Ball]:
    precision = 2 * (bits + irreducible.height_bits()) + 256
    seconds = _SECONDS_PER_TERM * irreducible.degree() * (0.2 + precision / 4000) ** 1.5

    def function(x: Ball) -> Iterator[Ball]:
        spend(seconds, _WORK)
        yield values(x)
        yield slopes(x)

    brackets = _brackets(tuple(map(int, irreducible.coeffs())))
    with ball_precision(precision + max((int(x.p).bit_length() for x, _ in brackets), default=0)):
        values, slopes = arb_poly(irreducible), arb_poly(irreducible.derivative())
        return [root_between(function, (arb(a), arb(b)), bits) for a, b in brackets]


@lru_cache(maxsize=64)
def _brackets(coefficients: tuple[int, ...]) -> list[tuple[Any, Any]]:
    """Binary fractions around each real root of a polynomial that has no rational one."""
    degree, lead = len(coefficients) - 1, coefficients[-1].bit_length()
    # Fujiwara's bound: no root exceeds twice the largest |c_k/c_n|^(1/(n - k)).
    sizes = ((c.bit_length() - lead + 1) // (degree - k) for k, c in enumerate(coefficients[:-1]))
    bound = 1 << max(0, 2 + max(sizes))
    return [
        (min(side * a, side * b), max(side * a, side * b))
        for side in (-bound, bound)
        for a, b in _in_unit_interval(fmpz_poly(list(coefficients))(fmpz_poly([0, side])))
    ]


def _in_unit_interval(polynomial: Any) -> Iterator[tuple[Any, Any]]:
    """Bisection by Descartes' rule of signs (Collins and Akritas, 1976)."""
    degree, shift = polynomial.degree(), fmpz_poly([1, 1])
    waiting = [(polynomial, fmpq(0), fmpq(1))]
    while waiting:
        part, start, width = waiting.pop()
        spend(_SECONDS_PER_TERM * degree * (1 + degree * part.height_bits() / 50_000), _WORK)
        # Its roots in (0, 1) are the positive ones of (1 + t)^n·part(1/(1 + t)).
        signs = [c > 0 for c in fmpz_poly(part.coeffs()[::-1])(shift).coeffs() if c]
        changes = sum(one != other for one, other in itertools.pairwise(signs))
        if changes == 1:
            yield start, start + width
        elif changes:
            left = fmpz_poly([c << (degree - k) for k, c in enumerate(part.coeffs())])
            waiting += [(left(shift), start + width / 2, width / 2), (left, start, width / 2)]
