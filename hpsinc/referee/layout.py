"""Proposing the cuts, the meeting point, and how many bits each cell needs. Nothing is trusted.

A poor proposal is refused by `ends`, or leaves the two counts apart. It cannot prove a falsehood.
"""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np
from flint import arb_mat, fmpq

from hpsinc.referee.bounds import NearRegion, Region
from hpsinc.referee.ends import outer_bound, sweeps_from
from hpsinc.referee.matrices import diagonal
from hpsinc.referee.pieces import shown
from hpsinc.referee.system import ChannelSystem, Form, InconclusiveError, OutOfScopeError

_SPAN = 140.0  # nats: turning points are sought from about 1e-60 to 1e60
_BISECTIONS = 32  # of that span, which places them to seven digits
_STRIDE = 4.0  # nats by which a solution may decay in a stride of the walk to a cut
_MOST_STRIDES = 100  # for each bit that is asked for
_GROWTH_BUDGET = 1 / 8  # nats in the fastest channel on that walk, times the square of the bits
_MOST_GROWTH = 1e6  # nats in that channel within the well; a cell takes about twenty
_NEAREST = 8  # nats for each bit, past that span, by which a cut may approach its end
_GENERIC = fmpq(391, 1024)  # of the way across the well, where no symmetry makes u zero


class CutPlan:
    """A cut on one side, and how far solutions have decayed at some stations on the way there."""

    def __init__(self, system: ChannelSystem, form: Form, side: int) -> None:
        self._system, self._form, self._side = system, form, side
        self._end, self._other = outer_bound(system, side), outer_bound(system, -side)
        self._stations: list[tuple[fmpq, float]] = []
        self._name = f"at the {'left' if side < 0 else 'right'} end"
        self._is_robin = any(ratio is not None for ratio in system.end(side).ratios)
        if failure := self._failure(self._place(_SPAN)):
            raise OutOfScopeError(f"{self._name}, {failure}")
        inner, outer = -_SPAN, _SPAN
        for _ in range(0 if self._is_robin else _BISECTIONS):
            middle = (inner + outer) / 2
            inner, outer = (
                (middle, outer) if self._failure(self._place(middle)) else (inner, middle)
            )
        self.turning_point = self._place(outer)

    def _failure(self, cut: fmpq) -> InconclusiveError | None:
        try:
            sweeps_from(self._system, self._form, self._side, cut)
        except InconclusiveError as failure:
            return failure
        return None

    def _place(self, y: float) -> fmpq:
        """A point of the interval, which runs from the other end to this one as y rises."""
        end, other, side = self._end, self._other, self._side
        if end is not None and other is not None:
            near, far = (end, other) if y > 0 else (other, end)
            return near + (far - near) * _exp(-abs(y)) / 2
        if end is not None:
            return end - side * _exp(-y)
        if other is not None:
            return other + side * _exp(y)
        return (side if y > 0 else -side) * _exp(2 * abs(y) - _SPAN)

    @property
    def middle(self) -> fmpq:
        return self._place(0)

    def extend(self, well: fmpq, bits: int) -> None:
        """Place the cut where u², or its share of the form, is 2^-bits of that in the well."""
        end, side = self._end, self._side
        first = max(self.turning_point, well, key=lambda x: side * x)
        unit = abs(first - well) or abs(first) or fmpq(1)
        if self._decay((first + well) / 2, first - well)[1] > _MOST_GROWTH:
            raise OutOfScopeError(f"{self._name}, q - λw is too high over too long a stretch")
        if end is None:
            self._walk(lambda y: (first + side * unit * (_exp(y) - 1), unit * _exp(y)), bits)
        elif self._is_robin:
            self._stations.append((end + (well - end) / (1 << bits), 0))
        else:
            self._walk(lambda y: (end + (first - end) * _exp(-y), (first - end) * _exp(-y)), bits)

    @property
    def cut(self) -> fmpq:
        return self._stations[-1][0]

    @property
    def shoulder(self) -> fmpq:
        """The last station before solutions have decayed much."""
        return next((x for x, depth in self._stations[::-1] if depth < 1), self._stations[0][0])

    def _walk(self, path: Callable[[float], tuple[fmpq, fmpq]], bits: int) -> None:
        """Sum the WKB exponent along x(y), where `path` gives x and dx/dy.

        Cells are as short as the fastest channel makes them. If they grow too many before the
        slowest has decayed, as near a threshold, the cut stays shallow. That often decides a count.
        """
        budget = _GROWTH_BUDGET * bits**2 + 4 * _STRIDE
        y, stride, depth, growth = 0.0, 1 / 16, 0.0, 0.0
        rate, fastest = self._decay(*path(0))
        for _ in range(_MOST_STRIDES * bits):
            x, speed = path(y + stride)
            next_rate, next_fastest = self._decay(x, speed)
            is_long = next_rate * stride > 2 * _STRIDE or next_fastest * stride > budget / 2
            if is_long and y + stride / 2 > y:
                stride /= 2
                continue
            y, depth = y + stride, depth + 2 * min(rate, next_rate) * stride / math.log(2)
            growth += math.sqrt(fastest * next_fastest) * stride
            rate, fastest = next_rate, next_fastest
            stride *= 2 if rate * stride < _STRIDE else 1
            self._stations.append((x, depth))
            if (depth >= bits or growth > budget) and not self._failure(x):
                return
            if y > _SPAN + _NEAREST * bits:
                break
        raise OutOfScopeError(f"{self._name}, solutions decay too slowly for it to be cut off")

    def _decay(self, x: fmpq, speed: fmpq) -> tuple[float, float]:
        """The least and greatest WKB rates per unit of y. Near a finite end they are Langer's."""
        form, point = self._form, Region(x, x)
        with suppress(InconclusiveError):
            scale = diagonal([speed / point.range(p).lo.sqrt() for p in form.p])
            g = arb_mat([[point.range(entry).lo for entry in row] for row in form.g])
            matrix = np.array((scale * g * scale).tolist(), dtype=float)
            if self._end is not None:
                near = NearRegion(self._end, x)
                matrix += np.diag([float(1 + near.bound(p).power) ** 2 / 4 for p in form.p])
            if not np.isfinite(matrix).all():
                return math.inf, math.inf
            rates = np.sqrt(np.linalg.eigvalsh(matrix).clip(0))
            return float(rates[0]), float(rates[-1])
        raise OutOfScopeError(f"a coefficient is not shown to be real at x = {shown(x)}")

    def finest(self, meeting: fmpq, bits: int) -> fmpq:
        """The least length that matters between the meeting point and the cut."""
        length = abs(self.cut - meeting) / 2**bits
        return length if self._end is None else min(length, abs(self.cut - self._end))

    def depth(self, x: fmpq) -> int:
        """In bits. An error at x counts that much less than one in the well."""
        passed = (depth for station, depth in self._stations if self._side * (x - station) >= 0)
        return int(max(passed, default=0))


def lay_out(system: ChannelSystem, form: Form, bits: int) -> tuple[dict[int, CutPlan], fmpq]:
    """The plan for each side, and the point at which the sweeps meet."""
    left, right = (CutPlan(system, form, side) for side in (-1, 1))
    a, b = left.turning_point, right.turning_point
    # If the turning points have crossed, G is positive everywhere.
    well = (a + b) / 2 if a < b else min(max(left.middle, b), a)
    left.extend(well, bits)
    right.extend(well, bits)
    return {-1: left, 1: right}, left.shoulder + (right.shoulder - left.shoulder) * _GENERIC


def _exp(y: float) -> fmpq:
    """Roughly, as a binary fraction."""
    if abs(y) < 1:
        return 1 + fmpq(*math.expm1(y).as_integer_ratio())
    whole, part = divmod(y / math.log(2), 1)
    return fmpq(int(2 ** (part + 30)), 2**30) * fmpq(2) ** int(whole)
