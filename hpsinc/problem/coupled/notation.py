"""The matrices and the conditions of a system, in whatever form they come, as nested tuples."""

import itertools
import re
from collections.abc import Callable
from functools import partial
from typing import Any

from hpsinc.errors import InputError
from hpsinc.expressions.probing import Span, matrix_rows, trial_values
from hpsinc.expressions.tracing.entries import SharedCalls
from hpsinc.limits import MAX_CHANNELS
from hpsinc.problem import arguments

_BRACKETED = re.compile(r"\s*[\[({](.*)[\])}]\s*", re.DOTALL)


def listed(value: Any) -> list[Any] | None:
    """The items of a list, an array, a matrix or a text such as "[a, b]"; else None."""
    if not isinstance(value, str):
        return matrix_rows(value)
    if not (found := _BRACKETED.fullmatch(value)):
        return None
    text = found[1]
    depths = list(itertools.accumulate((c in "[({") - (c in "])}") for c in text))
    if min(depths, default=0) < 0:  # as in (a + b)*(c + d)
        return None
    cuts = [-1, *(n for n, c in enumerate(text) if c == "," and not depths[n]), len(text)]
    items = [text[a + 1 : b].strip() for a, b in itertools.pairwise(cuts)]
    return items if len(items) > 1 else None


def matrix(role: str, value: Any) -> Any:
    """Rows of entries, or for p and w a diagonal, or one coefficient. A function stays whole."""
    if (rows := listed(value)) is None:
        return arguments.coefficient(role, value)
    if len(rows) > MAX_CHANNELS:
        raise InputError(f"{role} has {len(rows)} channels, past the limit of {MAX_CHANNELS}")
    entries = [listed(row) for row in rows]
    if role != "q" and all(row is None or len(row) == 1 for row in entries):  # or SymPy's column
        items = (own[0] if own else row for row, own in zip(rows, entries, strict=True))
        return tuple(arguments.coefficient(f"{role}[{i}]", item) for i, item in enumerate(items))
    if not rows or any(row is None or len(row) != len(rows) for row in entries):
        raise InputError(
            f"{role} must be a real number or a string, or for coupled channels a square matrix, "
            f"not {value!r:.80}; for rows of data, use Tabulated(x, y)"
        )
    return tuple(
        tuple(
            arguments.coefficient(f"{role}[{i}][{j}]", entry) for j, entry in enumerate(row or ())
        )
        for i, row in enumerate(entries)
    )


def conditions(side: str, value: Any) -> Any:
    """One for all channels, or a tuple of one for each. A pair of numbers is one condition."""
    value = value if (items := listed(value)) is None else items
    if isinstance(value, str) or not (items and any(map(is_condition, items))):
        return arguments.condition_text(side, value)
    return tuple(
        arguments.condition_text(f"{side}[{i}]", listed(item) or item)
        for i, item in enumerate(items)
    )


def is_condition(item: Any) -> bool:
    is_name = isinstance(item, str) and item.lower() in arguments.CONDITION_NAMES
    return is_name or listed(item) is not None


def function_entries(
    role: str, function: Callable[[Any], Any], span: Span, calls: SharedCalls
) -> Any:
    """A function of an array's worth of values as a function for each; any other as it is."""
    if len(rows := matrix_rows(next(trial_values(function, span), None)) or ()) < 2:
        return function

    def entries(items: Any, place: tuple[int, ...]) -> list[Any]:
        return [
            entries(inner, (*place, n))
            if (inner := matrix_rows(item)) is not None and not place
            else named_as(function, partial(SharedCalls.entry, calls, function, (*place, n)))
            for n, item in enumerate(items)
        ]

    return matrix(role, entries(rows, ()))


def named_as(function: Any, part: Any) -> Any:
    part.__name__ = getattr(function, "__name__", "?")
    return part
