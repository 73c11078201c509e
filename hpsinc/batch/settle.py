"""Settling as many points of a sweep as can share their work."""

import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from hpsinc.backends.protocol import Array
from hpsinc.batch.group import Group
from hpsinc.errors import HpsincError
from hpsinc.expressions.evaluation import accurate_constant
from hpsinc.expressions.syntax.names import names_in
from hpsinc.expressions.syntax.parser import parse
from hpsinc.problem.statement import Problem

_DECIMAL = re.compile(r"[-+]?[0-9]*\.?[0-9]+([eE][-+]?[0-9]{1,3})?")
# A plan costs about two single solves, so a group needs this many points; and this many times as
# many for each plan that has come to nothing on the way to it.
_FEWEST_POINTS, _CAUTION = 4, 3


class Settled(NamedTuple):
    """`values` and `errors` by point and level, NaN where unsettled; `symmetric` by point."""

    values: Array
    errors: Array
    symmetric: Array


def settle(
    problem: Problem, points: Mapping[str, Sequence[str]], indices: list[int], digits: int | None
) -> Settled:
    """The levels at ascending indices. `points` has each swept parameter's text at each point.

    A point gets all of its levels or none. None is no error: that point is to be solved alone.
    """
    texts = {name: np.array(column, dtype=object) for name, column in points.items()}
    numbers = {name: _doubles(column, problem) for name, column in points.items()}
    count = len(next(iter(texts.values())))
    values, errors = np.full((2, count, len(indices)), np.nan)
    settled = Settled(values, errors, np.zeros(count, bool))
    waiting = [(np.flatnonzero(np.isfinite(list(numbers.values())).all(axis=0)), 0)]
    while waiting:
        rows, failures = waiting.pop()
        if len(rows) < _FEWEST_POINTS * _CAUTION**failures:
            continue
        rows = rows[np.lexsort([column[rows] for column in numbers.values()])]
        group = Group(
            problem, *({n: f[rows] for n, f in each.items()} for each in (texts, numbers))
        )
        if not group.probe:
            continue
        with np.errstate(all="ignore"), suppress(HpsincError):
            done, *results = group.settle(indices, digits)
            for whole, part in zip(settled, results, strict=True):
                whole[rows[done]] = part
        is_left = np.isnan(settled.values[rows, 0])
        failures = failures + 1 if np.count_nonzero(~is_left) < _FEWEST_POINTS else 0
        waiting += [(rows[half], failures) for half in group.halves(is_left)]
    return settled


def _doubles(texts: Sequence[str], problem: Problem) -> Array:
    """The nearest double to each; NaN for a text that is no number, or names a parameter."""
    numbers = dict.fromkeys(texts, math.nan)
    for text in numbers:
        if _DECIMAL.fullmatch(text):
            numbers[text] = float(text)
        elif names_in([text]).isdisjoint(problem.params):
            with suppress(HpsincError):
                if (expr := parse(text, {})).is_constant:
                    value = accurate_constant(expr, 64)
                    numbers[text] = float(value) if value.rel_accuracy_bits() >= 64 else math.nan
    return np.array([numbers[text] for text in texts])
