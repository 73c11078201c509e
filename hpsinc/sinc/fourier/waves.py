"""The periodic pencil after a discrete Fourier transform, which is unitary.

The second derivative becomes diagonal. A diagonal of samples becomes a cyclic convolution with
their harmonics, of which most coefficients have few. Wave j of n has the number j - (n - 1)/2.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from flint import arb, fmpz, fmpz_poly

from hpsinc.backends.precision import ball_precision
from hpsinc.backends.protocol import Array
from hpsinc.sinc.eigen import fixed
from hpsinc.sinc.fourier.matrices import SampledCell
from hpsinc.sinc.split import EVEN, ODD

_SPARE_BITS = 32  # over twice the bits of the largest size


@dataclass(frozen=True)
class WaveBlock:
    """Real unknowns for `size` amplitudes: their real parts, and perhaps their imaginary parts.

    A part with a parity is a series of cosines or sines, and only its upper half is kept.
    """

    size: int
    parities: tuple[int, ...]

    def waves(self, parity: int) -> range:
        return range((self.size + (parity == ODD)) // 2 if parity else 0, self.size)

    def parts(self, vectors: Array) -> list[Array]:
        if len(self.parities) == 1:
            return [vectors]
        first = len(self.waves(self.parities[0]))
        return [vectors[:first], vectors[first:]]

    def sources(self, parity: int, waves: Array) -> tuple[Array, Array]:
        """For each wave, aliases included: the row of a part that gives it, and with what factor.

        The constant is its own mirror image, so it counts twice. That keeps the matrices symmetric.
        """
        turns, waves = np.divmod(waves, self.size)
        factors = np.where(turns * (self.size - 1) % 2, -1, 1)
        if parity:
            images = self.size - 1 - waves
            factors *= (waves >= images) + parity * (waves <= images)
            waves = np.maximum(waves, images)
        return np.maximum(waves - self.waves(parity).start, 0), factors

    def truncated(self, vectors: Array, size: int) -> Array:
        """Without the waves that a smaller mesh lacks."""
        cut = (self.size - size) // 2
        parts = zip(self.parities, self.parts(vectors), strict=True)
        return np.vstack([part[0 if parity else cut : -cut] for parity, part in parts])


def blocks_of(cell: SampledCell) -> list[WaveBlock]:
    """Mirrored samples have real harmonics, and at a real phase the functions may be real."""
    if cell.turn is not None:
        kinds: list[tuple[int, ...]] = [(0,) if cell.mirrored else (0, 0)]
    else:
        kinds = [(EVEN,), (ODD,)] if cell.symmetric else [(EVEN, ODD)]
    return [WaveBlock(len(cell.weight), parities) for parities in kinds]


@dataclass(frozen=True)
class WaveMatrix:
    """In units of 2^-bits: an entry for each wave, and harmonics 1, 2, … as two rows, Re and Im."""

    diagonal: Array
    harmonics: Array
    bits: int

    def rounded(self, bits: int) -> "WaveMatrix":
        """To the nearest, so that the harmonics that are too small to matter can be left out."""
        if bits == self.bits:
            return self
        if (harmonics := self.harmonics).size:
            harmonics = (fixed.shifted(harmonics, bits + 1 - self.bits) + 1) >> 1
            harmonics = harmonics[:, : harmonics.nonzero()[1].max(initial=-1) + 1]
        return WaveMatrix(fixed.shifted(self.diagonal, bits - self.bits), harmonics, bits)


def transformed(cell: SampledCell, scale: int) -> tuple[WaveMatrix, WaveMatrix]:
    """The stiffness, and the mass, which is taken to `scale` more bits."""
    size, bits, finer = len(cell.weight), cell.bits, cell.bits + _SPARE_BITS
    with ball_precision(finer):
        angles = np.array([arb.pi() / size, arb(0) if cell.turn is None else cell.turn])
    step, turn = fixed.from_balls(angles, finer)
    waves = np.arange(1 - size, size, 2).astype(object) * step + turn
    return (
        _with_samples(waves * waves >> finer, cell.potential, bits, cell.mirrored),
        _with_samples(np.zeros(size, object), cell.weight, bits + scale, cell.mirrored),
    )


def _with_samples(diagonal: Array, samples: Array, bits: int, mirrored: bool) -> WaveMatrix:
    """`diagonal`, which has _SPARE_BITS more, plus the transform of the samples."""
    varies = any(sample is not samples[0] for sample in samples)
    values = fixed.from_balls(samples if varies else samples[:1], bits + _SPARE_BITS)
    harmonics = _harmonics(values) if varies else np.zeros((2, 0), object)
    if mirrored:
        harmonics[1] = 0
    mean = values.sum() // len(values)
    return WaveMatrix(diagonal + mean, harmonics, bits + _SPARE_BITS).rounded(bits)


def _harmonics(values: Array) -> Array:
    """About the middle of the unit cell. Since 2dm = d² + m² - (d - m)², they are a convolution.

    That is Bluestein's method, which in integers is faster than `acb.dft` unless the size is round.
    """
    size, count = len(values), len(values) // 2
    bits = max(map(fmpz.bit_length, values)) + _SPARE_BITS
    table = np.array([_wave(size, bits, sine) for sine in (False, True)])
    squares, orders = np.arange(1 - size, size) ** 2 % (2 * size), np.arange(1, count + 1)
    a, b = map(fmpz_poly, (table[:, squares[size - 1 :]] * values >> bits).tolist())
    c, d = map(fmpz_poly, table[:, squares[: size + count]].tolist())
    first, second = a * c, b * d
    products = first + second, (a - b) * (c + d) - first + second  # (a - ib)(c + id)
    real, imaginary = np.array([[p[j] for j in range(size, size + count)] for p in products])
    cosine, sine = table[:, orders * (size - 1 - orders) % (2 * size)]
    turned = np.array([real * cosine - imaginary * sine, real * sine + imaginary * cosine])
    turned[:, -1] >>= 1 - size % 2  # of an even number, the last is met from both sides
    return np.asarray(turned // (fmpz(size) << 2 * bits))


def _wave(size: int, bits: int, sine: bool) -> Array:
    """cos(πk/size), or the sine, for k < 2·size. The recurrence loses size² in the last place."""
    with ball_precision(bits + 8):
        first = fixed.from_balls(np.array((arb(1) / size).sin_cos_pi()), bits)
    table = [fmpz(0), first[0]] if sine else [fmpz(1) << bits, first[1]]
    while len(table) < size:
        table.append((first[1] * table[-1] >> (bits - 1)) - table[-2])
    return np.array(table + [-entry for entry in table], object)


class BlockMatrix:
    """One block of a `WaveMatrix`."""

    def __init__(self, matrix: WaveMatrix, block: WaveBlock) -> None:
        self._block, self._bits = block, matrix.bits
        self._reach = reach = matrix.harmonics.shape[1]
        real, imaginary = matrix.harmonics.tolist()
        even, odd = [*real[::-1], 0, *real], [*(-c for c in imaginary[::-1]), 0, *imaginary]
        symbols = {0: even, 1: odd, -1: odd[::-1]}  # by target - source
        diagonals, self._terms = [], []
        for target, parity in enumerate(block.parities):
            rows = block.waves(parity)
            diagonals.append(matrix.diagonal[rows.start :].copy())
            if parity == EVEN and block.size % 2:
                diagonals[-1][0] *= 2
            for source, other in enumerate(block.parities):
                if any(symbol := symbols[target - source]) and rows and block.waves(other):
                    around = np.arange(rows.start - reach, rows.stop + reach)
                    self._terms.append((target, source, symbol, *block.sources(other, around)))
        self._diagonal = np.concatenate(diagonals)

    def __matmul__(self, vectors: Array) -> Array:
        """The exact product. The columns go end to end, as one polynomial."""
        result: Array = self._diagonal[:, None] * vectors
        sources, targets = self._block.parts(vectors), self._block.parts(result)
        for target, source, symbol, rows, factors in self._terms:
            spread, changed = sources[source][rows], factors != 1
            spread[changed] *= factors[changed, None].astype(object)
            product = fmpz_poly(symbol) * fmpz_poly(spread.T.ravel().tolist())
            terms = product.coeffs() + [0] * (spread.size - len(product))
            columns = np.fromiter(terms, object, spread.size).reshape(-1, len(rows))
            targets[target] += columns.T[2 * self._reach :]
        return result

    def dense(self) -> Array:
        """In doubles."""
        result = np.diag(self._doubles(self._diagonal))
        for target, source, symbol, rows, factors in self._terms:
            part = self._block.parts(self._block.parts(result)[target].T)[source]
            places = np.arange(part.shape[1])[:, None]
            read = places + np.arange(len(symbol))[::-1]
            entries = factors[read] * self._doubles(symbol)
            flat = rows[read] * part.shape[1] + places
            part += np.bincount(flat.ravel(), entries.ravel(), part.size).reshape(part.shape)
        return result

    def _doubles(self, values: Iterable[fmpz | int]) -> Array:
        return np.array([float(arb((value, -self._bits))) for value in values])
