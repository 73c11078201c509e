"""The pencil of one mesh at several points, in balls. Points are the last axis."""

from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import numpy as np
from flint import arb

from hpsinc.backends.balls import BALLS, ball_array, sample_accurately
from hpsinc.backends.precision import ball_precision
from hpsinc.backends.protocol import Array
from hpsinc.batch.points import combined
from hpsinc.effort import spend
from hpsinc.errors import ConvergenceError
from hpsinc.expressions.evaluation import constant_value, evaluate
from hpsinc.expressions.substitution import substituted
from hpsinc.expressions.tree import Expr, ValueAt
from hpsinc.sinc.assembly import Rule, assemble_with, nodes
from hpsinc.sinc.mesh import Mesh, Segment
from hpsinc.sinc.pencil import SincPencil

_MOST_EXTRA_BITS = 5000  # for cancellation; a problem that needs more is solved point by point
_SECONDS_PER_BALL = 1e-7  # nominal, for one operation


class ExactPoints:
    """An `assembly.Sampler`. `symbols` has the exact constant for each symbol at each point."""

    def __init__(
        self, symbols: Mapping[Expr, list[Expr]], varies: Callable[[Expr], bool], bits: int
    ) -> None:
        self._symbols, self._varies, self.bits = symbols, varies, bits
        self._count = len(next(iter(symbols.values())))

    def pencil(self, mesh: Mesh) -> SincPencil:
        with ball_precision(self.bits + 16):
            return assemble_with(mesh, self)

    def zeros(self, size: int) -> Array:
        return np.full((size, self._count), arb(0), dtype=object)

    def from_balls(self, balls: Array) -> Array:
        return balls[:, None]

    def constant(self, expr: Expr) -> Any:
        return self._accurately(1, lambda _: [self._evaluator(None)(expr)], [1.0])[0][0]

    def sample(
        self, segment: Segment, exprs: list[Expr], rule: Rule, floors: list[float], first: int
    ) -> list[Array]:
        def entries(rows: Array) -> list[Any]:
            at = nodes(segment, ball_array((first + rows).tolist())[:, None])
            values = list(map(self._evaluator(at.x), exprs))
            return rule(BALLS, at, values)

        return self._accurately(segment.last + 1 - first, entries, floors)

    def _accurately(
        self, size: int, entries: Callable[[Array], list[Any]], floors: list[float]
    ) -> list[Array]:
        """`entries(rows)` by row and point, with more precision for the rows that need it."""

        def sample(cells: Array) -> list[Any]:
            rows, places = np.unique(cells // self._count, return_inverse=True)
            grids = (np.broadcast_to(f, (len(rows), self._count)) for f in entries(rows))
            return [grid[places, cells % self._count] for grid in grids]

        cells = np.arange(size * self._count)
        values, failed = sample_accurately(sample, cells, self.bits, floors, _MOST_EXTRA_BITS)
        if failed.any():
            raise ConvergenceError("the coefficients have no accurate value at some point")
        return [value.reshape(size, self._count) for value in values]

    def _evaluator(self, x: Any) -> Callable[[Expr], Any]:
        """At the current precision. What holds no symbol is computed once for all the points."""

        @cache
        def value(node: Expr) -> Any:
            if not self._varies(node):
                return evaluate([node], BALLS, x)[0]
            if node in self._symbols:
                return np.array(list(map(constant_value, self._symbols[node])), dtype=object)
            if isinstance(node, ValueAt):
                return value(substituted(node.function, node.point))
            spend(_SECONDS_PER_BALL * np.size(x) * self._count, "evaluating the coefficients")
            return combined(node, BALLS, value)

        return value
