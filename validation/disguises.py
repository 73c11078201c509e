"""The same levels in another variable, or in other units."""

import re
from dataclasses import replace
from random import Random

from mpmath import mpf

from families import Condition, Known, signed, size, value

_LARGEST_EXPONENT = 100  # of an end that is to be exponentiated, to stay in the documented range


def _times(text: str, factor: str) -> str:
    return text if text == "0" else f"({factor})" if text == "1" else f"({text})*({factor})"


def flux_times(condition: Condition, factor: str) -> Condition:
    """The condition once p·u' has been multiplied by a factor."""
    return condition if isinstance(condition, str) else (_times(condition[0], factor), condition[1])


def _substituted(
    known: Known, old: str, slope: str, inverse: str, limits: dict[str, str], falling: bool = False
) -> Known:
    """The old variable is `old` of the new one, and `slope` is the size of its derivative.

    The new one is `inverse` of the old, but for the points in `limits`. The flux p·u' keeps its
    size, so each end keeps its kind.
    """

    def put(text: str, inner: str) -> str:
        return re.sub(r"\bx\b", f"({inner})", text)

    def point(text: str) -> str:
        return limits.get(text) or put(inverse, text)

    order = -1 if falling else 1
    ends = (known.left, known.right)[::order]
    left, right = (flux_times(end, "-1") if falling else end for end in ends)
    return replace(
        known,
        p=f"({put(known.p, old)})/({slope})",
        q=_times(put(known.q, old), slope),
        w=_times(put(known.w, old), slope),
        interval=tuple(map(point, known.interval))[::order],
        left=left,
        right=right,
        joints=tuple(map(point, known.joints))[::order],
    )


def curved(rng: Random, known: Known) -> tuple[str, Known]:
    """One of the nonlinear changes of variable that suit the interval, and its name."""
    line = {"-inf": "-inf", "inf": "inf"}
    changes = [
        ("sinh(x)", "cosh(x)", "asinh(x)", line | {"0": "0"}),
        ("tan(x)", "1/cos(x)**2", "atan(x)", {"-inf": "-pi/2", "0": "0", "inf": "pi/2"}),
    ]
    points = (text for text in (*known.interval, *known.joints) if text not in line)
    if all(abs(value(text)) < _LARGEST_EXPONENT for text in points):
        changes += [
            ("log(x)", "1/x", "exp(x)", {"-inf": "0", "0": "1", "inf": "inf"}),
            ("asinh(x)", "1/sqrt(1 + x**2)", "sinh(x)", line | {"0": "0"}),
        ]
    if value(known.interval[0]) >= 0:
        m = rng.choice(["2", "3", "(1/2)", "(1/3)", "(3/2)", size(rng, -0.7, 1)])
        changes += [
            ("exp(x)", "exp(x)", "log(x)", {"0": "-inf", "1": "0", "inf": "inf"}),
            (f"x**{m}", f"{m}*x**({m} - 1)", f"x**(1/{m})", {"0": "0", "1": "1", "inf": "inf"}),
            ("1/x", "1/x**2", "1/x", {"0": "inf", "inf": "0"}, True),
        ]
    if known.interval == ("-1", "1"):
        changes += [
            ("tanh(x)", "sech(x)**2", "atanh(x)", {"-1": "-inf", "1": "inf"}),
            ("cos(x)", "sin(x)", "acos(x)", {"-1": "pi", "1": "0"}, True),
        ]
    change = rng.choice(changes)
    return change[0], _substituted(known, *change)


def affine(rng: Random, known: Known, may_move: bool) -> Known:
    length, falling = rng.choice(["1", size(rng, -3, 3), size(rng, -15, 15)]), rng.random() < 0.3
    origin = f"{signed(rng, -2, 6)}*{length}" if may_move and rng.random() < 0.6 else "0"
    scale = f"(-{length})" if falling else length
    limits = {"-inf": "inf", "inf": "-inf"} if falling else {"-inf": "-inf", "inf": "inf"}
    old, inverse = f"(x - {origin})/{scale}", f"{origin} + {scale}*x"
    return _substituted(known, old, f"1/{length}", inverse, limits, falling)


def in_units(rng: Random, known: Known) -> Known:
    """With other units of energy and of weight, and perhaps another zero of energy."""
    decades = rng.choice([3, 30])
    stiffness, weight = (size(rng, -decades, decades) for _ in range(2))
    zero = rng.choice(["0", signed(rng, -3, 6)])
    q = known.q if zero == "0" else f"{known.q} + {_times(known.w, zero)}"

    def converted(level: mpf) -> mpf:
        return (level + value(zero)) * value(stiffness) / value(weight)

    return replace(
        known,
        p=_times(known.p, stiffness),
        q=_times(q, stiffness),
        w=_times(known.w, weight),
        left=flux_times(known.left, stiffness),
        right=flux_times(known.right, stiffness),
        level=lambda k: converted(known.level(k)),
        threshold=None if known.threshold is None else converted(known.threshold),
    )
