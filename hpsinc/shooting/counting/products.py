"""The product of a path's stretches, and the zeros that it has; see `transfer`.

A few trials take it in pairs, so that the arrays are long. A batch has long arrays at every place,
and marches through the places in turn, which is a third of the work.
"""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from hpsinc.backends.protocol import Array

_VERTICAL = 1e150  # (du/dy)/u where u = 0; its product with any entry fits in a double


def joined(chain: Array) -> tuple[Array, Array]:
    """The product of a chain, taken in pairs; and the log of the factor that it lacks."""
    factors = []
    while (length := chain.shape[-1]) > 1:
        first, second = chain[..., : length - 1 : 2], chain[..., 1::2]
        fewer = np.empty((*chain.shape[:-1], (length + 1) // 2))
        fewer[..., -1] = chain[..., -1]
        pairs = fewer[..., : length // 2]
        pairs[:2] = second[0] * first[:2] + second[1] * first[2:4]
        pairs[2:4] = second[2] * first[:2] + second[3] * first[2:4]
        factors.append(np.abs(pairs[:4]).max(axis=0))
        pairs[:4] /= factors[-1]
        total = first[4] + second[4]
        pairs[4] = total + (np.where(total.astype(np.int64) & 1, pairs[1], -pairs[1]) > 0)
        chain = fewer
    return chain[..., 0], np.log(np.concatenate(factors, axis=-1)).sum(axis=-1)


def marched(runs: Iterable[Sequence[Array]], start: Array, is_whole: bool) -> tuple[Array, Array]:
    """As `joined`, by Riccati's recurrence for (du/dy)/u. A run is five arrays with places first.

    The `start` of a whole product is the identity. Of any other only the zeros have a meaning, and
    the entries are NaN if doubles could not hold the solution.
    """
    ratios = np.clip(start[2:] / start[:2], -_VERTICAL, _VERTICAL)[0 if is_whole else 1 :]
    logs, zeros = np.zeros((2, *start.shape[1:])), np.zeros(start.shape[1:])
    is_negative = np.zeros(ratios.shape, bool)
    logs[1] = -math.log(_VERTICAL)
    for a, b, c, d, own in runs:
        gains = np.empty((len(a), *ratios.shape))  # the factor by which u changes
        for place, gain in enumerate(gains):
            np.multiply(b[place], ratios, out=gain)
            gain += a[place]
            ratios *= d[place]
            ratios += c[place]
            ratios /= gain
        turns = gains < 0
        zeros += own.sum(axis=0) + (turns[:, -1] != own.astype(np.int64) & 1).sum(axis=0)
        if is_whole:
            is_negative ^= np.logical_xor.reduce(turns)
            logs += np.log(np.abs(gains)).sum(axis=0)
    growth = logs.max(axis=0)
    values = np.where(is_negative, -1, 1) * np.exp(logs - growth) + 0 * ratios
    return np.array([*values, *(values * ratios), zeros]), growth
