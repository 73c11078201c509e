"""Settling as many points of a sweep as can share their work."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hpsinc.backends.protocol import Array
from hpsinc.problem.statement import Problem


class Settled(NamedTuple):
    """`values` and `errors` by point and level, NaN where unsettled; `symmetric` by point."""

    values: Array
    errors: Array
    symmetric: Array


def settle(
    problem: Problem, points: Mapping[str, Sequence[str]], indices: list[int], digits: int | None
) -> Settled:
    """The levels at ascending indices. `points` has each swept parameter's text at each point."""
    count = len(next(iter(points.values())))
    values, errors = np.full((2, count, len(indices)), np.nan)
    return Settled(values, errors, np.zeros(count, bool))
