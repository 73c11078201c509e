"""Which level each value stands for, allowing for levels skipped and values too many."""

import statistics

import numpy as np

from hpsinc.auditing.references import References, Tolerance
from hpsinc.reading.claims import Claim

_WIDEST_OFFSET = 40
# Costs, against 1 for each level skipped or repeated.
_SPURIOUS, _WORST_MISFIT = 1.1, 1.2
_CONVINCING = 0.05


def misfit(claim: Claim, references: References, index: int) -> float:
    """The distance from a level, in level spacings."""
    if claim.value is None or index not in references.levels:
        return np.inf
    distance = abs(claim.value - references.value(index)) / references.spacing(index)
    return float(distance) if distance < 1e9 else 1e9


def align(
    claims: list[Claim], indices: list[int], references: References, tolerance: Tolerance
) -> list[int | None]:
    """A level for each value, or None for a spurious one: the cheapest path through the offsets."""
    widest = min(len(claims) + 3, _WIDEST_OFFSET)
    offsets = np.arange(-widest, widest + 1)
    # The small extra makes a needless skip late rather than early, and so keeps claimed indices.
    moves, resting = np.abs(np.subtract.outer(offsets, offsets)), 1e-6 * np.abs(offsets)
    costs = np.where(offsets == 0, 0.0, np.inf)
    steps = []
    for claim, index in zip(claims, indices, strict=True):
        fits = [_fit(claim, references, index + int(offset), tolerance) for offset in offsets]
        reached = costs + moves
        matched = reached.min(axis=1) + fits + resting
        dropped = np.append(costs[1:], np.inf) + _SPURIOUS
        steps.append((reached.argmin(axis=1), dropped < matched))
        costs = np.minimum(matched, dropped)
    place, found = int(costs.argmin()), []
    for (origins, spurious), index in zip(reversed(steps), reversed(indices), strict=True):
        found.append(None if spurious[place] else index + int(offsets[place]))
        place = place + 1 if spurious[place] else int(origins[place])
    matches = found[::-1]
    moved = [
        0.0 if tolerance.passes(claim, references, k) else misfit(claim, references, k)
        for claim, index, k in zip(claims, indices, matches, strict=True)
        if k is not None and k != index
    ]
    # Values that are merely inaccurate drift past other levels without fitting them.
    if (moved and statistics.median(moved) > _CONVINCING) or matches.count(None) > len(matches) / 2:
        return [k if k in references.levels else None for k in indices]
    return matches


def _fit(claim: Claim, references: References, index: int, tolerance: Tolerance) -> float:
    if index not in references.levels:
        return np.inf
    if claim.value is None:
        return _SPURIOUS / 2
    distance = misfit(claim, references, index)
    if distance < 1 and tolerance.passes(claim, references, index):
        return 0.0
    return float(min(_WORST_MISFIT, 0.02 + _WORST_MISFIT * distance**0.5))
