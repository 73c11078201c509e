"""Which level each value stands for, allowing for levels skipped and values too many."""

import statistics

import numpy as np

from hpsinc.auditing.references import References, Tolerance
from hpsinc.reading.numbers import Number

WIDEST_OFFSET = 40  # levels, between the index claimed and the one matched
# Costs, against 1 for each level skipped or repeated.
_SPURIOUS, _WORST_MISFIT = 1.1, 1.2
# In level spacings. Values farther than this from the levels could lie where they do by accident.
CONVINCING = 0.05
_WINDOW = 5  # consecutive values, whose median misfit tells whether a list has left its levels


def misfit(claim: Number, references: References, index: int) -> float:
    """The distance from a level, in level spacings."""
    if claim.value is None or index not in references.levels:
        return np.inf
    distance = claim.distance(references.value(index)) / references.spacing(index)
    return float(distance) if distance < 1e9 else 1e9


def align(
    claims: list[Number], indices: list[int], references: References, tolerance: Tolerance
) -> list[int | None]:
    """A level for each value, or None for a spurious one.

    This is sequence alignment by dynamic programming (Viterbi's algorithm). The state is the offset
    of a value's level from its claimed index, and each misfit, skip and spurious value costs.
    """
    widest = min(len(claims) + 3, WIDEST_OFFSET)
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
    misfits = [doubt_of(c, references, k, tolerance) for c, k in zip(claims, matches, strict=True)]
    # Values that are merely inaccurate drift past other levels without fitting them. Once they
    # have left their levels, nothing can be told of skips.
    anchored = next((i for i in range(len(claims) - 1) if _is_adrift(misfits[i:])), len(claims))
    kept = [i for i in range(anchored) if matches[i] is not None]
    moved = [misfits[i] for i in kept if matches[i] != indices[i]]
    if moved and statistics.median(moved) > CONVINCING:
        anchored, moved = 0, []
    offset = (matches[kept[-1]] or 0) - indices[anchored - 1] if moved else 0
    held = (index + offset for index in indices[anchored:])
    return matches[:anchored] + [k if k in references.levels else None for k in held]


def doubt_of(claim: Number, references: References, k: int | None, tolerance: Tolerance) -> float:
    """The misfit, but none for a decimal that is right as far as it goes."""
    if k is None:
        return np.inf
    right = tolerance.is_default and claim.unit and not claim.uncertainty
    return 0.0 if right and tolerance.passes(claim, references, k) else misfit(claim, references, k)


def _is_adrift(misfits: list[float]) -> bool:
    return min(misfits[0], statistics.median_low(misfits[:_WINDOW])) > CONVINCING


def _fit(claim: Number, references: References, index: int, tolerance: Tolerance) -> float:
    if index not in references.levels:
        return np.inf
    if claim.value is None:
        return _SPURIOUS / 2
    distance = misfit(claim, references, index)
    near = distance < 1 and doubt_of(claim, references, index, tolerance) < CONVINCING
    if near and tolerance.passes(claim, references, index):
        return 0.0
    return float(min(_WORST_MISFIT, 0.02 + _WORST_MISFIT * distance**0.5))
