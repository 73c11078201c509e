"""What a pass will cost, known before it is begun."""

import itertools
import math
from fractions import Fraction

from hpsinc.backends.precision import ball_precision
from hpsinc.backends.protocol import Ball
from hpsinc.expressions.evaluation import bounds
from hpsinc.expressions.tree import Expr
from hpsinc.proof.shots import Shooting, Span

_CELLS = 16  # shared among the ranges
_LONGEST_PHASE = 3  # of a step, which may hold only one zero
_GROWTH_PER_BIT = 0.1  # e-folds of a step; it is longer at a higher precision


def fewest_steps(shooting: Shooting, span: Span, energy: Fraction) -> float:
    """A low estimate, from the least of |q - λw|/p on each of a few cells."""
    cells, steps = math.ceil(_CELLS / len(shooting.ranges)), 0.0
    start = span.cuts.get(-1, shooting.ranges[0].lower)
    stop = span.cuts.get(1, shooting.ranges[-1].upper) if shooting.mirror is None else span.match
    with ball_precision(shooting.bits):
        for here in shooting.ranges:
            lower = start if here is shooting.ranges[0] else here.lower
            upper = stop if here is shooting.ranges[-1] else here.upper
            assert lower is not None and upper is not None
            square = here.driftless.g(energy) / here.driftless.p
            points = [lower + (upper - lower) * n / cells for n in range(cells + 1)]
            for cell in itertools.pairwise(points):
                steps += _steps_across(square, *cell, shooting.bits)
    return steps


def _steps_across(square: Expr, lower: Ball, upper: Ball, bits: int) -> float:
    values = bounds(square, lower, upper)
    if values.sign > 0:
        return float(values.lower.sqrt() * (upper - lower)) / (_GROWTH_PER_BIT * bits)
    if values.sign < 0:
        return float((-values.upper).sqrt() * (upper - lower)) / _LONGEST_PHASE
    return 0.0
