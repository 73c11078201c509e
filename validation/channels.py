"""Random coupled channels whose levels are known, made from the problems of one channel.

`solve` may undo a constant rotation, so two of the three families are coupled in every basis.
"""

import bisect
import heapq
import itertools
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache, partial
from random import Random
from typing import Any

import mpmath
from mpmath import mpf

import families
from disguises import flux_times
from families import GROUPS, HALF_LINE, Known, signed, size, value

_SIZES = (2, 2, 2, 2, 3, 3, 4)
_ORDER = re.compile(r"(\d[\d.e+-]*)\*\*2(?: - 1/4|/\(1 - x)")  # of an end, in a family's q
_NEARLY_CRITICAL = 0.02


@dataclass(frozen=True)
class System:
    """`entries` of Q, each as a problem for the disguises. Off the diagonal their w is 0."""

    entries: list[list[Known]]

    def disguised(self, change: Callable[[Random, Known], Known], rng: Random) -> "System":
        """With the same random change in every entry."""
        seed = rng.random()
        return System([[change(Random(seed), entry) for entry in row] for row in self.entries])

    def arguments(self) -> dict[str, Any]:
        found: dict[str, Any] = {"q": [[entry.q for entry in row] for row in self.entries]}
        for name in ("p", "w", "left", "right"):
            own = [getattr(row[i], name) for i, row in enumerate(self.entries)]
            found[name] = own[0] if len(set(own)) == 1 else own
        return found | {"interval": self.entries[0][0].interval}


def _system(channels: list[Known], q: list[list[str]]) -> System:
    """Its levels are those of the `channels` together, below the least of their thresholds."""
    threshold = min((c.threshold for c in channels if c.threshold is not None), default=None)
    counts = [_count_below(channel, threshold) for channel in channels]

    def ladder(channel: Known, count: int | None) -> Iterator[mpf]:
        return map(channel.level, itertools.count() if count is None else range(count))

    ascending, found = heapq.merge(*map(ladder, channels, counts)), list[mpf]()

    def level(k: int) -> mpf:
        found.extend(itertools.islice(ascending, max(k + 1 - len(found), 0)))
        return found[k]

    shared = partial(
        replace,
        level=level,
        count=None if None in counts else sum(filter(None, counts)),
        threshold=threshold,
        joints=tuple(sorted({x for channel in channels for x in channel.joints}, key=value)),
    )
    return System(
        [
            [shared(own, q=entry, w=own.w if i == j else "0") for j, entry in enumerate(row)]
            for i, (own, row) in enumerate(zip(channels, q, strict=True))
        ]
    )


def _count_below(channel: Known, threshold: mpf | None) -> int | None:
    if threshold is None or threshold == channel.threshold:
        return channel.count
    # A level that is at the threshold, but for rounding, is not below it.
    bound, most = threshold - abs(threshold) * mpf("1e-50"), channel.count
    if most is None:
        most = next(2**n for n in itertools.count() if channel.level(2**n) >= bound)
    return bisect.bisect_left(range(most), bound, key=channel.level)


def _channel(rng: Random, family: Callable[[Random], Known]) -> Known:
    known = family(rng)
    # Its levels are endless, and so it states no threshold.
    threshold = mpf(0) if family is families.coulomb else known.threshold
    return replace(known, level=cache(known.level), threshold=threshold)


def _mapped(known: Known, change: Callable[[mpf], mpf]) -> Known:
    threshold = None if known.threshold is None else change(known.threshold)
    return replace(known, level=lambda k: change(known.level(k)), threshold=threshold)


def _scaled(known: Known, stiffness: str, weight: str) -> Known:
    """With the same solutions, but its levels are left to the caller."""
    p, q, w = f"{stiffness}*({known.p})", f"{stiffness}*({known.q})", f"{weight}*({known.w})"
    left, right = (flux_times(end, stiffness) for end in (known.left, known.right))
    return replace(known, p=p, q=q, w=w, left=left, right=right)


def _shifted(known: Known, shift: str) -> Known:
    moved = _mapped(known, lambda level: level + value(shift))
    return replace(moved, q=f"{known.q} + {shift}*({known.w})")


def _wedge(rng: Random) -> Known:
    return next(known for known in iter(partial(families.airy, rng), None) if known.joints)


# The families of a group have the same p, w, interval and conditions.
_COMPANIONS = (
    (families.harmonic, families.harmonic, _wedge),
    (families.harmonic, families.morse, families.scarf, families.rosen_morse),
    (families.radial_oscillator, families.coulomb),
    (families.radial_oscillator, families.coulomb, families.eckart, families.hulthen),
    (families.trigonometric_poschl_teller,),
    (families.trigonometric_rosen_morse,),
    (families.legendre,),
)


def _companion(
    rng: Random, group: Sequence[Callable[[Random], Known]], others: list[Known]
) -> Known:
    """Two different nearly critical orders at one end are a documented limit, and are left out."""
    while True:
        known = _channel(rng, rng.choice(group))
        ends = zip(*(_ORDER.findall(channel.q) for channel in (known, *others)), strict=False)
        if all(len({m for m in map(float, end) if m < _NEARLY_CRITICAL}) < 2 for end in ends):
            return known


def _beside(rng: Random, first: Known, other: Known) -> Known:
    """Often moved so that its ground is at or near a level of the first, to some digits."""
    if rng.random() < 0.25 or 0 in (first.count, other.count):
        return _shifted(other, rng.choice(["0", signed(rng, -3, 6)]))
    index = min(rng.randrange(3), (first.count or 3) - 1)
    shift = first.level(index) - other.level(0)
    return _shifted(other, f"({mpmath.nstr(shift, rng.choice([1, 2, 4, 8, 16, 35]))})")


def _turned(rng: Random, diagonal: list[str]) -> list[list[str]]:
    """After a reflection with rational entries, and perhaps a phase for each channel."""
    axis = [rng.choice([rng.randrange(1, 10), rng.randrange(1, 10**4)]) for _ in diagonal]
    square, every = sum(v * v for v in axis), range(len(diagonal))
    mirror = [[(i == j) - Fraction(2 * axis[i] * axis[j], square) for j in every] for i in every]
    phase = rng.choice([None, None, size(rng, -3, 0.5)])

    def entry(i: int, j: int) -> str:
        terms = (f"({mirror[i][k] * mirror[j][k]})*({q})" for k, q in enumerate(diagonal))
        return f"({' + '.join(terms)})" + f"*exp({i - j}*{phase}*i)" * bool(phase and i != j)

    return [[entry(i, j) for j in every] for i in every]


def rotated(rng: Random) -> System:
    """Uncoupled problems after a constant rotation. A last one may have a mass of its own."""
    group = rng.choice(_COMPANIONS)
    channels = [_channel(rng, rng.choice(group))]
    for _ in range(rng.choice(_SIZES) - 1):
        other = channels[-1] if rng.random() < 0.15 else _companion(rng, group, channels)
        channels.append(_beside(rng, channels[0], other))
    q = _turned(rng, [channel.q for channel in channels])
    if rng.random() < 0.2:
        last, factor = _companion(rng, group, channels), size(rng, -3, 3)
        last = _mapped(_scaled(last, factor, "1"), lambda level: level * value(factor))
        channels.append(_beside(rng, channels[0], last))
        q = [[*row, "0"] for row in q] + [["0"] * len(q) + [channels[-1].q]]
    return _system(channels, q)


def unequal_masses(rng: Random) -> System:
    """One problem of any family, times a for p and q and b for w, with a constant coupling C·w.

    Each of its levels μ gives the eigenvalues of μ·diag(a) + C against diag(b).
    """
    known, every = _channel(rng, rng.choice(rng.choice(GROUPS))), range(rng.choice(_SIZES))
    a, b = ([size(rng, -n, n) for _ in every] for n in rng.choice([(1, 0), (3, 0), (1, 1), (0, 2)]))
    unit = mpmath.nstr(abs(known.level(0)) or 1, 1) if known.count != 0 else "1"
    decades, turn = rng.choice([(-1, 1), (-1, 1), (-12, 0), (0, 4)]), rng.random() < 0.3
    text, c = [["0" for _ in every] for _ in every], mpmath.zeros(len(every))
    for i, j in itertools.combinations_with_replacement(every, 2):
        real, imag = (f"{signed(rng, *decades)}*{unit}" for _ in range(2))
        imag = imag if turn and i != j else "0"
        for row, column, sign in ((i, j, 1), (j, i, -1)):
            text[row][column] = f"({real}{f' + {sign}*{imag}*i' * (imag != '0')})*({known.w})"
            c[row, column] = mpmath.mpc(value(real), sign * value(imag))

    @cache
    def levels(mu: mpf) -> list[mpf]:
        roots = mpmath.diag([value(weight) ** -0.5 for weight in b])
        matrix = roots * (mpmath.diag([mu * value(stiffness) for stiffness in a]) + c) * roots
        return sorted(mpmath.eigh(matrix, eigvals_only=True))

    def branch(i: int, mu: mpf) -> mpf:
        return levels(mu)[i]

    channels = [_mapped(_scaled(known, a[i], b[i]), partial(branch, i)) for i in every]
    for i in every:
        text[i][i] += f" + {channels[i].q}"
    return _system(channels, text)


def wire(rng: Random) -> System:
    """A neutron in the field of a straight current: the problem of Pron'ko and Stroganov.

    Q = W² - W' - (g/(2j + 1))² for W = (σ₃ - 2j - 1)/(2x) + g·σ₁/(2j + 1); its partner has j + 1.
    """
    j, g = rng.choice(["0.5", "1.5", "2.5", f"(0.5 + {size(rng, -2, 2)})"]), size(rng, -6, 6)
    known = Known(
        "0",
        lambda k: -((value(g) / (2 * (k + value(j)) + 1)) ** 2),
        interval=HALF_LINE,
        threshold=mpf(0),
    )
    one, other = rng.choice([("1", "1"), ("i", "(-i)")])
    q = [[f"{j}*({j} - 1)/x**2", f"-{one}*{g}/x"], [f"-{other}*{g}/x", f"{j}*({j} + 1)/x**2"]]
    return _system([known, replace(known, count=0)], q)


SYSTEMS = (*[rotated] * 5, *[unequal_masses] * 4, wire)
