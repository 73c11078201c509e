"""Comparisons that are either certain or an exception."""

from hpsinc.backends.protocol import Ball


class UndecidedError(Exception):
    """A comparison that more precision may settle."""


def sure_sign(value: Ball) -> int:
    if value > 0:
        return 1
    if value < 0:
        return -1
    raise UndecidedError
