"""Finding what samples would miss, by bounding the coefficients on whole cells."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from flint import arb

from hpsinc.backends.intervals import Interval
from hpsinc.backends.precision import ball_precision, log_size
from hpsinc.backends.protocol import Array, Ball
from hpsinc.backends.strain import Strains
from hpsinc.effort import spend
from hpsinc.errors import ConvergenceError
from hpsinc.expressions.evaluation import bounds, evaluate
from hpsinc.expressions.quotients import divided, quotient
from hpsinc.expressions.tree import Expr, Polynomial, is_opaque
from hpsinc.problem.chart import scan_bits
from hpsinc.problem.horizon import reach_of_numbers
from hpsinc.problem.pieces import Piece

_MOST_CELLS, _SECONDS_PER_CELL = 20_000, 6e-5  # the second is nominal
_BITS_PER_DEPTH = 1.5  # enough to tell x from the end that it nears
_NARROWEST_PLAIN = 0.1  # in the scanning coordinate; past the horizon no narrower cell is divided
_FEW_FEATURES = 2.0  # between two landmarks: so few that the samples there cannot miss them all
_NARROWEST = 1e-13  # the relative width of a cell that doubles can still halve
_SAMPLES_PER_CELL = np.linspace(0, 1, 5)


@dataclass(frozen=True)
class _ScanCell:
    """A range of the scanning coordinate, known to hold no well below the energy `cleared`."""

    start: float
    stop: float
    cleared: float = -math.inf


class Features:
    """Bisects until each cell is classically forbidden, or so plain that samples tell its story.

    Terms of q smaller than e^-negligible are ignored.
    """

    def __init__(self, piece: Piece, reach: float, negligible: float) -> None:
        ends = (end for end in (piece.chart.a, piece.chart.b) if end)
        numbers = reach_of_numbers(*piece.functions, piece.chart.centre, *ends)
        self._piece, self._negligible, self._bits = piece, negligible, scan_bits(numbers)
        self._reach = reach
        # A bump in q/p or w/p is no feature of q or w, if it is merged with the exponential of p.
        self._terms = [divided(term, piece.p) for term in piece.terms if _has_features(term)]
        weight = piece.weight if _has_features(piece.w) else piece.w
        self._others = [f for f in (piece.p, weight, piece.probe) if _has_features(f)]
        self._level = quotient(piece.q, piece.w)
        # Wells are a matter of q and w alone.
        self._only_inside = is_opaque(piece.q, piece.w) and not (
            self._terms or _has_features(piece.w)
        )
        self._open: list[_ScanCell] = []
        self._horizons = (-math.inf, math.inf)
        if self._terms or self._others:
            self._open = [
                _ScanCell(-piece.extent(-1, reach), 0),
                _ScanCell(0, piece.extent(1, reach)),
            ]
            horizons = [piece.horizon(side) for side in (-1, 1)]
            before, after = (h.depth if h.settled else math.inf for h in horizons)
            self._horizons = (-before, after)
        # The cells that are plain: their ends in y, and their features per unit of y.
        self._ripples: list[tuple[float, float, float]] = []
        self._places, self._visited = np.empty(0), 0

    def search(self, energy: float, lowest: float, highest: float) -> Array:
        """Places to sample: within the given range of y, and wherever a well may lie.

        Those found before are among them, so that nothing is lost if the allowance ends midway.
        """
        piece = self._piece
        excess = self._level - energy if self._level else piece.q - piece.w * energy
        bounded, waiting, self._open = None if is_opaque(excess) else excess, self._open, []
        try:
            while waiting:
                waiting[-1:] = self._examine(waiting[-1], (lowest, highest), energy, bounded)
        finally:
            self._open += waiting
        if new := self._ripples[len(self._places) // len(_SAMPLES_PER_CELL) :]:
            starts, stops, _ = np.array(new).T[:, :, None]
            self._places = np.append(self._places, starts + (stops - starts) * _SAMPLES_PER_CELL)
        return self._places

    def _examine(
        self, cell: _ScanCell, wanted: tuple[float, float], energy: float, excess: Expr | None
    ) -> list[_ScanCell]:
        """Its halves, if it must be divided. Else it is kept open, or is noted as plain.

        Outside the `wanted` range of y, it is left open if q - energy·w is shown positive on it.
        """
        piece, chart = self._piece, self._piece.chart
        start, stop = chart.from_scan(cell.start), chart.from_scan(cell.stop)
        outside = stop < wanted[0] or start > wanted[1]
        past_horizon = cell.stop < self._horizons[0] or cell.start > self._horizons[1]
        if outside and (past_horizon or self._only_inside or cell.cleared >= energy):
            self._open.append(cell)
            return []
        spend(_SECONDS_PER_CELL, "searching for wells")
        depth = max(abs(cell.start), abs(cell.stop))
        with ball_precision(self._bits + int(_BITS_PER_DEPTH * depth)):
            lower, upper = chart.x(cell.start).mid(), chart.x(cell.stop).mid()
            tests = [excess] if outside and excess else []
            # Ripples without end leave no horizon, and what confines may be p alone.
            if tests and math.isinf(self._horizons[cell.stop > 0]) and not piece.p.is_constant:
                tests.append(piece.potential - piece.weight * energy)
            if any(bounds(test, lower, upper).sign > 0 for test in tests):
                self._open.append(_ScanCell(cell.start, cell.stop, energy))
                return []
            strain, ripple = self._strain(lower, upper, math.inf if past_horizon else 1.0)
        if past_horizon:  # here only the rate of a ripple matters, and a bound may be loose
            strain = ripple if cell.stop - cell.start > _NARROWEST_PLAIN else 0.0
            ripple = min(ripple, 1.0)
        if strain > 1:
            return self._halves(cell, lower)
        self._ripples.append((start, stop, ripple / (stop - start)))
        return []

    def landmarks(self, least: float) -> Array:
        """Places that leave few features between them, over a range of at least |y| < `least`."""
        if not (self._terms or self._others):
            return np.empty(0)
        lowest, highest = (
            self._piece.chart.from_scan(depth if math.isfinite(depth) else side * self._reach)
            for side, depth in zip((-1, 1), self._horizons, strict=True)
        )
        start, stop, self._only_inside = min(lowest, -least), max(highest, least), True
        self.search(0.0, lowest, highest)
        ends = np.unique([(lowest, highest), *(cell[:2] for cell in self._ripples)])
        ends = ends[(ends >= lowest) & (ends <= highest) & (ends > start) & (ends < stop)]
        chart, kept = self._piece.chart, [start]
        for landmark, following in itertools.pairwise([*ends.tolist(), stop]):
            with ball_precision(self._bits + chart.bits_at(max(-kept[-1], following, 0)) // 4):
                lower, upper = (chart.place(arb(y))[0].mid() for y in (kept[-1], following))
                if self._strain(lower, upper, _FEW_FEATURES)[0] > _FEW_FEATURES:
                    kept.append(landmark)
        return np.array(kept[1:])

    def ripple(self, y: Array) -> Array:
        """Features per unit of y, at ascending places."""
        rates = np.zeros(len(y))
        for start, stop, rate in self._ripples:
            inside = slice(np.searchsorted(y, start), np.searchsorted(y, stop, "right"))
            rates[inside] = np.maximum(rates[inside], rate)
        return rates

    def _halves(self, cell: _ScanCell, place: Ball) -> list[_ScanCell]:
        self._visited += 1
        narrow = cell.stop - cell.start < _NARROWEST * max(abs(cell.start), abs(cell.stop), 1e-100)
        if narrow or self._visited > _MOST_CELLS:
            raise ConvergenceError(
                f"the coefficients vary too fast near x = {float(place):.6g} to be resolved"
            )
        middle = (cell.start + cell.stop) / 2
        return [_ScanCell(cell.start, middle), _ScanCell(middle, cell.stop)]

    def _strain(self, lower: Ball, upper: Ball, enough: float = 1.0) -> tuple[float, float]:
        """The most features, and the most ripples, of any term on a range of x: see `Strains`."""
        strain = ripple = 0.0
        for expr in self._terms + self._others:
            arithmetic = Strains()
            (value,) = evaluate([expr], arithmetic, Interval(lower, upper))
            if expr in self._terms and value.is_finite:
                effect = ((value.upper - value.lower) * (upper - lower) ** 2).abs_upper()
                if log_size(effect) < -self._negligible:
                    continue
            strain, ripple = max(strain, arithmetic.strain), max(ripple, arithmetic.ripple)
            if strain > enough:
                break
        return strain, ripple


def _has_features(expr: Expr) -> bool:
    return not (expr.is_constant or isinstance(expr, Polynomial) or is_opaque(expr))
