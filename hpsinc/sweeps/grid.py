"""The values that the parameters of a table take."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from hpsinc.errors import InputError
from hpsinc.expressions.syntax.parser import parse
from hpsinc.limits import MAX_TABLE_POINTS
from hpsinc.problem.arguments import number_text
from hpsinc.text import decimals
from hpsinc.text.lists import comma_items


@dataclass(frozen=True)
class _Progression:
    """start, start + step, …: `count` exact values, made on demand."""

    start: Fraction
    step: Fraction
    count: int

    def __str__(self) -> str:
        stop = self.start + (self.count - 1) * self.step
        return ":".join(map(decimals.exact_text, (self.start, stop, self.step)))


class Axis:
    """One parameter's values: numbers, constant expressions and ranges start:stop:step."""

    def __init__(self, name: str, values: Any) -> None:
        listed = values if _is_list(values) else [values]
        texts = [number_text(f"parameter {name}", value) for value in listed]
        items = [item for text in texts for item in comma_items(text)]
        if not items or not all(items):
            raise InputError(f"parameter {name} has an empty value")
        self._parts = [_run(name, item) if ":" in item else _value(item) for item in items]
        self.size = sum(part.count if isinstance(part, _Progression) else 1 for part in self._parts)

    def __getitem__(self, position: int) -> str:
        if self.size == len(self._parts) and isinstance(part := self._parts[position], str):
            return part
        for part in self._parts:
            count = part.count if isinstance(part, _Progression) else 1
            if position < count:
                break
            position -= count
        return (
            decimals.exact_text(part.start + position * part.step)
            if isinstance(part, _Progression)
            else part
        )

    def __str__(self) -> str:
        return ",".join(map(str, self._parts))


def is_several(values: Any) -> bool:
    """Whether it is a range or a list, which only a parameter may be."""
    if isinstance(values, str):
        return ":" in values or len(comma_items(values)) > 1
    return _is_list(values)


def _is_list(values: Any) -> bool:
    return isinstance(values, Iterable) and not isinstance(values, str)


def _value(text: str) -> str:
    """A rational in one spelling, so that 0.50 resumes a table begun with 1/2."""
    try:
        rational = parse(text, {}).rational
    except InputError:
        return text  # it may use another parameter; `Problem` judges it
    return text if rational is None else decimals.exact_text(rational)


def _run(name: str, text: str) -> _Progression:
    ends = [parse(part, {}).rational for part in text.split(":")]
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
            raise InputError(f"the table is past the limit of {MAX_TABLE_POINTS} points")

    def __getitem__(self, point: int) -> dict[str, str]:
        values = {}
        for name, axis in reversed(self.axes.items()):
            point, position = divmod(point, axis.size)
            values[name] = axis[position]
        return {name: values[name] for name in self.axes}

    def record(self) -> dict[str, str]:
        return {name: str(axis) for name, axis in self.axes.items()}
