"""Random problems whose levels are known, with parameters over many orders of magnitude.

Text here is at once an expression of hpsinc and of Python, and its decimals are exact.
"""

import itertools
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from functools import lru_cache
from random import Random
from typing import Any

import mpmath
from mpmath import mpf

from roots import Layer, Medium, bessel_level
from waves import Functions

Condition = str | tuple[str, str]
HALF_LINE = ("0", "inf")
_NUMBER = re.compile(r"(?<![\w.])\d+\.?\d*(?:e[-+]?\d+)?", re.IGNORECASE)


@dataclass(frozen=True)
class Known:
    """A problem and its levels. With a `count`, only that many lie below the `threshold`.

    `arguments` are those of `Problem` that are not text. A function that hpsinc may only be able to
    sample gives floats, and is not asked for more than `most_digits`.
    """

    q: str
    level: Callable[[int], mpf]
    p: str = "1"
    w: str = "1"
    interval: tuple[str, str] = ("-inf", "inf")
    left: Condition = "auto"
    right: Condition = "auto"
    joints: tuple[str, ...] = ()
    count: int | None = None
    threshold: mpf | None = None
    arguments: dict[str, Any] = field(default_factory=dict)
    functions: Functions | None = None
    most_digits: int | None = None


class OfMpf:
    """Text from this module as a function of an mpf, at mpmath's current precision.

    It takes nothing but a number, so it is sampled and never traced.
    """

    def __init__(self, text: str) -> None:
        self.text = text
        self._code = compile(_NUMBER.sub(r"number('\g<0>')", text), "<coefficient>", "eval")

    def __call__(self, x: mpf | None) -> mpf:
        return +eval(self._code, _MPMATH, {"x": x if x is None else mpmath.mpmathify(x)})

    def __repr__(self) -> str:
        return f"OfMpf({self.text!r})"


@lru_cache(maxsize=4096)
def _number(text: str, bits: int) -> mpf:
    """Reading its decimals anew would be most of a call's time."""
    return mpf(text)


_MPMATH = {name: getattr(mpmath, name) for name in dir(mpmath) if not name.startswith("_")}
_MPMATH["number"] = lambda text: _number(text, mpmath.mp.prec)


def value(text: str) -> mpf:
    return OfMpf(text)(None)


def size(rng: Random, lowest: float, highest: float) -> str:
    """Between two powers of ten, evenly in the exponent. One digit gives the round cases."""
    return f"{10 ** rng.uniform(lowest, highest):.{rng.choice([1, 2, 3])}g}"


def signed(rng: Random, lowest: float, highest: float) -> str:
    return f"({rng.choice(['', '-'])}{size(rng, lowest, highest)})"


def regular_end(rng: Random, unit: str) -> tuple[Condition, mpf | None]:
    """A condition, and its ratio in a unit of p over length."""
    ratio = signed(rng, *rng.choice([(-1, 1.5), (-8, 8)]))
    robin = (f"{ratio}*{unit}", "1"), value(ratio)
    neumann = "neumann", mpf(0)
    return rng.choice([("auto", None), ("dirichlet", None), neumann, neumann, robin, robin])


def _drifting(rng: Random, rate: str, length: str, growth: str, **problem: object) -> Known:
    """-(e^(2ct)·u')' = λ·e^(2ct)·u over a length of t, in which p grows by `growth`."""
    (left, start), (right, stop) = (regular_end(rng, f"{p}/{length}") for p in ("1", growth))
    c, span = value(rate), value(length)
    # v = e^(ct)·u solves -v'' + c²v = λv.
    ratios = (None if ratio is None else ratio / span - c for ratio in (start, stop))
    medium = Medium([Layer(span, mpf(1), c * c, mpf(1))], *ratios)
    return Known("0", medium.level, left=left, right=right, **problem)


def _rate(rng: Random, length: float) -> str:
    """p changes by up to e^600 over the length."""
    return signed(rng, -2 - math.log10(length), math.log10(300 / length))


def box(rng: Random) -> Known:
    length = size(rng, -3, 3)
    return _drifting(rng, "0", length, "1", interval=("0", length))


def drift(rng: Random) -> Known:
    length = size(rng, -3, 3)
    c = _rate(rng, float(length))
    p = f"exp(2*{c}*x)"
    return _drifting(rng, c, length, f"exp(2*{c}*{length})", p=p, w=p, interval=("0", length))


def euler(rng: Random) -> Known:
    end = str(1 + Decimal(size(rng, -1, 12)))
    c = _rate(rng, math.log(float(end)))
    p, w = f"x**(2*{c} + 1)", f"x**(2*{c} - 1)"
    growth = f"exp(2*{c}*log({end}))"
    return _drifting(rng, c, f"log({end})", growth, p=p, w=w, interval=("1", end))


def bessel(rng: Random) -> Known:
    """u = x^((1 - a)/2)·J(√λ·x^g/g), of order m/g."""
    a = rng.choice(["0", "1", "1", "2", signed(rng, -2, 1.3)])
    g, length = rng.choice(["1", "1", size(rng, -1, 1)]), size(rng, -3, 3)
    m = rng.choice([None, "0", size(rng, -4, 0), size(rng, -1, 2)])
    q = "0" if m is None else f"({m}**2 - (1 - {a})**2/4)*x**({a} - 2)"
    shift, power = (1 - value(a)) / 2, value(g)
    order, left = (abs(shift) if m is None else value(m)) / power, "auto"
    if m is None and shift > 0 and order < 0.999:  # the end is regular, if only weakly
        order, left = rng.choice([(order, "auto"), (order, "dirichlet"), (-order, "neumann")])
    right, ratio = regular_end(rng, f"{length}**({a} - 1)")
    ratio = None if ratio is None else (ratio + shift) / power + order
    return Known(
        q,
        lambda k: bessel_level(order, k, ratio) * (power / value(length) ** power) ** 2,
        p=f"x**{a}",
        w=f"x**({a} + 2*{g} - 2)",
        interval=("0", length),
        left=left,
        right=right,
    )


def airy(rng: Random) -> Known:
    force, left = size(rng, -6, 6), rng.choice(["dirichlet", "neumann", None])

    def level(k: int) -> mpf:
        number, even = (k, left == "neumann") if left else (k // 2, k % 2 == 0)
        return -mpmath.airyaizero(number + 1, int(even)) * mpmath.cbrt(value(force)) ** 2

    if left:
        return Known(f"{force}*x", level, interval=HALF_LINE, left=left)
    return Known(f"{force}*abs(x)", level, joints=("0",))


def _weight_exponent(rng: Random) -> tuple[str, str, mpf]:
    """An exponent a > -1, a condition, and the exponent ±a of the polynomials that it selects."""
    negative = f"(-{rng.randrange(1, 100) / 100})"
    a = rng.choice(["0", "(-1/2)", "(1/2)", negative, size(rng, -3, 0), size(rng, 0, 2.3)])
    if value(a) >= 0:
        return a, "auto", value(a)
    condition = rng.choice(["neumann", "neumann", "dirichlet", "auto"])
    return a, condition, value(a) if condition == "neumann" else -value(a)


def jacobi(rng: Random) -> Known:
    one = _weight_exponent(rng)
    (a, right, alpha), (b, left, beta) = one, rng.choice([one, _weight_exponent(rng)])
    return Known(
        "0",
        lambda k: (k + (alpha + beta + 1) / 2) ** 2 - ((value(a) + value(b) + 1) / 2) ** 2,
        p=f"(1 - x)**({a} + 1)*(1 + x)**({b} + 1)",
        w=f"(1 - x)**{a}*(1 + x)**{b}",
        interval=("-1", "1"),
        left=left,
        right=right,
    )


def legendre(rng: Random) -> Known:
    m = rng.choice(["0", size(rng, -4, 0), size(rng, 0, 2.5)])
    return Known(
        f"{m}**2/(1 - x**2)",
        lambda k: (k + value(m)) * (k + value(m) + 1),
        p="1 - x**2",
        interval=("-1", "1"),
    )


def laguerre(rng: Random) -> Known:
    a, left, alpha = _weight_exponent(rng)
    p, w = f"x**({a} + 1)*exp(-x)", f"x**{a}*exp(-x)"
    return Known("0", lambda k: k + (alpha - value(a)) / 2, p, w, HALF_LINE, left)


def hermite(rng: Random) -> Known:
    weight, left = "exp(-x**2)", rng.choice([None, None, "neumann", "dirichlet"])
    if left is None:
        return Known("0", lambda k: mpf(2 * k), weight, weight)
    odd = left == "dirichlet"
    return Known("0", lambda k: mpf(4 * k + 2 * odd), weight, weight, HALF_LINE, left)


def _count_below(bound: mpf) -> int:
    """How many k ≥ 0 are below a bound. At a whole bound, the next state is a resonance."""
    return max(int(mpmath.ceil(bound - mpf("1e-50"))), 0)


def romanovski(rng: Random) -> Known:
    a = size(rng, -1, 2)
    return Known(
        "0",
        lambda k: k * (2 * value(a) - k),
        p=f"(1 + x**2)**(1/2 - {a})",
        w=f"(1 + x**2)**(-1/2 - {a})",
        count=_count_below(value(a)),
        threshold=value(a) ** 2,
    )


def _core(rng: Random) -> tuple[str, mpf]:
    """A strength s(s - 1) of 1/x², and the power s of the principal solution."""
    m = rng.choice(["0", "0.5", "1.5", size(rng, -4, 0), size(rng, 0, 2.5)])
    return f"({m}**2 - 1/4)", value(m) + 0.5


def harmonic(rng: Random) -> Known:
    omega = size(rng, -6, 6)
    return Known(f"{omega}**2*x**2", lambda k: value(omega) * (2 * k + 1))


def radial_oscillator(rng: Random) -> Known:
    (core, s), omega = _core(rng), size(rng, -6, 6)
    q = f"{omega}**2*x**2 + {core}/x**2"
    return Known(q, lambda k: value(omega) * (4 * k + 2 * s + 1), interval=HALF_LINE)


def coulomb(rng: Random) -> Known:
    (core, s), charge = _core(rng), size(rng, -6, 6)
    q = f"{core}/x**2 - 2*{charge}/x"
    return Known(q, lambda k: -((value(charge) / (k + s)) ** 2), interval=HALF_LINE)


def _depth(rng: Random) -> str:
    return size(rng, *rng.choice([(-4, 0), (0, 1.3), (0, 1.3), (1, 3)]))


def _ladder(q: str, a: str) -> Known:
    return Known(
        q, lambda k: -((value(a) - k) ** 2), count=_count_below(value(a)), threshold=mpf(0)
    )


def morse(rng: Random) -> Known:
    a, b = _depth(rng), size(rng, -6, 6)
    return _ladder(f"{b}**2*exp(-2*x) - {b}*(2*{a} + 1)*exp(-x)", a)


def scarf(rng: Random) -> Known:
    """With b = 0 it is Pöschl and Teller's well."""
    a, b = _depth(rng), rng.choice(["0", signed(rng, -3, 2)])
    return _ladder(f"({b}**2 - {a}*({a} + 1) + {b}*(2*{a} + 1)*sinh(x))/cosh(x)**2", a)


def rosen_morse(rng: Random) -> Known:
    a = _depth(rng)
    b = f"{signed(rng, -4, 0.2)}*{a}**2"
    return Known(
        f"2*{b}*tanh(x) - {a}*({a} + 1)*sech(x)**2",
        lambda k: -((value(a) - k) ** 2) - (value(b) / (value(a) - k)) ** 2,
        count=_count_below(value(a) - mpmath.sqrt(abs(value(b)))),
        threshold=-2 * abs(value(b)),
    )


def eckart(rng: Random) -> Known:
    core, s = _core(rng)
    b = f"{float(s) ** 2 * float(size(rng, -0.3, 3)):.3g}"
    return Known(
        f"{core}/sinh(x)**2 - 2*{b}*coth(x)",
        lambda k: -((s + k) ** 2) - (value(b) / (s + k)) ** 2,
        interval=HALF_LINE,
        count=_count_below(mpmath.sqrt(value(b)) - s),
        threshold=-2 * value(b),
    )


def hulthen(rng: Random) -> Known:
    g = size(rng, -0.5, 6)
    return Known(
        f"-{g}/(exp(x) - 1)",
        lambda k: -(((value(g) - (k + 1) ** 2) / (2 * k + 2)) ** 2),
        interval=HALF_LINE,
        count=_count_below(mpmath.sqrt(value(g)) - 1),
        threshold=mpf(0),
    )


def trigonometric_poschl_teller(rng: Random) -> Known:
    (one, s), (other, t) = _core(rng), _core(rng)
    q = f"{one}/sin(x)**2 + {other}/cos(x)**2"
    return Known(q, lambda k: (s + t + 2 * k) ** 2, interval=("0", "pi/2"))


def trigonometric_rosen_morse(rng: Random) -> Known:
    (core, s), b = _core(rng), signed(rng, -3, 3)
    q = f"{core}/sin(x)**2 + 2*{b}*cot(x)"
    return Known(q, lambda k: (s + k) ** 2 - (value(b) / (s + k)) ** 2, interval=("0", "pi"))


def staircase(values: Sequence[str], joints: Sequence[str]) -> str:
    """Split in halves, since a chain of many layers would nest too deeply."""
    if len(set(values)) == 1:
        return values[0]
    half = len(values) // 2
    below, above = (
        staircase(values[:half], joints[: half - 1]),
        staircase(values[half:], joints[half:]),
    )
    return f"({below} if x < {joints[half - 1]} else {above})"


def layers(rng: Random) -> Known:
    """Between regular ends, or in a cladding that is infinite on one side or both."""
    number = rng.choice([2, 2, 3, 3, 4, 5, 8, 12, rng.randrange(13, 41)])

    def column(decades: float) -> list[str]:
        return [size(rng, -decades, decades) for _ in range(number)]

    p, w = (column(rng.choice([0, 0.5, 2, 5])) for _ in range(2))
    height = rng.choice([None, 1, 3, 6])
    q = [signed(rng, -1, height) if height else "0" for _ in range(number)]
    lengths = map(Decimal, column(rng.choice([0.3, 1, 3])))
    points = ["0", *map(str, itertools.accumulate(lengths))]
    (left, start), (right, stop) = (regular_end(rng, p[end]) for end in (0, -1))
    if rng.random() < 0.35:
        points[-1], right, q[-1] = "inf", "auto", size(rng, -1, 4)
        if rng.random() < 0.6:
            points[0], left, q[0] = "-inf", "auto", size(rng, -1, 4)
    spans = (value(b) - value(a) for a, b in itertools.pairwise(points))
    medium = Medium(
        [Layer(span, *map(value, rest)) for span, *rest in zip(spans, p, q, w, strict=True)],
        None if start is None else start * value(p[0]),
        None if stop is None else stop * value(p[-1]),
    )
    joints, threshold = tuple(points[1:-1]), medium.threshold
    return Known(
        staircase(q, joints),
        medium.level,
        staircase(p, joints),
        staircase(w, joints),
        (points[0], points[-1]),
        left,
        right,
        joints,
        None if threshold is None else medium.count(threshold - abs(threshold) * mpf("1e-120")),
        threshold,
    )


# Each group is drawn equally often.
GROUPS = (
    (drift, drift, euler, euler, box),
    (bessel, bessel, bessel, airy),
    (jacobi, jacobi, jacobi, legendre, laguerre, laguerre, hermite, romanovski),
    (harmonic, radial_oscillator, coulomb, trigonometric_poschl_teller, trigonometric_rosen_morse),
    (morse, scarf, rosen_morse, eckart, hulthen),
    (layers,),
)
