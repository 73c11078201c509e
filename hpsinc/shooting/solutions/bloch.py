"""A shot round a unit cell, by Green's function at an energy beside the level.

With its source where the eigenfunction is large, Green's function is that eigenfunction, but for a
part as small as the energy's error over the gap. Levels may be double, or closer together than the
energy is known. Such a *cluster* takes one source for each of its levels, and the Rayleigh–Ritz
method on those functions tells the levels apart. This is inverse iteration on a subspace: see
Parlett, *The Symmetric Eigenvalue Problem* (SIAM, 1998), chapters 11 and 14.

Sources are put at the *edges*, where steps start. A *state* is the column (u, f) just past an edge.
"""

import itertools
from dataclasses import replace
from functools import cached_property
from typing import Any

from flint import acb, acb_mat, acb_poly, arb, arb_mat

from hpsinc.backends.precision import ball_precision, log2_size
from hpsinc.expressions.evaluation import constant_value
from hpsinc.problem.phase import Phase
from hpsinc.shooting.solutions.coefficients import Aim
from hpsinc.shooting.solutions.legs import exact_sum
from hpsinc.shooting.solutions.output import DenseOutput
from hpsinc.shooting.solutions.track import Track

# u(a) counts as zero below this part of p·u'(a)·∫dx/p. It is fixed, so that signs do not depend on
# the digits.
_NODE = 1e-10
# The algebra has this many times the bits of the steps. Near one level of a cluster all the
# functions are nearly the same, and their overlaps cancel in twice those bits.
_ALGEBRA_FACTOR = 3


class BlochShot:
    """For the level of the track, in a `cluster` of indices. `correction` is Ritz's step in λ."""

    def __init__(self, track: Track, phase: Phase, aim: Aim, cluster: range) -> None:
        self._track, self._phase, self._rank = track, phase, cluster.index(track.index)
        # At a double level itself Green's functions vanish, so the shot is kept just beside it.
        offset = (aim.gap * arb((1, -aim.bits))).mid() if len(cluster) > 1 else arb(0)
        aim = replace(aim, energy=exact_sum(aim.energy, offset))
        with ball_precision(aim.working_bits):
            self._bases = [
                (number, pair)
                for number, leg in enumerate(track.legs)
                for pair in track.march(leg, aim).bases(
                    track.limit(leg, -1, aim.bits), track.limit(leg, 1, aim.bits)
                )
            ]
            transfers = [
                arb_mat([[s.at(track.legs[n], s.stop, row) for s in pair] for row in (0, 1)]).mid()
                for n, pair in self._bases
            ]
            self._length: arb = sum((abs(m[0, 1]) for m in transfers), arb(0))  # about ∫dx/p
            # Growing solutions cancel round the unit cell, so there is room for twice their growth.
            self._bits = _ALGEBRA_FACTOR * aim.working_bits + int(2 * self._growth(transfers))
        with ball_precision(self._bits):
            self._factor = (phase.sign * acb(0, constant_value(phase.angle)).exp()).mid()
            self._transfers = self._with_jumps([(m / m.det().sqrt()).mid() for m in transfers])
            self.correction = exact_sum(self._ritz(len(cluster)), offset)

    @cached_property
    def function(self) -> DenseOutput:
        """The eigenfunction, with ∫w·|u|² = 1, and u(a) > 0; or else u(a) = 0 and u'(a) > 0.

        A cluster is taken for a double level, whose second function vanishes at the ends.
        """
        with ball_precision(self._bits):
            weights = acb_mat([[1]])
            if self._overlaps.nrows() > 1:
                a, b = self._states[0].tolist()[0]
                across = self._overlaps.solve(acb_mat([[a], [b]]), algorithm="approx")
                weights = acb_mat([[b], [-a]]) if self._rank else across
            u, f = (self._states[0] * weights).mid().entries()
            lead = u if abs(u) > _NODE * abs(f) * self._length else f
            mass = (_adjoint(weights) * self._overlaps * weights)[0, 0].real
            weights = (weights * (abs(lead) / lead / mass.sqrt())).mid()
            states = [(each * weights).mid().entries() for each in self._states]
            output = DenseOutput(self._track)
            steps = (
                (n, self._combined(pair, s))
                for (n, pair), s in zip(self._bases, states, strict=True)
            )
            for number, group in itertools.groupby(steps, lambda item: item[0]):
                output.add(number, (step for _, step in group))
        return output

    def _combined(self, pair: list[Any], state: list[acb]) -> Any:
        """The step of the solution that starts from a state."""
        with ball_precision(pair[0].bits):
            u = f = 0
            for step, value in zip(pair, state, strict=True):
                weight = (value.real if self._phase.is_real else acb_poly([value])) * step.scale
                u, f = weight * step.u + u, weight * step.f + f
        return replace(pair[0], u=u, f=f, scale=arb(1))

    def _ritz(self, size: int) -> arb:
        """The step in λ. It also keeps the states of Green's functions, and their overlaps."""
        one = arb_mat([[1, 0], [0, 1]])
        *up_to, whole = itertools.accumulate(
            self._transfers, lambda m, s: (s * m).mid(), initial=one
        )
        onward = list(itertools.accumulate(self._transfers[::-1], lambda m, s: (m * s).mid()))
        # The monodromy matrix from each edge. Its upper right entry goes as G(x, x), or |u|².
        rounds = [(p * s).mid() for p, s in zip(up_to, onward[::-1], strict=True)]
        # The sources are the pivots of Cholesky's factorisation of G, with the largest first.
        diagonal, sources = [m[0, 1] for m in rounds], []
        columns: list[list[acb_mat]] = []
        factors: list[tuple[list[acb], arb]] = []
        for _ in range(size):
            sources.append(source := max(range(len(rounds)), key=lambda j: abs(diagonal[j].mid())))
            columns.append(self._green(source, rounds[source]))
            rest: list[Any] = [state[0, 0] for state in columns[-1]]
            for earlier, pivot in factors:
                share = earlier[source].conjugate() / pivot
                rest = [(u - v * share).mid() for u, v in zip(rest, earlier, strict=True)]
            factors.append((rest, pivot := diagonal[source]))
            diagonal = [
                (d - (u * u.conjugate()).real / pivot).mid()
                for d, u in zip(diagonal, rest, strict=True)
            ]
        self._states = [
            acb_mat([[state[row, 0] for state in states] for row in (0, 1)])
            for states in zip(*columns, strict=True)
        ]
        self._overlaps = acb_mat(size, size)
        for states, (_, (u, v)) in zip(self._states, self._bases, strict=True):
            mixed = u.overlap(v).mid()
            gram = acb_mat([[u.overlap(u).mid(), mixed], [mixed, v.overlap(v).mid()]])
            self._overlaps = (self._overlaps + _adjoint(states) * gram * states).mid()
        # At its source each function's flux falls by the same amount: Hill's discriminant, less
        # its value at a level. That times their values at the sources is the matrix of H - λ.
        kink = whole.trace() - 2 * self._factor.real
        values = acb_mat([self._states[j].tolist()[0] for j in sources])
        ritz = self._overlaps.solve(values * kink, algorithm="approx").mid().eig(algorithm="approx")
        step: arb = sorted(value.real.mid() for value in ritz)[self._rank]
        return step

    def _green(self, source: int, monodromy: Any) -> list[acb_mat]:
        """The state at each edge, of the Bloch solution that has a kink at one of them."""
        count = len(self._transfers)
        states = [acb_mat([[monodromy[0, 1]], [self._factor - monodromy[0, 0]]])]
        for j in ((source + n) % count for n in range(count - 1)):
            state = acb_mat(self._transfers[j]) * states[-1]
            states.append((state / self._factor if j == count - 1 else state).mid())
        return states[count - source :] + states[: count - source]

    def _with_jumps(self, transfers: list[Any]) -> list[Any]:
        """Each delta is crossed by the step before it; one at the left end, by the last."""
        numbers = [number for number, _ in self._bases]
        for j, number in enumerate(numbers):
            if not j or numbers[j - 1] != number:
                strength = constant_value(self._track.legs[number].jump)
                transfers[j - 1] = (arb_mat([[1, 0], [strength, 1]]) * transfers[j - 1]).mid()
        return transfers

    def _growth(self, transfers: list[Any]) -> float:
        """log₂ of about the most that a solution grows by: the diagonal entries go as cosh."""
        diagonals = ((abs(m[0, 0]) + abs(m[1, 1])) / 2 for m in transfers)
        jumps = (abs(constant_value(leg.jump)) * self._length for leg in self._track.legs)
        steps = sum(log2_size(d + (d * d - 1).sqrt()) for d in diagonals if d > 1)
        return steps + sum(log2_size(1 + jump) for jump in jumps)


def _adjoint(matrix: acb_mat) -> acb_mat:
    return matrix.conjugate().transpose()
