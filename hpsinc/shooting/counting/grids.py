"""What the cells of every count share: their edges, their decay, and the rule of a step."""

import math

import numpy as np

from hpsinc.backends.protocol import Array
from hpsinc.errors import ConvergenceError
from hpsinc.problem.chart import Chart
from hpsinc.problem.equation import Equation

# From the samples at a cell's start, middle and end to the constants on its two halves.
MAGNUS = np.array([[3, 4, -1], [-1, 4, 3]]) / 6
MEANS = np.array([[1, 1, 0], [0, 1, 1]]) / 2  # the same at second order, with no negative weight
LONGEST_DECAY = 1e4  # across one cell; more would absorb every later term of a running sum
# The first edges are at sinh(j/_DENSITY) in the scanning coordinate: 1/4 apart, then 25% apart.
_DENSITY = 4
_MOST_CELLS = 400_000
_MOST_PARTS = 8  # in one pass; of a cell with a turning point and a steep wall, few parts matter
_SETTLED = 25.0  # powers of e by which an end's corrections have fallen where shooting starts
_LEAST_RATE = 1e-9  # of that fall, per unit of y; with no rate, cells go as deep as they can


def first_depth(equation: Equation, leg: int, side: int) -> float:
    """How far the cells first reach toward an end of a piece, in its scanning coordinate."""
    end = equation.ends[leg][side > 0]
    if end.order == math.inf:
        return equation.pieces[leg].extent(side, equation.reach)
    rate = max(end.border_rate, 0 if equation.is_free(leg, side) else 2 * end.order)
    return equation.reach + _SETTLED / min(max(rate, _LEAST_RATE), 1)


def first_edges(chart: Chart, start: float, stop: float) -> Array:
    """Values of y, from one depth in the scanning coordinate to another."""
    first, last = math.asinh(start), math.asinh(stop)
    steps = np.linspace(first, last, math.ceil((last - first) * _DENSITY) + 1)
    return np.asarray(chart.from_scan(np.sinh(steps)))


def divided_edges(edges: Array, parts: Array) -> Array:
    """The edges, with each cell cut into so many equal parts."""
    counts = np.fmin(np.maximum(parts, 1), _MOST_PARTS).astype(int)
    if counts.sum() > _MOST_CELLS:
        raise ConvergenceError("the coefficients have too much detail for shooting to follow")
    cell = np.repeat(np.arange(len(counts)), counts)
    part = np.arange(len(cell)) - (np.cumsum(counts) - counts)[cell]
    return np.append(edges[cell] + np.diff(edges)[cell] * (part / counts[cell]), edges[-1])


def decay_from_peaks(steps: Array, peaks: Array) -> Array:
    """On reaching each cell from the nearest of the `peaks`, given the decay across each."""
    steps = np.minimum(steps, LONGEST_DECAY)
    after = np.cumsum(steps)
    before = after - steps
    rightward = before - np.maximum.accumulate(np.where(peaks, after, -math.inf))
    leftward = np.minimum.accumulate(np.where(peaks, before, math.inf)[::-1])[::-1] - after
    return np.asarray(np.maximum(np.minimum(rightward, leftward), 0))
