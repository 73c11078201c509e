"""Choosing a group's two meshes, by trying ever finer ones on a few of its points."""

import itertools
import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from hpsinc.backends.protocol import Array
from hpsinc.batch.comparison import compare
from hpsinc.batch.meshes import BatchRung, Levels, Plan
from hpsinc.batch.points import Points
from hpsinc.errors import ConvergenceError

_PILOTS = 5  # for each parameter, and one more
# Nominal: the plans for two halves of a group, and one unknown of a mesh at one point. They
# decide between a finer mesh for the whole group and a mesh for each part of it.
_SECONDS_PER_HALVING, _SECONDS_PER_UNKNOWN = 0.06, 5e-6


def choose_rungs(
    plan: Plan, points: Points, rows: Array, shares: Array, indices: list[int], digits: int | None
) -> tuple[BatchRung, BatchRung, Array]:
    """The first two meshes that agree on the most pilots, and the `rows` near those pilots.

    `shares` has each point's rank in each parameter, from 0 to 1. The last point is the probe.
    """
    if not len(rows):
        raise ConvergenceError("the probe is unlike every point")
    pilots = rows[_spread_out(shares[rows])]
    best, agreed, largest = None, np.zeros(len(pilots) + 1, bool), math.inf

    def rungs() -> Iterator[tuple[BatchRung, Levels]]:
        with suppress(ConvergenceError):  # the meshes have become too large
            for mesh in itertools.takewhile(lambda mesh: mesh.size <= largest, plan.meshes):
                rung = BatchRung(mesh, plan.blocks, indices[-1], plan.spread)
                yield rung, rung.levels(points[np.append(pilots, -1)])

    for (coarse, rough), (fine, sharp) in itertools.pairwise(rungs()):
        agree = compare(rough.values, sharp, indices, digits).shortfall <= 1
        if agree.sum() > agreed.sum():
            best, agreed = (coarse, fine), agree
        if agree.all():
            break
        if agree[-1]:
            spare = _SECONDS_PER_HALVING / (_SECONDS_PER_UNKNOWN * plan.blocks * len(rows))
            largest = min(largest, fine.mesh.size + spare)
    if not best:
        raise ConvergenceError("no two meshes agree")
    tried = np.vstack([shares[pilots], np.full(shares.shape[1], 0.5)])
    nearest = np.abs(shares[rows, None] - tried).sum(axis=2).argmin(axis=1)
    if not agreed[nearest].any():
        raise ConvergenceError("two meshes agree only at the probe")
    return *best, rows[agreed[nearest]]


def _spread_out(shares: Array) -> Array:
    """A few rows, each as far as can be from the middle and from those before it."""
    distances, chosen = np.abs(shares - 0.5).sum(axis=1), []
    for _ in range(_PILOTS * shares.shape[1] + 1):
        chosen.append(farthest := distances.argmax())
        distances = np.minimum(distances, np.abs(shares - shares[farthest]).sum(axis=1))
    return np.unique(chosen)
