"""The x⁴ ground state by a bare power series in integers: a peer, and an independent check."""

import math
from fractions import Fraction

from flint import fmpz


def _value_at_wall(energy: fmpz, wall: int, bits: int) -> fmpz:
    """u(wall) for -u'' + x⁴u = E·u with u(0) = 1 and u'(0) = 0, in units of 2^-bits."""
    square, sixth = wall**2, wall**6
    older, old, term = fmpz(0), fmpz(0), fmpz(1) << bits
    total, n = term, 0
    while max(abs(older), abs(old), abs(term)) > 1 or n < 2 * wall**3:
        n += 2
        following = (older * sixth - ((energy * term) >> bits) * square) // (n * (n - 1))
        older, old, term = old, term, following
        total += term
    return total


def quartic_ground_state(digits: int) -> Fraction:
    """Secant steps on u(wall) = 0, with the precision and the wall growing as digits are gained."""
    stages = [digits + 3]
    while stages[0] > 30:
        stages.insert(0, stages[0] // 2 + 5)
    estimate, known = Fraction(106, 100), 3
    for stage in stages:
        wall = math.ceil((1.5 * stage * math.log(10)) ** (1 / 3) + 0.2)
        bits = math.ceil(stage * math.log2(10)) + 64
        one = fmpz(round(estimate * 2**bits))
        two = one + (fmpz(1) << bits) // 10**known
        at_one = _value_at_wall(one, wall, bits)
        while abs(two - one) * 10 ** (stage // 2 + 2) > 1 << bits:
            at_two = _value_at_wall(two, wall, bits)
            one, two, at_one = two, two - at_two * (two - one) // (at_two - at_one), at_two
        if two != one:
            at_two = _value_at_wall(two, wall, bits)
            two -= at_two * (two - one) // (at_two - at_one)
        estimate, known = Fraction(int(two), 2**bits), stage - 6
    return estimate
