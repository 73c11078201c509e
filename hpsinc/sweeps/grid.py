"""The values that the parameters of a sweep or a table take."""

import bisect
import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from hpsinc.backends.protocol import Array
from hpsinc.errors import InputError
from hpsinc.expressions.syntax.parser import parse
from hpsinc.limits import MAX_TABLE_POINTS
from hpsinc.problem.arguments import is_list, number_text
from hpsinc.text import decimals
from hpsinc.text.lists import comma_items


@dataclass(frozen=True)
class _Progression:
    """start, start + step, …: `size` exact values, made on demand."""

    start: Fraction
    step: Fraction
    size: int

    def __getitem__(self, position: int) -> str:
        return decimals.exact_text(self.start + position * self.step)

    def __str__(self) -> str:
        stop = self.start + (self.size - 1) * self.step
        return ":".join(map(decimals.exact_text, (self.start, stop, self.step)))


class Axis:
    """One parameter's values: numbers, constant expressions and ranges start:stop:step."""

    def __init__(self, name: str, values: Any) -> None:
        if isinstance(values, np.ndarray) and values.ndim > 1:
            raise InputError(
                f"parameter {name} needs a flat list, not an array of shape {values.shape}; "
                "every combination of the parameters is taken, so no meshgrid is needed"
            )
        listed = values if is_list(values) else [values]
        if isinstance(listed, list | tuple) and {*map(type, listed)} <= {float, np.float64}:
            listed = np.array(listed)
        self._parts: list[str | _Progression | Array]
        if isinstance(listed, range) and listed:
            size = (listed[-1] - listed.start) // listed.step + 1
            self._parts = [_Progression(Fraction(listed.start), Fraction(listed.step), size)]
        elif _are_numbers(listed):
            self._parts = [np.array(listed)]  # spelt on demand, which keeps a long axis small
        else:
            texts = [number_text(f"parameter {name}", value) for value in listed]
            items = [item for text in texts for item in comma_items(text)]
            if not items or not all(items):
                raise InputError(f"parameter {name} has an empty value")
            self._parts = [_run(name, item) if ":" in item else _value(item) for item in items]
        sizes = (1 if isinstance(part, str) else part.size for part in self._parts)
        *self._starts, self.size = itertools.accumulate(sizes, initial=0)

    def __getitem__(self, position: int) -> str:
        number = bisect.bisect(self._starts, position) - 1
        part = self._parts[number]
        return part if isinstance(part, str) else str(part[position - self._starts[number]])

    def __str__(self) -> str:
        if isinstance(numbers := self._parts[0], np.ndarray):
            return ",".join(_value(str(number)) for number in numbers)
        return ",".join(map(str, self._parts))


def _are_numbers(values: Any) -> bool:
    is_real = isinstance(values, np.ndarray) and values.dtype.kind in "iuf"
    return bool(is_real and values.size and np.isfinite(np.asarray(values)).all())


def is_several(values: Any) -> bool:
    """Whether it is a range or a list, which only a parameter may be."""
    if isinstance(values, str):
        return ":" in values or len(comma_items(values)) > 1
    return is_list(values)


def _rational(text: str) -> Fraction | None:
    try:
        return parse(text, {}).rational
    except InputError:
        return None


def _value(text: str) -> str:
    """A rational in one spelling, so that 0.50 resumes a table begun with 1/2.

    Other text may use another parameter, so `Problem` judges it.
    """
    rational = _rational(text)
    return text if rational is None else decimals.exact_text(rational)


def _run(name: str, text: str) -> _Progression:
    ends = list(map(_rational, text.split(":")))
    numbers = [end for end in ends if end is not None]
    if len(numbers) != len(ends) or len(ends) not in (2, 3):
        raise InputError(
            f"parameter {name}: write a range as start:stop:step in rationals, not {text}; "
            f"any other factor goes in the problem, as in {name}*pi"
        )
    start, stop, step = (*numbers, Fraction(1))[:3]
    if not step or (stop - start) / step < 0:
        raise InputError(f"parameter {name}: the step of {text} does not lead from start to stop")
    return _Progression(start, step, math.floor((stop - start) / step) + 1)


class ParameterGrid:
    """Every combination, numbered from 0 with the last parameter varying fastest."""

    def __init__(self, params: Mapping[str, Any]) -> None:
        self.axes = {name: Axis(name, values) for name, values in params.items()}
        self.size = math.prod(axis.size for axis in self.axes.values())
        if self.size > MAX_TABLE_POINTS:
            raise InputError(f"the grid is past the limit of {MAX_TABLE_POINTS} points")

    def __getitem__(self, point: int) -> dict[str, str]:
        values = {}
        for name, axis in reversed(self.axes.items()):
            point, position = divmod(point, axis.size)
            values[name] = axis[position]
        return {name: values[name] for name in self.axes}

    def columns(self, points: range) -> dict[str, list[str]]:
        """Each parameter's value at each of these points."""
        columns, stride = {}, self.size
        for name, axis in self.axes.items():
            stride //= axis.size
            positions = [point // stride % axis.size for point in points]
            texts = {position: axis[position] for position in set(positions)}
            columns[name] = [texts[position] for position in positions]
        return columns

    def chunks(self, most: int) -> Iterator[range]:
        """All the points, in consecutive runs of about equal length."""
        count = -(-self.size // most)
        edges = (self.size * number // count for number in range(count + 1))
        return itertools.starmap(range, itertools.pairwise(edges))

    def record(self) -> dict[str, str]:
        return {name: str(axis) for name, axis in self.axes.items()}
