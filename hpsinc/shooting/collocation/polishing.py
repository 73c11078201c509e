"""From a bracket in doubles to any number of digits, by collocation steps and the secant method."""

import itertools
import math
from typing import NamedTuple

from flint import arb

from hpsinc.backends.precision import ball_precision
from hpsinc.backends.protocol import Ball
from hpsinc.errors import ConvergenceError
from hpsinc.shooting.collocation.gauss import matrix_seconds
from hpsinc.shooting.collocation.layout import Layout, Place, Run
from hpsinc.shooting.counting.location import Location

_NODES_PER_ACCURACY = 0.27  # the order is then 1.25 times the digits
_MOST_NODES = 120
_MOST_SECANTS = 40
_COLLAPSE, _MOST_DOUBTS = 1e-5, 3  # the last secants gain more; noise spans a few decades
_OPERATIONS = 13  # two set-ups with their checks, and nine passes
_GUARD_BITS = 40
_WIDENINGS = (1, 100, math.inf)  # the cells that gave the bracket have an error of their own


def seconds_per_step(accuracy: float) -> float:
    """The nominal work that a level takes, for each step of a layout."""
    nodes = _nodes(accuracy)
    return _OPERATIONS * matrix_seconds(nodes) if nodes <= _MOST_NODES else math.inf


def _nodes(accuracy: float) -> int:
    return math.ceil(_NODES_PER_ACCURACY * accuracy) + 2


class Root(NamedTuple):
    """A level less its location's origin, and a place in the run that holds it."""

    value: Ball
    well: Place


def polished(location: Location, accuracy: float, guess: Root | None = None) -> Root:
    """The level, to about e^-accuracy of the location's scale."""
    if (nodes := _nodes(accuracy)) > _MOST_NODES:
        raise ConvergenceError("shooting would take too long at this many digits")
    offset = math.log2(1 + abs(location.energy) / location.scale)
    with ball_precision(int(accuracy / math.log(2) + offset) + _GUARD_BITS):
        tolerance = arb(-accuracy).exp() * location.scale
        radii = sorted({min(location.radius * wider, location.gap) for wider in _WIDENINGS})
        brackets = [(arb(location.energy), arb(radius)) for radius in radii]
        if guess is not None:  # near enough, as a rule, that two secants are all it takes
            brackets.insert(0, (guess.value, (tolerance * location.gap).sqrt().min(radii[0]).mid()))
        runs = itertools.tee(
            Layout(location, nodes, accuracy).runs(guess.well if guess else None), len(brackets)
        )
        for (middle, radius), candidates in zip(brackets, runs, strict=True):
            for run in candidates:
                ends = [(e, run.mismatch(e)) for e in (middle - radius, middle + radius)]
                if ends[0][1] * ends[1][1] <= 0:
                    return Root(_root(run, ends, 4 * tolerance * location.gap), run.well)
    raise ConvergenceError(f"shooting at full precision does not find level {location.index}")


def _root(run: Run, ends: list[tuple[Ball, Ball]], product: Ball) -> Ball:
    """The secant method, kept in the bracket by bisection.

    A secant's error is about the product of the last two errors, over the gap. Rounding noise
    changes sign in any bracket, however narrow, so the mismatch must also be seen to collapse.
    """
    (lower, f_lower), (upper, _) = (before, f_before), (now, f_now) = ends
    collapsed, doubts = False, 0
    for _ in range(_MOST_SECANTS):
        following = (now - f_now * (now - before) / (f_now - f_before)).mid()
        if not lower <= following <= upper:
            following = ((lower + upper) / 2).mid()
        elif abs((following - now) * (following - before)) < product:
            if collapsed:
                return following
            if (doubts := doubts + 1) > _MOST_DOUBTS:
                raise ConvergenceError("rounding drowns the solution in shooting")
        least = abs(f_now).min(abs(f_before))
        before, f_before, now, f_now = now, f_now, following, run.mismatch(following)
        collapsed = abs(f_now) <= _COLLAPSE * least
        lower, upper = (now, upper) if f_now * f_lower > 0 else (lower, now)
    raise ConvergenceError("shooting does not converge")
