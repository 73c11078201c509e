"""The error of each level at each point, from two meshes, and whether that will do."""

from typing import Any, NamedTuple

import numpy as np
from flint import arb

from hpsinc.backends.float64 import EPSILON
from hpsinc.backends.protocol import Array
from hpsinc.batch.meshes import Levels
from hpsinc.estimates import DOUBLE_SAFETY, LEAST_DIGITS, counted_size

# An error is never stated as less than this part of the last digit asked. A smaller one might rest
# on a chance agreement, which among thousands of points is sure to occur.
_LEAST_ERROR = 0.1
# Against the level or its gap. A single solve samples in balls, and may do better than this.
_POOR_ERROR = 1e-11
_CLOSE = 1e-9  # of the levels' range; a less accurate level so near may cross the one in hand


class BatchComparison(NamedTuple):
    """The levels wanted, by point. Meshes agree where the `shortfall` is at most 1.

    A point is `accurate` if its errors, which include rounding, are also small enough.
    """

    values: Array
    errors: Array
    shortfall: Array
    accurate: Array


def compare(
    coarse: Array, fine: Levels, indices: list[int], digits: int | None, unseen: Any = 0.0
) -> BatchComparison:
    """The finer mesh's levels at ascending indices. `unseen` is a further error, by point."""
    differ, blocks = np.abs(coarse - fine.values), fine.is_snapshot.shape[1]
    errors = _crossing(fine.values, DOUBLE_SAFETY * differ + fine.errors, blocks)[:, indices]
    steps = np.abs(fine.values[:, blocks:] - fine.values[:, :-blocks])
    gaps = np.minimum(steps, np.hstack([steps[:, :blocks], steps[:, :-blocks]]))[:, indices]
    # Levels closer than their errors may come out swapped.
    values = np.maximum.accumulate(fine.values[:, indices], axis=1)
    errors += values - fine.values[:, indices] + np.reshape(unseen, (-1, 1))
    sizes, unit = np.abs(values), 10.0 ** -max(digits or 0, LEAST_DIGITS)
    errors = np.maximum(errors, _LEAST_ERROR * unit * sizes) + EPSILON * sizes
    tolerances = unit * (sizes if digits else np.maximum(sizes, gaps)) / 2
    # Two meshes cannot agree more closely than rounding lets them.
    allowed = np.maximum(tolerances / DOUBLE_SAFETY, fine.errors[:, indices] / 2)
    accurate = errors <= _POOR_ERROR * np.maximum(sizes, gaps)
    if digits:
        for at in zip(*np.nonzero(accurate & (errors * 10.0**digits > sizes)), strict=True):
            size = counted_size(arb(values[at]), arb(errors[at]), gaps[at], digits)
            accurate[at] = errors[at] * 10.0**digits <= size
    shortfall = (differ[:, indices] / allowed).max(axis=1)
    return BatchComparison(values, errors, shortfall, (shortfall <= 1) & accurate.all(axis=1))


def _crossing(values: Array, errors: Array, blocks: int) -> Array:
    """Each error, or by how much that of a close level of the same block reaches past it."""
    found, near = errors.copy(), _CLOSE * np.ptp(values, axis=1, keepdims=True) + errors
    for distance in range(blocks, values.shape[1], blocks):
        lower, upper = np.s_[:, :-distance], np.s_[:, distance:]
        gaps = np.abs(values[upper] - values[lower])
        if not (close := gaps < near[lower]).any():
            break
        for own, other in ((lower, upper), (upper, lower)):
            found[own] = np.maximum(found[own], np.where(close, errors[other] - gaps, 0))
    return found
