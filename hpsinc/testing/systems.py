"""Coupled channels whose levels have closed forms: uncoupled ones after a constant rotation."""

import itertools
from collections.abc import Callable
from decimal import Decimal, localcontext
from typing import Any

import mpmath
import numpy as np
from hypothesis import strategies as st

from hpsinc.errors import InputError
from hpsinc.limits import MAX_CHANNELS, checked_integer
from hpsinc.problem.statement import Problem
from hpsinc.testing.problems import quarters, written
from hpsinc.testing.solvable import Solvable, with_levels

# Cosines and sines that are exact decimals, from Pythagorean triples.
_TURNS = [tuple(map(Decimal, pair)) for pair in (("0.8", "0.6"), ("0.6", "-0.8"), ("0.96", "0.28"))]
_SPARE_PLACES = 20  # of a decimal, beyond the four that each turn adds to an entry

# For a channel with the parameter s: its terms, as coefficients of shapes; and its level k, if any.
_FAMILIES: dict[str, tuple[Callable[[Decimal], dict[str, Decimal]], Callable[[Any, int], Any]]] = {
    "harmonic": (lambda s: {"x^2": s * s}, lambda s, k: s * (2 * k + 1)),
    "box": (lambda s: {"": s}, lambda s, k: s + (k + 1) ** 2),
    "poschl-teller": (
        lambda s: {"sech(x)^2": -s * (s + 1)},
        lambda s, k: -((s - k) ** 2) if k < s else None,
    ),
    "coulomb": (lambda s: {"(1/x)": -s}, lambda s, k: -((s / (2 * k + 2)) ** 2)),
}
_INTERVALS = {"box": (0, "pi"), "coulomb": (0, "inf")}


@st.composite
def solvable_systems(
    draw: st.DrawFn,
    *,
    families: tuple[str, ...] = tuple(_FAMILIES),
    max_channels: int = 3,
    hermitian: bool = False,
    count: int = 4,
    digits: int = 50,
) -> Solvable:
    """Coupled channels, with those of their lowest `count` levels that exist. Some are multiple.

    Parameters
    ----------
    families : tuple of str
        Among "harmonic", "box", "poschl-teller" and "coulomb". All the channels are of one.
    max_channels : int
    hermitian : bool
        Whether the couplings may be imaginary.
    count, digits : int
        Of the levels.

    Examples
    --------
    >>> from hypothesis import find
    >>> find(solvable_systems(families=("box",), digits=3), lambda case: True).levels[0]
    Decimal('2.00')
    """
    if not families or not set(families) <= set(_FAMILIES):
        raise InputError(f"families must be among {', '.join(_FAMILIES)}, not {families!r}")
    size = draw(st.integers(2, checked_integer("max_channels", max_channels, 2, MAX_CHANNELS)))
    family = draw(st.sampled_from(families))
    terms_of, level_of = _FAMILIES[family]
    strengths = [draw(quarters(0.5, 4, 1)) for _ in range(size)]
    # A shift would close a channel, whose levels might then lie in the continuum of another.
    shifts = [draw(quarters(-2, 2)) if family == "harmonic" else Decimal(0) for _ in range(size)]
    channels = [{"": shift} | terms_of(s) for s, shift in zip(strengths, shifts, strict=True)]
    turns = [draw(st.sampled_from(_TURNS)) for _ in range(size - 1)]
    phases = [hermitian and draw(st.booleans()) for _ in range(size)]  # whether it is times i
    q = [[""] * size for _ in range(size)]
    with localcontext(prec=4 * size + _SPARE_PLACES):
        matrices = {f: _turned([own[f] for own in channels], turns) for f in reversed(channels[0])}
        for i, j in itertools.product(range(size), repeat=2):
            text = written([(Decimal(f"{m[i, j].normalize():f}"), f) for f, m in matrices.items()])
            q[i][j] = text if phases[i] == phases[j] else f"{'-' * phases[j]}i*({text})"

    def level(index: int) -> Any:
        pairs = (
            (mpmath.mpf(str(s)), str(shift)) for s, shift in zip(strengths, shifts, strict=True)
        )
        own = ((level_of(s, k), shift) for s, shift in pairs for k in range(index + 1))
        levels = sorted(value + mpmath.mpf(shift) for value, shift in own if value is not None)
        return levels[index] if index < len(levels) else None

    return with_levels(Problem(q, interval=_INTERVALS.get(family)), level, count, digits)


def _turned(diagonal: list[Decimal], turns: list[tuple[Decimal, ...]]) -> Any:
    """After a plane rotation of each channel with the next."""
    matrix = np.diag(np.array(diagonal)) + Decimal(0)
    for n, (cosine, sine) in enumerate(turns):
        turn = np.array([[cosine, -sine], [sine, cosine]])
        matrix[n : n + 2] = turn @ matrix[n : n + 2]
        matrix[:, n : n + 2] = matrix[:, n : n + 2] @ turn.T
    return matrix
