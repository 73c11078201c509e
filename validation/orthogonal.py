"""Eigenfunctions that are orthogonal polynomials times an envelope, with integrals by moments."""

import itertools
from collections.abc import Callable, Sequence
from functools import cache
from random import Random

import mpmath
from mpmath import binomial, factorial, mpf

from families import HALF_LINE, Known, signed, size, value
from waves import Functions, Wave

Polynomial = Sequence[mpf]  # ascending powers
_MARKS = 12  # enough to find the function's size, which is all that they serve here


def _paired(one: Polynomial, other: Polynomial, moment: Callable[[int], mpf]) -> mpf:
    """The integral of a product, from that of each power."""
    moment = cache(moment)
    terms = itertools.product(enumerate(one), enumerate(other))
    return mpmath.fsum(a * b * moment(m + n) for (m, a), (n, b) in terms)


def _with_slope(polynomial: Polynomial, t: mpf) -> tuple[mpf, mpf]:
    return mpmath.polyval(polynomial[::-1], t, derivative=True)


def oscillator(rng: Random) -> Known:
    """Hermite's functions, of any width and about any centre."""
    width, p = size(rng, -6, 6), rng.choice(["1", size(rng, -6, 6)])
    centre = rng.choice(["0", f"{signed(rng, -1, 4)}*{width}"])
    t, power = f"((x - {centre})/{width})", rng.randrange(1, 7)
    length, origin = value(width), value(centre)

    def polynomial(k: int) -> Polynomial:
        norm = (-1) ** k / mpmath.sqrt(2**k * factorial(k) * mpmath.sqrt(mpmath.pi))
        terms = [mpf(0)] * (k + 1)
        for m, n in enumerate(range(k, -1, -2)):
            terms[n] = norm * (-1) ** m * 2**n * factorial(k) / factorial(m) / factorial(n)
        return terms

    def wave(k: int) -> Wave:
        terms, reach = polynomial(k), length * (mpmath.sqrt(2 * k + 1) + 1)

        def at(x: mpf, order: int) -> mpf:
            h, slope = _with_slope(terms, s := (x - origin) / length)
            return (h, slope - s * h)[order] * mpmath.exp(-s * s / 2) / length ** (order + 0.5)

        return Wave(at, mpmath.linspace(origin - reach, origin + reach, _MARKS))

    def moment(n: int) -> mpf:
        return mpf(0) if (n + power) % 2 else mpmath.gamma(mpf(n + power + 1) / 2)

    points = [centre, *(f"{centre} + {signed(rng, -2, 1.2)}*{width}" for _ in range(3))]
    return Known(
        f"{p}*{t}**2/{width}**2",
        lambda k: value(p) * (2 * k + 1) / length**2,
        p=p,
        functions=Functions(
            wave,
            points,
            f"{t}**{power}",
            lambda j, k: _paired(polynomial(j), polynomial(k), moment),
        ),
    )


def hydrogen(rng: Random) -> Known:
    """With x^s at the origin, for any s ≥ 1; Laguerre's polynomials in t = x/radius."""
    radius, exponent = size(rng, -6, 6), rng.choice(["1", "2", f"(1 + {size(rng, -2, 1.3)})"])
    power, damping = rng.choice([-2, -1, 1, 2]), rng.choice(["0", size(rng, -3, 1)])
    length, s = value(radius), value(exponent)

    def moment(rate: mpf, shift: int) -> Callable[[int], mpf]:
        return lambda n: mpmath.gamma(2 * s + n + shift + 1) / rate ** (2 * s + n + shift + 1)

    @cache
    def polynomial(k: int) -> Polynomial:
        rate = 2 / (k + s)
        terms = [binomial(k + 2 * s - 1, k - n) * (-rate) ** n / factorial(n) for n in range(k + 1)]
        norm = mpmath.sqrt(_paired(terms, terms, moment(rate, 0)))
        return [c / norm for c in terms]

    def wave(k: int) -> Wave:
        def at(x: mpf, order: int) -> mpf:
            h, slope = _with_slope(polynomial(k), t := x / length)
            inner = s * h + t * (slope - h / (k + s)) if order else h
            return inner * t ** (s - order) * mpmath.exp(-t / (k + s)) / length ** (order + 0.5)

        roots = mpmath.linspace(0, 2 * (k + s), _MARKS)
        return Wave(at, [length * root**2 for root in roots])

    def element(j: int, k: int) -> mpf:
        rate = 1 / (j + s) + 1 / (k + s) + value(damping)
        return _paired(polynomial(j), polynomial(k), moment(rate, power))

    points = [f"{size(rng, *decades)}*{radius}" for decades in ((-9, 0), (-1, 1), (0, 3))]
    operator = f"(x/{radius})**({power})*exp(-{damping}*x/{radius})"
    return Known(
        f"{exponent}*({exponent} - 1)/x**2 - 2/({radius}*x)",
        lambda k: -1 / (length * (k + s)) ** 2,
        interval=HALF_LINE,
        functions=Functions(wave, points, operator, element),
    )


def jacobi_polynomials(rng: Random) -> Known:
    """On (0, length), with the weight t^a·(1 - t)^b for t = x/length."""
    length = size(rng, -6, 6)
    one = rng.choice(["0", "1", "0.5", size(rng, -2, 1.3)])
    other = rng.choice([one, "0", size(rng, -2, 1.3)])
    t, power = f"(x/{length})", rng.choice(["1", "2", "0.5", size(rng, -1, 1)])
    a, b, span = value(one), value(other), value(length)

    @cache
    def polynomial(k: int) -> Polynomial:
        terms = [mpf(1)]
        for n in range(k):
            terms.append(terms[-1] * (n - k) * (n + k + a + b + 1) / ((n + 1) * (n + a + 1)))
        norm = mpmath.sqrt(_paired(terms, terms, lambda n: mpmath.beta(a + n + 1, b + 1)))
        return [c / norm for c in terms]

    def wave(k: int) -> Wave:
        def at(x: mpf, order: int) -> mpf:
            return _with_slope(polynomial(k), x / span)[order] / span ** (order + 0.5)

        return Wave(at, mpmath.linspace(0, span, _MARKS))

    def element(j: int, k: int) -> mpf:
        first = a + value(power) + 1
        return _paired(polynomial(j), polynomial(k), lambda n: mpmath.beta(first + n, b + 1))

    shares = [rng.choice(["0", "1"]), size(rng, -9, -0.1), f"0.{rng.randrange(1, 100)}"]
    return Known(
        "0",
        lambda k: k * (k + a + b + 1) / span**2,
        p=f"{t}**({one} + 1)*(1 - {t})**({other} + 1)",
        w=f"{t}**{one}*(1 - {t})**{other}",
        interval=("0", length),
        functions=Functions(wave, [f"{s}*{length}" for s in shares], f"{t}**{power}", element),
    )
