"""Recognising errors that grow smoothly with the index, as those of a discretisation do."""

from fractions import Fraction

from hpsinc.auditing.references import References, Tolerance, last_place
from hpsinc.reading.numbers import DOUBLE_BITS, SINGLE_BITS, Number

_LEAST_VALUES = 3
# How many values must go on failing. Far past that, errors of two causes may cancel.
_RUN = 8
# Rounding, and errors of opposite signs that cancel, spoil the order of a few.
_MOST = 0.75
_LEAST_GROWTH = 2
# In level spacings. Past this a value is no longer near its level, and may do anything.
_ADRIFT = 0.5
# In level spacings. From nearer than this, a value does not drift past _ADRIFT: it jumps.
_LEAVING = 0.02


def drift(
    claims: list[Number], levels: list[int | None], references: References, tolerance: Tolerance
) -> tuple[int, str] | None:
    """The position of the first value that a drift takes out of tolerance, and its direction."""
    positions, errors, fails, rounded = [], [], [], []
    for position, (claim, k) in enumerate(zip(claims, levels, strict=True)):
        if k is not None and k in references.levels and claim.value is not None:
            positions.append(position)
            errors.append((claim.value - references.value(k)) / references.spacing(k))
            fails.append(not tolerance.passes(claim, references, k))
            rounded.append(not fails[-1] or _is_rounding(claim, references.value(k)))
    if all(rounded):
        return None
    sizes = list(map(abs, errors))
    for start in range(len(fails)):
        # A value that is wrong by itself is no drift.
        run = fails[start : start + _RUN]
        begins = run[:2] == [True, True] and not (start and fails[start - 1])
        if begins and sum(run) >= _MOST * len(run) and _grows(sizes, start):
            high = [errors[i] > 0 for i in range(start, len(fails)) if fails[i]]
            direction = ("high" if high[0] else "low") + " at first," * (len(set(high)) > 1)
            return positions[start], direction if high[0] == high[1] else "away"
    return None


def _is_rounding(claim: Number, level: Fraction) -> bool:
    """Whether it is the level as a float32 or a double holds it, an error that grows with size."""
    assert claim.value is not None
    for bits in (SINGLE_BITS, DOUBLE_BITS):
        ulp = last_place(level, bits)
        stored = round(claim.value / ulp) * ulp
        if abs(stored - claim.value) <= (claim.unit or 0) and abs(stored - level) <= 2 * ulp:
            return True
    return False


def _grows(sizes: list[Fraction], start: int) -> bool:
    """Whether the errors grow step by step, from before `start` until they leave the levels."""
    lost = next((i for i, size in enumerate(sizes) if size >= _ADRIFT), len(sizes))
    near = sizes[max(0, min(start - 1, lost - _LEAST_VALUES)) : lost]
    if len(near) < _LEAST_VALUES:
        return False
    if near[-1] < _LEAVING and (lost < len(sizes) or max(near) < _LEAST_GROWTH * near[1]):
        return False
    # Even and odd levels may each drift at their own pace.
    steps = list(zip(near, near[1 + (len(near) > 4) :], strict=False))
    return sum(after > before for before, after in steps) >= _MOST * len(steps)
