"""Time sweeps in doubles beside pyslise, and rewrite their tables in docs/benchmarks.md.

python validation/benchmark_sweep.py [--dry-run] [FAMILY …]

Times are of the processor, on one thread. With any argument the tables are only printed.
"""

import math
import statistics
import sys
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pyslise
from scipy.optimize import brentq

import hpsinc

from measuring import duration, publish, table

POINTS, LEVELS, DIGITS = 1000, 10, 12
CHECKED = slice(None, None, 111)  # the points that are also solved to 20 digits, the last included
ALL = slice(None)
MOST_MISSES = 50  # points at which pyslise may fall short, since it can lose near-triple levels
TOLERANCES = [10.0**-n for n in range(6, 15)]
DECAY = 15.0  # powers of e by which the top level has fallen where pyslise's interval is cut
DIRICHLET, NEUMANN = (0, 1), (1, 0)


@dataclass(frozen=True)
class Family:
    """A problem in g. For pyslise, `potential(g)` is its q, and `span` holds every cut."""

    name: str
    q: str
    ends: tuple[float, float]
    options: dict = field(default_factory=dict)
    potential: Callable[[float], Callable[[float], float]] | None = None
    span: tuple[float, float] = (0, 0)
    symmetric: bool = False

    @property
    def values(self) -> np.ndarray:
        return np.linspace(*self.ends, POINTS)

    def sweep(self) -> hpsinc.SweepResult:
        grid = {"g": self.values}
        return hpsinc.sweep(self.q, grid, range(LEVELS), backend="float64", **self.options)

    def solve(self, g: float, **how: object) -> np.ndarray:
        found = hpsinc.solve(self.q, range(LEVELS), params={"g": g}, **self.options, **how)
        return np.array([float(level.value) for level in found])


HALF_LINE = {"interval": (0, "inf")}
PANEL = [
    Family(
        "anharmonic", "x^2 + g*x^4", (0, 1), {}, lambda g: lambda x: x * x + g * x**4, (-9, 9), True
    ),
    Family(
        "double well",
        "x^4 - g*x^2",
        (0, 10),
        {},
        lambda g: lambda x: x**4 - g * x * x,
        (-6, 6),
        True,
    ),
    Family(
        "Morse",
        "g*(1 - exp(-x))^2",
        (150, 400),
        {},
        lambda g: lambda x: g * (1 - math.exp(-x)) ** 2,
        (-3, 15),
    ),
    Family(
        "Woods–Saxon",
        "6/x^2 - g/(1 + exp((x - 7)/0.6))",
        (50, 200),
        HALF_LINE,
        lambda g: lambda x: 6 / (x * x) - g / (1 + math.exp((x - 7) / 0.6)),
        (1e-3, 20),
    ),
    Family(
        "Coffey–Evans",
        "g^2*sin(2x)^2 - 2g*cos(2x)",
        (10, 30),
        {"interval": ("-pi/2", "pi/2")},
        lambda g: lambda x: (g * math.sin(2 * x)) ** 2 - 2 * g * math.cos(2 * x),
        (-math.pi / 2, math.pi / 2),
        True,
    ),
    Family("transmon", "-50cos(x)", (0, 3.14), {"p": 4, "interval": ("-pi", "pi"), "phase": "g"}),
]
OTHERS = [
    Family("in p", "x^2", (0, 2), {"p": "1 + g*x^2/(1 + x^2)"}),
    Family("in w", "0", (0, 2), {"w": "1 + g*x", "interval": (0, 1)}),
    Family("in an end", "x^2", (1, 5), {"interval": (0, "g")}),
    Family("in a Robin ratio", "x", (-3, 3), {"interval": (0, 1), "left": ("g", 1)}),
    Family("at a Coulomb origin", "g*x - 2/x", (0.1, 3), HALF_LINE),
    Family("in a jump's place", "x^2 + 5(x > g)", (-1, 1)),
    Family("Kronig–Penney's phase", "10(x < 0.3)", (0, 3.14), {"interval": (0, 1), "phase": "g"}),
]


def seconds(work: Callable[[], object], runs: int = 3) -> float:
    times = []
    for _ in range(runs):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def sizes(levels: np.ndarray) -> np.ndarray:
    """What digits are counted against: a level, or near zero the mean spacing."""
    return np.maximum(np.abs(levels), np.ptp(levels, axis=-1, keepdims=True) / (LEVELS - 1))


def checked(family: Family) -> tuple[np.ndarray, str]:
    """The sweep's values, and the digits that their errors promise: the median and the least."""
    result = family.sweep()
    truths = np.array([family.solve(g, digits=20) for g in family.values[CHECKED]])
    if not (np.abs(result.values[CHECKED] - truths) <= result.errors[CHECKED]).all():
        raise SystemExit(f"{family.name}: an error does not cover the truth")
    digits = -np.log10(result.errors / sizes(result.values))
    return result.values, f"{np.median(digits):.1f}, {digits.min():.1f}"


def cut(family: Family, g: float, top: float) -> tuple[float, float]:
    """The shortest interval that WKB allows. Finding it is not charged to pyslise."""
    x = np.linspace(*family.span, 2000)
    excess = np.vectorize(family.potential(g))(x) - top
    decay = np.cumsum(np.sqrt(np.maximum(excess, 0))) * (x[1] - x[0])
    first, last = np.flatnonzero(excess < 0)[[0, -1]]
    kept = x[(decay > decay[first] - DECAY) & (decay < decay[last] + DECAY)]
    return kept[0], kept[-1]


def separated(family: Family, cuts: list, half: bool, tolerance: float, points: slice) -> list:
    found = []
    for g, a, b in cuts[points]:
        q = family.potential(g)
        solver = (
            pyslise.PysliseHalf(q, b, tolerance) if half else pyslise.Pyslise(q, a, b, tolerance)
        )
        found.append([value for _, value in solver.eigenvaluesByIndex(0, LEVELS, DIRICHLET)])
    return found


def bands(phases: np.ndarray, tolerance: float, points: slice) -> list:
    """pyslise takes no Bloch phase. So one solver, on half the cell, serves a search for each root.

    With c and s the even and the odd solution there, a level has c'·s = -sin²(phase/2) at the end.
    """
    solver = pyslise.Pyslise(lambda x: -12.5 * math.cos(x), 0, math.pi, tolerance)
    pairs = [(one, other) for one in (DIRICHLET, NEUMANN) for other in (DIRICHLET, NEUMANN)]
    edges = sorted(e for ends in pairs for _, e in solver.eigenvaluesByIndex(0, LEVELS, *ends))
    even, odd = np.array(NEUMANN, float), np.array(DIRICHLET, float)

    def product(energy: float) -> float:
        c, s = (solver.propagate(energy, y, 0, math.pi)[0] for y in (even, odd))
        return c[1] * s[0]

    ranges = [(a, b, product(a), product(b)) for a, b in np.reshape(edges, (-1, 2))[:LEVELS]]

    def level(square: float, a: float, b: float, at_a: float, at_b: float) -> float:
        if (at_a + square) * (at_b + square) >= 0:  # at an edge, within rounding
            return a if abs(at_a + square) < abs(at_b + square) else b
        return brentq(lambda energy: product(energy) + square, a, b, xtol=1e-13, rtol=1e-13)

    squares = (np.sin(phases[points] / 2) ** 2).tolist()
    return [[4 * level(square, *band) for band in ranges] for square in squares]


def by_pyslise(family: Family, levels: np.ndarray) -> tuple[float, str]:
    """At the fastest settings that give all points their digits, or else nearly all."""
    ways = [partial(bands, family.values)]
    if family.potential:
        cuts = [
            (g, *cut(family, g, top))
            for g, top in zip(family.values.tolist(), levels[:, -1], strict=True)
        ]
        ways = [partial(separated, family, cuts, half) for half in {False, family.symmetric}]

    def misses(way: Callable, tolerance: float, points: slice) -> int:
        return sum(
            len(row) != LEVELS or (np.abs(row - truths) > 10.0**-DIGITS * sizes(truths)).any()
            for row, truths in zip(way(tolerance, points), levels[points], strict=True)
        )

    found = []
    for way in ways:
        for tolerance in TOLERANCES:
            is_promising = misses(way, tolerance, CHECKED) <= 1
            if is_promising and (missed := misses(way, tolerance, ALL)) <= MOST_MISSES:
                found.append((missed > 0, seconds(partial(way, tolerance, ALL)), tolerance, missed))
                if not missed:
                    break
    _, least, tolerance, missed = min(found)
    remark = f", {missed} points short of {DIGITS} digits" if missed else ""
    return least, f"{tolerance:.0e}{remark}"


def panel(families: list[Family]) -> str:
    rows, ratios = [], []
    for family in families:
        levels, digits = checked(family)
        (theirs, settings), ours = by_pyslise(family, levels), seconds(family.sweep)
        ratios.append(ours / theirs)
        peer = f"{duration(theirs)}, at {settings}"
        rows.append([*described(family), digits, duration(ours), peer, f"{ratios[-1]:.2f}"])
    header = ["family", "q", "g", "digits: median, least", "hpsinc", "pyslise", "ratio"]
    summary = (
        f"The median ratio is {statistics.median(ratios):.2f}, and the largest {max(ratios):.2f}."
    )
    return f"{table(header, rows)}\n\n{summary}"


def others(families: list[Family]) -> str:
    rows = []
    for family in families:
        (_, digits), some = checked(family), family.values[CHECKED]
        alone = seconds(lambda f=family, g=some: [f.solve(x, backend="float64") for x in g], 1)
        ours = seconds(family.sweep, 1)
        gain = f"{alone / len(some) * POINTS / ours:.0f}×"
        rows.append([*described(family), digits, duration(ours), gain])
    header = ["g is", "q", "g", "digits: median, least", "time", "faster than a loop of `solve`"]
    return table(header, rows)


def described(family: Family) -> list[str]:
    return [family.name, f"`{family.q}`", "{} to {}".format(*family.ends)]


def main() -> None:
    warnings.simplefilter("ignore", hpsinc.HpsincWarning)  # of floats that are near fractions
    names = [word for word in sys.argv[1:] if word != "--dry-run"]
    for section, measure, families in (("sweeps", panel, PANEL), ("other sweeps", others, OTHERS)):
        chosen = [f for f in families if not names or any(name in f.name for name in names)]
        if chosen and sys.argv[1:]:
            print(measure(chosen), end="\n\n", flush=True)
        elif chosen:
            publish("benchmarks.md", section, measure(chosen))


if __name__ == "__main__":
    main()
