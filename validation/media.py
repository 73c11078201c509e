"""Layers, deltas and tables, whose answers come from a `Chain`."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from functools import cache
from random import Random
from typing import Any

import mpmath
from mpmath import mpf

from hpsinc import Tabulated

from chains import Chain, Link
from families import Known, OfMpf, regular_end, signed, size, staircase, value
from lattices import phase
from waves import Functions, element

Pieces = list[list[mpf]]  # for each row, the coefficients of powers of the distance into it


def from_chain(rng: Random, chain: Chain, walls: Sequence[str], q: str, **problem: Any) -> Known:
    """`walls` are the ends of the links. Functions are asked for on some, and between them."""
    level = cache(chain.level)
    wave = cache(lambda k: chain.wave(k, level(k)))
    finite = [wall for wall in walls if "inf" not in wall]
    start, link = finite[0], chain.links[0]
    span = value(finite[-1]) - value(start) or abs(link.p / link.delta)
    length = f"{float(span):.3g}"
    # The right end of a cell may hold a delta, and has no right side.
    points = [rng.choice(finite[: -1 if chain.phase is not None else None]) for _ in range(2)]
    points.append(f"{start} + 0.{rng.randrange(1, 99):02}*{length}")
    if walls[-1] == "inf":
        points.append(f"{finite[-1]} + {size(rng, -2, 1)}*{length}")
    t = f"((x - ({start}))/{length})"
    operator = rng.choice([t, f"{t}**2", f"(1 if x > {points[0]} else 0)"])
    factor = OfMpf(operator)

    def integral(j: int, k: int) -> Any:
        return element(wave(j), lambda x: chain.weight(x) * factor(x), wave(k))

    return Known(
        q,
        level,
        interval=(walls[0], walls[-1]),
        count=chain.bound_levels,
        threshold=chain.threshold,
        functions=Functions(wave, points, operator, integral),
        **problem,
    )


def _units(rng: Random) -> tuple[Decimal, Decimal]:
    """Of length and of p."""
    length = rng.choice(["1", size(rng, -6, 6), size(rng, -6, 6)])
    return Decimal(length), Decimal(rng.choice(["1", size(rng, -6, 6)]))


def _walls(rng: Random, number: int, length: Decimal, decades: float) -> list[Decimal]:
    """The ends of so many layers, each about `length` thick."""
    origin = Decimal(rng.choice(["0", "1", signed(rng, -1, 3).strip("()")]))
    steps = (Decimal(size(rng, -decades, decades)) for _ in range(number))
    return [length * x for x in itertools.accumulate(steps, initial=origin)]


def _layered(
    rng: Random,
    walls: list[str],
    columns: Sequence[Sequence[str]],
    strengths: Sequence[str],
    ends: dict[str, Any],
    **problem: Any,
) -> Known:
    """`columns` are p, q and w of each layer, and `strengths` the deltas at their upper walls."""
    rows = zip(itertools.pairwise(walls), *columns, strengths, strict=True)
    links = [
        Link(value(a), value(b), value(p), [value(q)], [value(w)], value(g))
        for (a, b), p, q, w, g in rows
    ]
    p, q, w = (staircase(column, walls[1:-1]) for column in columns)
    places = walls[1:]
    if "phase" in ends:  # a delta at the joined ends may be given at either
        places[-1] = rng.choice([walls[0], walls[-1]])
    for strength, place in zip(strengths, places, strict=True):
        q += f" + {strength}*delta(x - ({place}))" * (strength != "0")
    return from_chain(rng, Chain(links, **ends), walls, q, p=p, w=w, **problem)


def _columns(
    rng: Random, number: int, length: Decimal, stiffness: Decimal, height: float | None
) -> list[list[str]]:
    """p, q and w, with q up to 10^height in the natural unit."""

    def column(unit: Any) -> list[str]:
        decades = rng.choice([0, 0, 0.3, 1])
        return [f"{size(rng, -decades, decades)}*{unit}" for _ in range(number)]

    unit = f"{stiffness}/{length}**2"
    q = [f"{signed(rng, -1, height)}*{unit}" if height else "0" for _ in range(number)]
    return [column(stiffness), q, column(rng.choice(["1", size(rng, -6, 6)]))]


def deltas(rng: Random) -> Known:
    """In layers, between regular ends or on a half-line or the line."""
    (length, stiffness), number = _units(rng), rng.choice([2, 2, 3, 3, 4, 6])
    walls = list(map(str, _walls(rng, number, length, rng.choice([0.3, 1]))))
    columns = _columns(rng, number, length, stiffness, rng.choice([None, None, 1, 3]))
    unit = f"{stiffness}/{length}"
    decades = rng.choice([(-0.5, 1.5), (-0.5, 1.5), (-3, 4)])
    strengths = [f"({rng.choice('--+')}{size(rng, *decades)})*{unit}" for _ in walls[2:]]
    (left, start), (right, stop) = (regular_end(rng, unit) for _ in range(2))
    if rng.random() < 0.6:
        walls[-1], right, columns[1][-1] = "inf", "auto", "0"
        if rng.random() < 0.7:
            walls[0], left, columns[1][0] = "-inf", "auto", "0"
    ratios = (None if ratio is None else ratio * value(unit) for ratio in (start, stop))
    ends = dict(zip(("left", "right"), ratios, strict=True))
    return _layered(rng, walls, columns, [*strengths, "0"], ends, left=left, right=right)


def mirrored_deltas(rng: Random) -> Known:
    """One to five, symmetric about a centre, on the line or in a box."""
    length, stiffness = _units(rng)
    centre, *right = _walls(rng, rng.choice([1, 1, 2, 3]), length, 0.5)
    outer = [f"(-{size(rng, -1, 1.2)})*{stiffness}/{length}" for _ in right[1:]]
    middle = f"(-{size(rng, -2, 1.2)})*{stiffness}/{length}"
    strengths = [*outer[::-1], rng.choice([middle, "0"]) if outer else middle, *outer, "0"]
    walls = [str(x) for x in (*(2 * centre - x for x in right[::-1]), centre, *right)]
    if rng.random() < 0.7:
        walls[0], walls[-1] = "-inf", "inf"
    columns = [[text] * len(strengths) for text in (str(stiffness), "0", "1")]
    return _layered(rng, walls, columns, strengths, {})


def crystal(rng: Random) -> Known:
    """Kronig and Penney's layers, Dirac's comb, or both."""
    (length, stiffness), number = _units(rng), rng.choice([1, 2, 2, 3, 5])
    walls = list(map(str, _walls(rng, number, length, rng.choice([0.3, 1]))))
    columns = _columns(rng, number, length, stiffness, rng.choice([None, 1, 1, 2.5]))
    share, angle = rng.choice([0, 0.6]) if number > 1 else 1, phase(rng)
    strengths = [
        f"{signed(rng, -3, 1.5)}*{stiffness}/{length}" if rng.random() < share else "0"
        for _ in range(number)
    ]
    ends = {"phase": value(angle)}
    return _layered(rng, walls, columns, strengths, ends, arguments={"phase": angle})


def interpolant(x: Sequence[mpf], y: Sequence[mpf], kind: str) -> Pieces:
    """Steps, straight lines, or the not-a-knot cubic spline through four or more points."""
    h = [b - a for a, b in itertools.pairwise(x)]
    slopes = [(b - a) / step for (a, b), step in zip(itertools.pairwise(y), h, strict=True)]
    if kind != "cubic":
        return [[a] if kind == "step" else [a, slope] for a, slope in zip(y, slopes, strict=False)]
    # A tridiagonal system for the inner second derivatives; the outer ones are linear in those.
    rows = [
        [h[i - 1], 2 * (h[i - 1] + h[i]), h[i], 6 * (slopes[i] - slopes[i - 1])]
        for i in range(1, len(h))
    ]
    first, last = h[0] / h[1], h[-1] / h[-2]
    rows[0][1:3] = rows[0][1] + h[0] * (1 + first), rows[0][2] - h[0] * first
    rows[-1][:2] = rows[-1][0] - h[-1] * last, rows[-1][1] + h[-1] * (1 + last)
    for above, row in itertools.pairwise(rows):
        factor = row[0] / above[1]
        row[1], row[3] = row[1] - factor * above[2], row[3] - factor * above[3]
    m = [rows[-1][3] / rows[-1][1]]
    for row in reversed(rows[:-1]):
        m.insert(0, (row[3] - row[2] * m[0]) / row[1])
    m = [m[0] + first * (m[0] - m[1]), *m, m[-1] + last * (m[-1] - m[-2])]
    return [
        [y[i], slopes[i] - step * (2 * m[i] + m[i + 1]) / 6, m[i] / 2, (m[i + 1] - m[i]) / 6 / step]
        for i, step in enumerate(h)
    ]


def profile(rng: Random, number: int) -> list[float]:
    """A well with noise on it, of about unit depth."""
    centre, noise = rng.uniform(0.2, 0.8), rng.choice([0, 0.05, 1])
    shares = (n / (number - 1) for n in range(number))
    return [4 * (t - centre) ** 2 - 1 + noise * rng.uniform(-1, 1) for t in shares]


def table(rng: Random) -> Known:
    """q from a `Tabulated`, and perhaps w and p. It may be periodic, clad, or hold a delta."""
    rows = rng.choice([3, 4, 6, 9, 12, 16, 22, rng.choice([30, 45, 110])])
    (length, stiffness), kind = _units(rng), rng.choice(["cubic", "cubic", "linear", "step"])
    walls = [repr(float(x)) for x in _walls(rng, rows, length, rng.choice([0, 0.3]))]
    x, unit = [value(wall) for wall in walls], f"{stiffness}/{length * rows}"
    depth = float(size(rng, -1, 3)) * float(stiffness / (length * rows) ** 2)
    params: dict[str, Tabulated] = {}

    def column(name: str, numbers: list[float], kind: str) -> tuple[str, Pieces]:
        y, order = [f"{number:.6g}" for number in numbers], rng.choice([1, 1, -1])
        order = 1 if kind == "step" else order
        params[name] = Tabulated(*([float(v) for v in c][::order] for c in (walls, y)), kind)
        return f"{name}(x)", interpolant(x, [mpf(text) for text in y], kind)

    def positive(name: str, scale: Any, kind: str) -> tuple[str, Pieces]:
        if rng.random() < 0.75:
            return str(scale), [[value(str(scale))]] * rows
        return column(name, [float(scale) * rng.uniform(0.5, 2) for _ in walls], kind)

    q, potential = column("V", [depth * v for v in profile(rng, rows + 1)], kind)
    ending = rng.choice(["regular", "regular", "periodic", "clad"])
    (p, stiffnesses), (w, weights) = positive("P", stiffness, "step"), positive("W", 1, "linear")
    pieces = zip(itertools.pairwise(x), stiffnesses, potential, weights, strict=True)
    links = [Link(a, b, constant, v, weight) for (a, b), (constant,), v, weight in pieces]
    if rng.random() < 0.2:
        row, strength = rng.randrange(rows - 1), f"{signed(rng, -2, 1.5)}*{unit}"
        links[row] = links[row]._replace(delta=value(strength))
        spike = f" + {strength}*delta(x - ({walls[row + 1]}))"
    else:
        spike = ""
    chain, problem = Chain(links), {"arguments": {"params": params}}
    if ending == "periodic":
        problem["arguments"]["phase"] = angle = phase(rng)
        chain = replace(chain, phase=value(angle))
    elif ending == "clad":
        outside = str(stiffness), f"{depth * float(size(rng, -1, 1)):.3g}", "1"
        pairs = zip((p, q, w), outside, strict=True)
        p, q, w = (f"({inner} if x < {walls[-1]} else {outer})" for inner, outer in pairs)
        constant, height, weight = map(value, outside)
        chain = Chain([*links, Link(x[-1], mpmath.inf, constant, [height], [weight])])
        walls = [*walls, "inf"]
    else:
        for side in ("left", "right"):
            # A strong pull would take many Taylor steps.
            ratio = rng.choice([None, "0", f"{signed(rng, -2, 1.3)}*{unit}"])
            problem[side] = "dirichlet" if ratio is None else (ratio, "1")
            chain = replace(chain, **{side: ratio and value(ratio)})
    return from_chain(rng, chain, walls, q + spike, p=p, w=w, **problem)
