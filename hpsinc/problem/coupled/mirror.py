"""The symmetry Q(-x) = S·Q(x)·S, for a signed permutation S. One that is missed costs only time.

S is read off from samples, and then tested exactly.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from hpsinc.backends.protocol import Array
from hpsinc.expressions.doubles import float_values
from hpsinc.expressions.evaluation import accurate_constant
from hpsinc.expressions.tree import Expr
from hpsinc.problem.coupled.pieces import CoupledPiece, SignedPermutation
from hpsinc.problem.coupled.system import Entries
from hpsinc.problem.reflection import are_images, mirrored_conditions

_PLACES = np.array([-0.83, 0.37, 1.19])  # in a piece's chart; unlikely to be special
_ALIKE = 1e-9  # relative; two samples that are equal but for rounding


def mirror_about(centre: Expr, pieces: list[CoupledPiece]) -> SignedPermutation | None:
    channels, images = pieces[0].channels, pieces[::-1]
    ends = [(one.chart.a, other.chart.b) for one, other in zip(pieces, images, strict=True)]
    ends += [
        (d.place, e.place) for d, e in zip(channels.deltas, channels.deltas[::-1], strict=True)
    ]
    if not are_images(ends, ((f.p, g.p) for f, g in zip(pieces, images, strict=True)), centre):
        return None
    matrices = [piece.matrix for piece in pieces], [delta.strength for delta in channels.deltas]
    pairs = [pair for own in matrices for pair in zip(own, own[::-1], strict=True)]
    places = [np.add(*piece.chart.float_place(_PLACES)[:2]) for piece in pieces]
    places += [_PLACES] * len(channels.deltas)
    double = 2 * float(accurate_constant(centre, 64))
    here = np.concatenate([_values(m, x) for (m, _), x in zip(pairs, places, strict=True)], axis=2)
    there = np.concatenate(
        [_values(m, double - x) for (_, m), x in zip(pairs, places, strict=True)], axis=2
    )
    if not (order := _matched(pieces[0], here, there)):
        return None
    signs = _signs(here, there[np.ix_(order, order)])

    def functions() -> Iterator[tuple[Expr, Expr]]:
        yield from ((f.w, g.w) for f, g in zip(pieces, images, strict=True))
        for one, other in pairs:
            for i, j in itertools.combinations_with_replacement(range(len(order)), 2):
                image = (part * signs[i] * signs[j] for part in other[order[i]][order[j]])
                yield from zip(one[i][j], image, strict=True)

    is_involution = all(signs[i] == signs[j] for i, j in enumerate(order))
    is_mirror = is_involution and are_images([], functions(), centre)
    return SignedPermutation(tuple(order), tuple(signs)) if is_mirror else None


def _values(matrix: Entries, x: Array) -> Array:
    return np.array(
        [[float_values(a, x) + 1j * float_values(b, x) for a, b in row] for row in matrix]
    )


def _matched(piece: CoupledPiece, here: Array, there: Array) -> list[int] | None:
    """The image of each channel: itself if it can be, and else the first that will do."""
    masses, (left, right) = piece.channels.masses, piece.channels.conditions
    images: dict[int, int] = {}
    for i in range(len(masses)):
        fitting = (
            j
            for j in range(i, len(masses))
            if j not in images
            and masses[i] is masses[j]
            and mirrored_conditions(left[i], right[j])
            and mirrored_conditions(left[j], right[i])
            and np.allclose(here[i, i], there[j, j], _ALIKE, 0, equal_nan=True)
        )
        if i not in images:
            if (j := next(fitting, None)) is None:
                return None
            images[i], images[j] = j, i
    return [images[i] for i in range(len(masses))]


def _signs(here: Array, there: Array) -> list[int]:
    """Each follows from that of a channel to which it is coupled."""
    agreement = np.sign(np.nan_to_num((here * there.conj()).real).sum(axis=2)).astype(int)
    signs = np.zeros(len(agreement), dtype=int)
    while not signs.all():
        implied = np.sign(agreement @ signs) * (signs == 0)
        signs += implied if implied.any() else np.arange(len(signs)) == (signs == 0).argmax()
    return list(signs.tolist())
