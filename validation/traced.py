"""Potentials as Python functions, written in the ways that NumPy and SciPy invite.

Their numbers are short binary fractions, which mean the same as floats and as decimals.
"""

import itertools
import math
import textwrap
from collections.abc import Callable
from random import Random
from typing import Any

import mpmath
import numpy as np
from mpmath import mpf
from scipy import interpolate

from chains import Chain, Link
from families import Known, size, value
from media import Pieces, from_chain, interpolant, profile

_SAMPLED_DIGITS = 10  # a function of floats gives about 12

# Steps of the heights `y`, which change at the `cuts`.
_STAIRS = [
    "v = y[0]\nfor c, h in zip(cuts, y[1:]):\n    v = np.where(x < c, v, h)\nreturn v",
    "return np.select([x < c for c in cuts], y[:-1], y[-1])",
    "x = np.asarray(x, dtype=float)\nreturn np.piecewise(x, [x >= c for c in cuts], y[1:] + y[:1])",
    "for c, h in zip(cuts, y):\n    if x < c:\n        return h\nreturn y[-1]",
    "return y[0] + sum((b - a) * (x > c) for c, a, b in zip(cuts, y, y[1:]))",
    "return y[0] + sum((b - a) * np.heaviside(x - c, 1) for c, a, b in zip(cuts, y, y[1:]))",
    "return np.vectorize(lambda t: next((h for c, h in zip(cuts, y) if t < c), y[-1]))(x)",
    "return interpolate.interp1d(cuts, y[1:], 'previous', bounds_error=False, "
    "fill_value=(y[0], y[-1]))(x) if x < cuts[-1] else y[-1]",
]
_FILLED = (
    "x = np.asarray(x, dtype=float)\nv = {}\nfor c, h in zip(cuts, y[1:]):\n    {}\nreturn v"
).format
_STAIRS += [
    _FILLED("np.full_like(x, y[0])", "v[x >= c] = h"),
    _FILLED("np.zeros(x.shape)\nv[x < cuts[0]] = y[0]", "v[(x >= c) & ~(x < c)] = h"),
]
# These may end the trace, and must then be right by sampling.
_UNTRACED_STAIRS = [
    _FILLED("np.full_like(x, y[0])", "np.putmask(v, x >= c, h)"),
    _FILLED("np.full_like(x, y[0])", "np.copyto(v, h, where=x >= c)"),
    _FILLED("np.full_like(x, y[0])", "np.place(v, x >= c, h)"),
    "return y[np.searchsorted(cuts, x)]",
    "return y[0] + sum(b - a for c, a, b in zip(cuts, y, y[1:]) if (x > c) is True)",
    "return y[0] + sum((b - a) * np.array(0.25 + 1.5 * (x > c), dtype=int) "
    "for c, a, b in zip(cuts, y, y[1:]))",
]
# Straight lines through the points, and level beyond them.
_RAMPS = [
    "return np.interp(x, cuts, y)",
    "return interpolate.interp1d(cuts, y, bounds_error=False, fill_value=(y[0], y[-1]))(x)",
    "return y[0] if x < cuts[0] else y[-1] if x > cuts[-1] else interpolate.interp1d(cuts, y)(x)",
    "return y[0] + sum((v - u) * np.clip((x - a) / (b - a), 0, 1) "
    "for a, b, u, v in zip(cuts, cuts[1:], y, y[1:]))",
    "return y[0] + sum((v - u) * (abs(x - a) - abs(x - b) + b - a) / (2 * (b - a)) "
    "for a, b, u, v in zip(cuts, cuts[1:], y, y[1:]))",
    "return y[0] + sum((v - u) * (np.maximum(x, a) - max(x, b) + b - a) / (b - a) "
    "for a, b, u, v in zip(cuts, cuts[1:], y, y[1:]))",
]


def function(body: str, **names: Any) -> Callable[[Any], Any]:
    """A plain function of x, from its body and its other names. Its docstring shows both."""
    scope = {"np": np, "interpolate": interpolate, **names}
    exec("def q(x):\n" + textwrap.indent(body, "    "), scope)
    scope["q"].__doc__ = f"function({body!r}, **{names})"
    return scope["q"]


def _data(rng: Random, number: int) -> tuple[list[float], list[float], str]:
    """Places, the heights of a well at them, and a p for which it holds a few levels."""
    length, height = (2.0 ** rng.choice([0, rng.randrange(-8, 21)]) for _ in range(2))
    steps = (rng.randrange(2, 7) for _ in range(number - 1))
    x = [length * n for n in itertools.accumulate(steps, initial=rng.randrange(-20, 5))]
    y = [height * (round(20 * v) + 0.5) for v in profile(rng, number)]
    return x, y, f"{height * (x[-1] - x[0]) ** 2 * float(size(rng, -2, 0.5)):.2g}"


def _known(
    rng: Random, walls: list[float], pieces: Pieces, p: str, q: Callable, **more: Any
) -> Known:
    rows = zip(itertools.pairwise(walls), pieces, strict=True)
    chain = Chain([Link(mpf(a), mpf(b), value(p), piece, [mpf(1)]) for (a, b), piece in rows])
    arguments = {"q": q} | ({"interval": None} if walls[0] == -math.inf else {})
    return from_chain(rng, chain, list(map(repr, walls)), "", p=p, arguments=arguments, **more)


def stairs(rng: Random) -> Known:
    x, y, p = _data(rng, rng.choice([4, 4, 5, 7]))
    body, y = rng.choice(_STAIRS + _UNTRACED_STAIRS), y[:-1]
    most = _SAMPLED_DIGITS if body in _UNTRACED_STAIRS else None
    if not most and rng.random() < 0.4:
        x[0], x[-1] = -math.inf, math.inf
    q = function(body, cuts=x[1:-1], y=y)
    return _known(rng, x, [[mpf(h)] for h in y], p, q, most_digits=most)


def ramps(rng: Random) -> Known:
    """Beyond the data a function holds what it was told to: a level, or the last line."""
    x, y, p = _data(rng, rng.choice([3, 4, 6, 12]))
    pieces, margin = interpolant(*([mpf(v) for v in c] for c in (x, y)), "linear"), x[1] - x[0]
    if rng.random() < 0.15:
        body = "return interpolate.interp1d(cuts, y, fill_value='extrapolate')(x)"
        outer = [2 * pieces[0][0] - y[1], pieces[0][1]], [mpf(y[-1]), pieces[-1][1]]
    else:
        body, outer = rng.choice(_RAMPS), ([mpf(y[0])], [mpf(y[-1])])
        margin = rng.choice([margin, math.inf])
    walls = [x[0] - margin, *x, x[-1] + margin]
    return _known(rng, walls, [outer[0], *pieces, outer[1]], p, function(body, cuts=x, y=y))


def spline(rng: Random) -> Known:
    """SciPy's own coefficients define it, each as its shortest decimal."""
    x, y, p = _data(rng, rng.choice([5, 6, 9, 16]))
    name = rng.choice(["CubicSpline", "PchipInterpolator", "Akima1DInterpolator"])
    columns = getattr(interpolate, name)(x, y).c[::-1].T.tolist()
    factor = rng.choice([1, 2, 0.5])
    pieces = [[factor * mpf(repr(c)) for c in column] for column in columns]
    body = f"return {factor} * interpolate.{name}(cuts, y)(x)"
    return _known(rng, x, pieces, p, function(body, cuts=x, y=y))


def smooth(rng: Random) -> Known:
    """Pöschl and Teller's well, Morse's, or an oscillator on a level that SciPy extends."""
    width, a = 2.0 ** rng.randrange(-8, 21), rng.randrange(3, 80) / 4
    names = {"a": a, "width": width, "centre": width * rng.choice([0, rng.randrange(-9, 10)])}
    start, p = "t = (x - centre) / width\nreturn ", repr(width) + "**2"
    if rng.random() < 0.3:
        level = "interpolate.interp1d([-1, 0, 1], [a] * 3, bounds_error=False, fill_value=a)(t)"
        q = function(start + f"np.square(t) + {level}", **names)
        return Known("", lambda k: mpf(2 * k + 1 + a), p, arguments={"q": q, "interval": None})
    wells = [
        "-a * (a + 1) / np.cosh(t) ** 2",
        "a * (a + 1) * (np.tanh(t) ** 2 - 1)",
        "np.exp(-2 * t) - (2 * a + 1) * np.exp(-t)",
    ]
    return Known(
        "",
        lambda k: -(mpf(a - k) ** 2),
        p,
        count=int(mpmath.ceil(a)),
        threshold=mpf(0),
        arguments={"q": function(start + rng.choice(wells), **names)},
    )
