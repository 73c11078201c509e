"""Eigenvectors of coupled channels on two Sinc meshes, in the user's channels."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from flint import acb, arb

from hpsinc.backends.balls import each
from hpsinc.backends.precision import ball_precision, log2_size
from hpsinc.backends.protocol import Array, Ball
from hpsinc.eigenfunctions.coupled.multiplets import Multiplet
from hpsinc.eigenfunctions.states import MeshState, MeshStates, densities_of, parts_of
from hpsinc.expressions.evaluation import accurate_constant
from hpsinc.problem.coupled.samples import has_imaginary
from hpsinc.problem.coupled.system import CoupledSystem
from hpsinc.problem.equation import Equation
from hpsinc.sinc.assembly import nodes
from hpsinc.sinc.block_rung import BlockRung
from hpsinc.sinc.blocks import piece_of
from hpsinc.sinc.rung import Rung

# An anchor is in the first channel that has this share of the largest weight, at the first point
# that has this share of its largest density. Neither is round, so that no symmetry makes a tie.
_HEAVY_CHANNEL, _VISIBLE = 0.0937, 0.0313
_ANCHOR_BITS = 8  # of an anchor's place, within the mesh's step
_CONJUGATE = np.frompyfunc(lambda z: z.conjugate() if isinstance(z, acb) else z, 1, 1)


class Anchor(NamedTuple):
    channel: int
    x: Ball


Anchors: TypeAlias = Callable[[Multiplet], list[Anchor]]


@dataclass(frozen=True)
class VectorState(MeshState):
    """The sketch and the `densities` are of the vector's length, and the `parts` of one component.

    The weight in all densities is that of the first channel.
    """

    components: list[MeshState]


def is_real(system: CoupledSystem) -> bool:
    return not any(map(has_imaginary, (system.q, *(delta.strength for delta in system.deltas))))


def lengths(vectors: Array) -> Array:
    """Of the columns of an array of real balls."""
    return np.asarray(each(lambda square: square.mid().sqrt(), (vectors * vectors).sum(axis=0)))


class VectorStates(MeshStates):
    """Without `anchors` it chooses its own on its first mesh, and keeps them as `chosen`."""

    def __init__(
        self,
        equation: Equation,
        system: CoupledSystem,
        multiplets: dict[int, Multiplet],
        anchors: Anchors | None,
        digits: int,
        seconds: float,
    ) -> None:
        super().__init__(equation, list(multiplets), digits, seconds)
        self._top = max(multiplet.levels[-1] for multiplet in multiplets.values())
        self._system, self._multiplets, self._anchors = system, multiplets, anchors
        self.chosen: list[Anchor] = []
        self._bases: dict[tuple[float, range], list[Array]] = {}

    def _state(self, rung: Rung, index: int, accuracy: float, bits: int) -> MeshState | None:
        assert isinstance(rung, BlockRung)
        multiplet = self._multiplets[index]
        mixing = math.log(rung.scale) - log2_size(multiplet.gap.min(arb(rung.scale))) * math.log(2)
        if accuracy < self._first_accuracy / 2 + mixing:
            return None
        if (key := (accuracy, multiplet.levels)) not in self._bases:
            anchors = self._anchors(multiplet) if self._anchors else self.chosen
            self._bases[key] = _Space(rung, self._system, bits).basis(multiplet.levels, anchors)
        rows = self._bases[key][index - multiplet.levels.start]
        if not is_real(self._system):
            rows = np.vstack([each(lambda z: z.real, rows), each(lambda z: z.imag, rows)])
        vectors, densities = np.hsplit(rows, [rung.mesh.size])
        cuts = np.cumsum([segment.size for segment in rung.mesh.segments])[:-1]
        parts, whole = [parts_of(rung, v) for v in vectors], np.split(lengths(densities), cuts)
        # The gap is known from the levels, so there is no mixing for two meshes to agree on.
        state = self._sketched(rung, index, parts[0], whole, 0.0, accuracy, bits)
        components = [
            replace(state, parts=own, densities=np.split(row, cuts))
            for own, row in zip(parts, densities, strict=True)
        ]
        return VectorState(**vars(state), components=components)


class _Space:
    """The functions of one mesh. Each has a row for each channel: unknowns, and then densities."""

    def __init__(self, rung: BlockRung, system: CoupledSystem, bits: int) -> None:
        self._rung, self._bits, self._size = rung, bits, rung.mesh.size
        self._ratios = np.array([accurate_constant(r, bits) for r in system.w_ratios])
        rotation = piece_of(rung.mesh.segments[0]).channels.rotation
        turn = (
            np.eye(len(self._ratios), dtype=object)
            if rotation is None
            else np.array(rotation.tolist())
        )
        scales = np.array([[accurate_constant(r, bits).rsqrt()] for r in system.p_ratios])
        self._to_users = scales * each(lambda z: acb(z).real if is_real(system) else acb(z), turn)

    def basis(self, levels: range, anchors: list[Anchor]) -> list[Array]:
        """Orthonormal, and fixed by the anchors. Any that are lacking are added to their list."""
        rest, found = self._orthonormal(self._rung.spanning(levels), len(levels)), list[Array]()
        while rest:
            if len(anchors) == len(found):
                anchors.append(self._anchor(rest))
            values = [self._value(f, anchors[len(found)]) for f in rest]
            pivot = max(range(len(rest)), key=lambda n: abs(values[n]).mid())
            size = abs(value := values.pop(pivot))
            first = rest.pop(pivot) * (size / value)
            for n, (other, value) in enumerate(zip(rest, values, strict=True)):  # Givens rotations
                both = (size * size + abs(value) * abs(value)).sqrt()
                cosine, sine, size = size / both, value / both, both
                first, rest[n] = (
                    first * cosine + other * _CONJUGATE(sine),
                    other * cosine - first * sine,
                )
            found.append(first)
        return found

    def _orthonormal(self, vectors: list[Array], count: int) -> list[Array]:
        """So many, by Gram–Schmidt with pivoting, from vectors of the pencil that span as many."""
        rest, found = [self._function(self._to_users @ v) for v in vectors], list[Array]()
        for _ in range(count):
            squares = [abs(self._product(f, f)).mid() for f in rest]
            found.append(unit := rest.pop(squares.index(max(squares))) / max(squares).sqrt())
            rest = [f - unit * self._product(unit, f) for f in rest]
        return found

    def _function(self, vectors: Array) -> Array:
        rung = self._rung
        densities = (densities_of(rung, parts_of(rung, v), self._bits) for v in vectors)
        return np.hstack([vectors, list(map(np.concatenate, densities))])

    def _product(self, one: Array, other: Array) -> Any:
        terms = _CONJUGATE(one[:, self._size :]) * other[:, self._size :]
        return terms.sum(axis=1) @ self._ratios

    def _value(self, function: Array, anchor: Anchor) -> Any:
        parts = parts_of(self._rung, function[anchor.channel, : self._size])
        with ball_precision(2 * self._bits + anchor.x.bits()):
            part = next(f for chart, f in parts.items() if chart.coordinate(anchor.x).is_finite())
            return part.border_part(anchor.x, 0) + part.sinc_part(anchor.x, 0)

    def _anchor(self, functions: list[Array]) -> Anchor:
        """Where they are plainly not all zero. It does not depend on their choice of basis."""
        squares = sum(np.abs(f[:, self._size :]).astype(float) ** 2 for f in functions)
        weights = np.sum(squares, axis=1) * self._ratios.astype(float)
        channel = int(np.argmax(weights > _HEAVY_CHANNEL * weights.max()))
        row = np.asarray(squares)[channel]
        point = int(np.argmax(row > _VISIBLE**2 * row.max()))
        segment, j = [(s, s.first + n) for s in self._rung.mesh.segments for n in range(s.size)][
            point
        ]
        at = nodes(segment, arb(j))
        # An odd multiple of the unit is unlikely to be round, as another mesh's joint may be.
        unit = arb((1, int(log2_size(at.slope)) - _ANCHOR_BITS))
        return Anchor(channel, (((at.x / unit / 2).mid().floor() * 2 + 1) * unit).mid())
