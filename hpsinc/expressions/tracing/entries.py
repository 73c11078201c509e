"""The entries of a function that returns a matrix, as functions that share its calls.

Each entry is traced and checked on its own, at the same points as the others. Without sharing, the
work would grow as the fourth power of the size of the matrix.
"""

import copy
from collections.abc import Callable
from typing import Any

import mpmath
import numpy as np

from hpsinc.expressions.tracing.tracer import Traced

_FLAGS = ("met_mpf", "met_invert", "met_type_test", "met_domain")  # of a `TracedCall`


class SharedCalls:
    """Remembers a function's values until it is closed, after which the function may change."""

    def __init__(self) -> None:
        self._known: dict[object, tuple[Any, list[str]]] | None = {}

    def close(self) -> None:
        self._known = None

    def entry(self, function: Callable[[Any], Any], place: tuple[int, ...], x: Any) -> Any:
        """`function` is passed each time, since tracing calls a private copy of it."""
        if self._known is None:
            return _at(function(x), place)
        if not isinstance(x, Traced):
            point = x.tobytes() if isinstance(x, np.ndarray) else x
            key: object = type(x), point, mpmath.mp.prec, *np.geterr().values()
            if key not in self._known:
                self._known[key] = copy.deepcopy(function(x)), []  # it may reuse its array
            return _at(self._known[key][0], place)
        run, key = x.run, (x.run.literal, x.is_numpy, mpmath.mp.prec)
        if key not in self._known:
            value = copy.deepcopy(function(x))
            if run.is_straight:  # then every entry would take this same path, and see the same
                self._known[key] = value, [flag for flag in _FLAGS if getattr(run, flag)]
            return _at(value, place)
        value, flags = self._known[key]
        for flag in flags:
            setattr(run, flag, True)
        entry = _at(value, place)
        return Traced(run, entry.term, entry.is_numpy) if isinstance(entry, Traced) else entry


def _at(value: Any, place: tuple[int, ...]) -> Any:
    if hasattr(value, "tolist"):  # an array, or a matrix of mpmath's or SymPy's
        return value[place if len(place) > 1 else place[0]]
    return value[place[0]][place[1]] if len(place) > 1 else value[place[0]]
