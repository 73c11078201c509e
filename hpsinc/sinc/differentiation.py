"""Sinc differentiation matrices, which are Toeplitz, for unit step."""

import math

import numpy as np
from flint import arb

from hpsinc.backends.protocol import Array


def sinc_derivatives(order: int, count: int) -> Array:
    """The derivative of sin(πt)/(πt) at t = 0, …, count - 1, as balls."""
    # Leibniz's rule on sin(πt)·1/(πt); at the integers only odd derivatives of the sine survive.
    k = np.array([arb(i) for i in range(1, count)], dtype=object)
    total = k * 0
    for j in range(1, order + 1, 2):
        sign = (-1) ** (j // 2 + order - j)
        total += arb.pi() ** (j - 1) * (sign * math.perm(order, order - j)) / k ** (order - j + 1)
    total[::2] *= -1
    at_zero = arb(0) if order % 2 else (-(arb.pi() ** 2)) ** (order // 2) / (order + 1)
    return np.concatenate([np.array([at_zero], dtype=object), total])


def differentiation_matrix(order: int, size: int) -> Array:
    """Entry (j, k) is the derivative at point j of the Sinc function centred on point k."""
    offsets = np.subtract.outer(np.arange(size), np.arange(size))
    signs = np.where(offsets < 0, (-1) ** order, 1).astype(object)
    matrix: Array = sinc_derivatives(order, size)[np.abs(offsets)] * signs
    return matrix
