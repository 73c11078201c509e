"""Mixed-precision refinement: residuals in fixed point, corrections in doubles."""

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache, partial
from typing import Any, Protocol

import mpmath
import numpy as np
from flint import arb

from hpsinc.backends.balls import each
from hpsinc.backends.multiprecision import Multiprecision
from hpsinc.backends.precision import ball_precision, to_ball
from hpsinc.backends.protocol import Array, Ball
from hpsinc.effort import spend
from hpsinc.errors import ConvergenceError
from hpsinc.sinc.eigen import fixed
from hpsinc.sinc.eigen.dense import Decomposition

GUARD_BITS = 64  # of the matrices, beyond those wanted in an eigenvalue
_LOOKAHEAD_BITS = 128  # of a step's arithmetic, beyond those that the vectors already have
# The matrices are rounded to multiples of so many bits, and so many roundings are kept.
_PRECISION_STEP, _KEPT_PRECISIONS = 128, 5
_LARGEST_CLUSTER = 120  # levels; their Ritz problem is solved in mpmath at every step
_ILL_CONDITIONED = "the matrix is too ill-conditioned to refine its eigenvalues"


class StalledError(ConvergenceError):
    """The corrections in doubles have stopped gaining digits."""


@dataclass(frozen=True)
class Eigenpair:
    """An eigenvalue of the pencil, a bound on its error, and a vector of integers of any scale."""

    value: Ball
    error: Ball
    vector: Array


class Operator(Protocol):
    def __matmul__(self, vectors: Array) -> Array: ...


class Refinement:
    """Refines eigenpairs to `bits`. `unit` is the size of the largest that will be asked for.

    `rounded(n)` gives A in units of 2^-n and W in units of 2^-(n + the binary exponent of `unit`),
    for n up to `bits` + GUARD_BITS.
    """

    def __init__(
        self, rounded: Callable[[int], Sequence[Operator]], bits: int, unit: float
    ) -> None:
        self._bits, self._full = bits, bits + GUARD_BITS
        self._unit = math.frexp(unit)[1]
        self._matrices = lru_cache(_KEPT_PRECISIONS)(rounded)

    def together(self, found: Decomposition, clusters: list[range]) -> list[list[Eigenpair]]:
        """The eigenpairs of each cluster, ascending, as the columns of one iteration."""
        columns = [found.columns(cluster) for cluster in clusters]
        for count in map(len, columns):
            if count > _LARGEST_CLUSTER:
                raise ConvergenceError(
                    f"more than {_LARGEST_CLUSTER} levels are too close together, against their "
                    "distance from the lowest, for doubles to tell them apart"
                )
            work = f"refining {count} levels that doubles cannot tell apart"
            spend(_seconds(found.size, count, self._full), work if count > 1 else "refining")
        spans = _spans(map(len, columns))
        owners = [cluster for cluster, own in zip(clusters, columns, strict=True) for _ in own]
        rough = found.halves(found.vectors[:, list(itertools.chain(*columns))])
        scale = 60  # the vectors are in units of 2^-scale
        vectors = fixed.from_floats(rough / np.abs(rough).max(axis=0), scale)
        known, stalls = 40, 0
        while True:
            final = 2 * known + 24 >= self._bits
            bits = self._full if final else self._precision(known)
            wider = min(bits, known + _LOOKAHEAD_BITS)
            vectors, scale = fixed.shifted(vectors, wider - scale), wider
            vectors, values, norms, (av, wv) = self._rayleigh_ritz(vectors, spans, bits)
            floats, exponent = fixed.to_floats(av - ((wv * values) >> bits))
            exponent -= bits + scale
            estimates = np.array([math.ldexp(int(v) / 2**bits, self._unit) for v in values])
            with np.errstate(divide="ignore", invalid="ignore"):
                steps = found.correction(floats, estimates, owners)
            if not np.isfinite(steps).all():  # a value has met one outside its cluster
                raise StalledError(_ILL_CONDITIONED)
            size = exponent + math.frexp(np.abs(steps).max())[1] if floats.any() else -scale
            vectors = vectors - fixed.from_floats(steps, exponent + scale)
            if final and 2 * size <= -self._bits:
                drifts = np.abs(floats * steps).sum(axis=0)
                pairs = self._results(found.size, vectors, scale, values, norms, drifts, exponent)
                return [sorted(pairs[span], key=lambda pair: pair.value) for span in spans]
            # The step just taken leaves the vectors better than its own size, by about 30 bits.
            stalls += -size + 30 <= known
            if stalls > 8:
                raise StalledError(_ILL_CONDITIONED)
            known = max(known + 1, -size + 30)

    def ritz_values(self, clusters: list[Array]) -> list[list[Ball]]:
        """Those on the columns of each array, ascending."""
        spans = _spans(vectors.shape[1] for vectors in clusters)
        values = self._rayleigh_ritz(np.hstack(clusters), spans, self._full)[1]
        return [[arb((v, self._unit - self._full)) for v in sorted(values[s])] for s in spans]

    def _precision(self, known: int) -> int:
        return min(self._full, (known + _LOOKAHEAD_BITS) // _PRECISION_STEP * _PRECISION_STEP + 64)

    def _rayleigh_ritz(
        self, vectors: Array, spans: list[slice], bits: int
    ) -> tuple[Array, Array, Array, tuple[Array, Array]]:
        """Ritz vectors, values (in units of 2^(unit - bits)), norms vᵀWv, and Av and Wv."""
        a, w = self._matrices(bits)
        if crowded := [span for span in spans if span.stop - span.start > 1]:
            vectors = vectors.copy()
            for span in crowded:
                v = vectors[:, span]
                vectors[:, span] = (v @ _ritz_rotation(v.T @ (a @ v), v.T @ (w @ v), bits)) >> bits
        # Rounding the rotated vectors would unsettle their products, so take those afresh.
        av, wv = a @ vectors, w @ vectors
        norms = (vectors * wv).sum(axis=0)
        values = ((vectors * av).sum(axis=0) << bits) // norms
        return vectors, values, norms, (av, wv)

    def _results(
        self,
        size: int,
        vectors: Array,
        scale: int,
        values: Array,
        norms: Array,
        drifts: Array,
        exponent: int,
    ) -> list[Eigenpair]:
        pairs = []
        with ball_precision(53):
            last_place = arb((1, self._unit - self._full))
            for j, value in enumerate(values):
                norm = arb((norms[j], -2 * scale - self._full - self._unit))
                second_order = arb(4 * float(drifts[j])) * arb((1, 2 * exponent))
                rounding = arb((size**2, 4 - self._full))
                error = (second_order + rounding) / norm + 4 * last_place
                exact = arb((value, self._unit - self._full))
                pairs.append(Eigenpair(exact, error.upper(), vectors[:, j]))
        return pairs


class Refiner:
    """For a pencil of balls, accurate to `bits` + GUARD_BITS.

    `operator(matrix, parity)` multiplies by one of its two matrices, once that holds integers.
    """

    def __init__(
        self,
        pencil: Any,
        bits: int,
        unit: float,
        operator: Callable[[Any, int], Operator] = fixed.FixedMatrix,
    ) -> None:
        full = bits + GUARD_BITS
        stiffness = pencil.stiffness.map(lambda v: fixed.from_balls(v, full))
        mass = pencil.mass.map(lambda v: fixed.from_balls(v, full + math.frexp(unit)[1]))

        def rounded(parity: int, n: int) -> list[Operator]:
            cut = (m.map(lambda v: fixed.shifted(v, n - full)) for m in (stiffness, mass))
            return [operator(matrix, parity) for matrix in cut]

        self._of_block = cache(lambda parity: Refinement(partial(rounded, parity), bits, unit))

    def refine(self, found: Decomposition, cluster: range) -> list[Eigenpair]:
        """The eigenpairs at the cluster's positions, ascending."""
        (pairs,) = self._of_block(found.parity).together(found, [cluster])
        return [
            replace(p, vector=fixed.unfolded(p.vector, found.size, found.parity)) for p in pairs
        ]


def _spans(lengths: Iterable[int]) -> list[slice]:
    edges = itertools.accumulate(lengths, initial=0)
    return list(itertools.starmap(slice, itertools.pairwise(edges)))


def _seconds(size: int, columns: int, bits: int) -> float:
    """Each step has products and a correction, and for a cluster a Ritz problem."""
    products = 4e-6 * size * (1 + columns / 4) * (1 + bits / 500)
    return (1 + bits / 60) * columns * (products + 1e-9 * size**2 + 3e-5 * columns**2)


def _ritz_rotation(stiffness: Array, mass: Array, bits: int) -> Array:
    """The eigenvectors of the small pencil, each with a largest entry of 2^bits."""
    backend = Multiprecision(bits + 32)
    with backend.scope():
        a, b = (
            np.frompyfunc(lambda entry: mpmath.mpf(int(entry)), 1, 1)(m) for m in (stiffness, mass)
        )
        _, rotation = backend.eigh(a, b)
        rotation = rotation / np.abs(rotation).max(axis=0)
    return fixed.from_balls(each(to_ball, rotation), bits)
